"""What a schedule lets give way, measured from its setpoints and put into words."""

from collections.abc import Iterable, Iterator
from zoneinfo import ZoneInfo

import numpy as np

from plant.notes import Note
from plant.overrides.limits import policy_lifted
from plant.plan import Concession, ConcessionKind, Schedule
from plant.quantities import CARRIERS, Flags, Floats
from plant.site import GRID, Site
from plant.timeline import Timeline
from plant.window import Window

TOLERANCE_KW = 0.001  # and kWh, for a level
MAX_SPANS_NAMED = 3


def concessions_of(site: Site, window: Window, schedule: Schedule) -> Iterator[Concession]:
    """The gravest first."""
    limits, steps, stores = window.limits, len(window.timeline), site.stores
    found: list[tuple[ConcessionKind, str, Floats]] = [
        ("setpoint", name, np.abs(schedule.setpoints_kw[name] - fixed_kw))
        for name, fixed_kw in limits.fixed_kw.items()
    ]
    found += [("unserved", carrier, schedule.unserved_kw[carrier]) for carrier in CARRIERS]
    for name, store in stores.items():
        soc = schedule.soc[name]
        outside = np.maximum(store.min_soc - soc, soc - store.max_soc)
        found.append(("soc_range", name, outside * store.capacity_kwh))
    for name, reserve_soc in limits.reserve_soc.items():
        short_kwh = (reserve_soc - schedule.soc[name]) * stores[name].capacity_kwh
        found.append(("reserve", name, short_kwh))
    if site.policy.follow_electric_load:
        holds = ~policy_lifted(site, limits, steps)
        found += [("policy", key, kw * holds) for key, kw in _policy_excess(site, window, schedule)]
    for name, store in stores.items():
        if not limits.ends_ordered(name):
            short_kwh = np.zeros(steps)
            short_kwh[-1] = (store.end_soc - schedule.soc[name][-1]) * store.capacity_kwh
            found.append(("end_soc", name, short_kwh))

    counts = np.array([amount for _, _, amount in found]) > TOLERANCE_KW
    for index in np.flatnonzero(counts.any(axis=1)):
        kind, subject, amount = found[index]
        is_level = kind in ("soc_range", "reserve", "end_soc")
        amount = np.where(counts[index], amount, 0.0)
        yield Concession(kind, subject, amount, "kWh" if is_level else "kW")


def concession_note(concession: Concession, timeline: Timeline, zone: ZoneInfo) -> Note:
    subject, amount = concession.subject, concession.amount
    most = f"{_figure(amount.max())} {concession.unit}"
    kwh = _figure(float(amount @ timeline.hours))
    when = _spans(amount > 0, timeline, zone)
    message = {
        "unserved": f"{kwh} kWh of {subject} load is not served, up to {most}, {when}.",
        "soc_range": f"{subject} is outside min_soc..max_soc by up to {most}, {when}.",
        "reserve": f"{subject} is short of its reserve by up to {most}, {when}.",
        "setpoint": f"{subject} cannot keep its fixed setpoint, and is off it by up to {most}, "
        f"{when}.",
        "policy": f"The policy's {subject} gives way by up to {most}, {when}.",
        "end_soc": f"{subject} ends {most} short of its end_soc, "
        f"at {timeline.edge(-1).astimezone(zone):%a %H:%M}.",
        "run_limits": f"{subject} must drop faster or stop sooner than its limits allow, by up to "
        f"{most}, {when}: its output has nowhere to go, or what drives it is missing.",
    }[concession.kind]
    return Note(concession.kind, message, degrades=True)


def _policy_excess(site: Site, window: Window, schedule: Schedule) -> Iterator[tuple[str, Floats]]:
    policy = site.policy.follow_electric_load
    assert policy

    def total_kw(names: Iterable[str]) -> Floats:
        return sum((schedule.setpoints_kw[n] for n in names), np.zeros(len(window.timeline)))

    load_kw, turbines_kw = window.load_kw["electric"], total_kw(site.gas_turbine)
    exchange_kw = np.abs(schedule.setpoints_kw[GRID])
    upper = "turbine_max" if window.load_kw["cooling"].any() else "turbine_max_without_cooling"
    yield "turbine_min", policy.turbine_min * load_kw - turbines_kw
    yield upper, turbines_kw - getattr(policy, upper) * load_kw
    yield "grid_within_turbines", exchange_kw - turbines_kw
    yield "grid_max", exchange_kw - policy.grid_max * load_kw
    yield "battery_max", np.abs(total_kw(site.battery)) - policy.battery_max * load_kw
    yield (
        "heat_store_max",
        np.abs(total_kw(site.heat_store)) - policy.heat_store_max * window.load_kw["heating"],
    )


def _figure(value: float) -> str:
    return f"{value:,.1f}" if value >= 0.1 else f"{value:.3f}"


def _spans(steps: Flags, timeline: Timeline, zone: ZoneInfo) -> str:
    edges = np.flatnonzero(np.diff(steps, prepend=False, append=False)).reshape(-1, 2)
    words = []
    for first, after in edges[:MAX_SPANS_NAMED]:
        start, end = (timeline.edge(index).astimezone(zone) for index in (first, after))
        end_format = "%H:%M" if end.date() == start.date() else "%a %H:%M"
        words.append(f"{start:%a %H:%M} to {end:{end_format}}")
    more = len(edges) - MAX_SPANS_NAMED
    return ", ".join(words) + (f" and {more} more" if more > 0 else "")
