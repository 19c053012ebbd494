"""Whether an override makes sense for a site, and beside the others."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from plant.equipment.machines import Machine, Store
from plant.errors import InputError
from plant.overrides import KINDS, PLANT, Override, spell_override
from plant.schema import is_control, suggest
from plant.site import GRID, Site

MAX_OVERRIDES = 100  # of one site that have not ended
MAX_DAYS_AHEAD = 366
MAX_WHO, MAX_WHY = 100, 500  # characters


def check_override(
    site: Site, override: Override, others: Sequence[Override], now: datetime
) -> None:
    """Raise InputError, with the mend, unless it may be added to the `others`."""
    check_signature(override.who, override.why)
    if problem := misfit(site, override) or _bad_value(site, override):
        raise InputError(problem)
    _check_period(site, override, now)
    if len(others) >= MAX_OVERRIDES:
        raise InputError(
            f"the site has {len(others)} overrides, which is the limit; remove one first"
        )
    for other in others:
        if _conflict(override, other):
            raise InputError(
                f"this overlaps override {other.id}, by which {spell_override(other, site.zone)} "
                f"({other.who}: {other.why}); remove that first, or choose another time"
            )


def check_signature(who: str, why: str) -> None:
    for key, text, most, mend in (
        ("who", who, MAX_WHO, "give your name"),
        ("why", why, MAX_WHY, "give the reason, for whoever is on duty next"),
    ):
        if len(text) > most:
            raise InputError(f"{key} has {len(text):,} characters; shorten it to {most}")
        if not text.strip():
            raise InputError(f"{key} is empty; {mend}")
        if control := next(filter(is_control, text), None):
            raise InputError(
                f"{key} holds the control character U+{ord(control):04X}; write one plain line"
            )
    if who.strip().casefold() == PLANT:
        raise InputError(f'who is "{PLANT}", which marks the trips that it reports; give your name')


def misfit(site: Site, override: Override) -> str | None:
    """Why the site has nothing that this override could apply to, if so."""
    kind, name = override.kind, override.unit
    if kind not in KINDS:
        return f'there is no kind of override "{kind[:40]}"; {suggest(kind, KINDS)}'
    if kind == "island":
        return None if name is None else "islanding is for the whole site; name no unit"
    thing, names = {
        "maintenance": ("unit", [each for _, each, _ in site.units]),
        "setpoint": ("machine or store", [*site.machines, *site.stores]),
        "reserve": ("store", list(site.stores)),
    }[kind]
    if name in names:
        return None
    if name == GRID:
        return f"the grid is no {thing}; to do without it, add an islanding"
    if not names:
        return f"the site has no {thing}; choose another kind of override"
    if not name:
        return f"no {thing} is named; {suggest('', names)}"
    return f'the site has no {thing} "{name[:40]}"; {suggest(name, names)}'


def _bad_value(site: Site, override: Override) -> str | None:
    name, value = override.unit or GRID, override.value
    if override.kind == "island" and not (site.grid.import_limit_kw or site.grid.export_limit_kw):
        return "the site has no grid connection, so it is always an island"
    if override.kind in ("maintenance", "island"):
        return None if value is None else f"{override.kind} takes no value; leave it out"
    unit = (site.machines | site.stores)[name]
    if isinstance(unit, Machine):
        shares = [share for _, share in unit.capacity_by_temperature or ()]
        least, most = unit.min_load_kw, unit.capacity_kw * max(shares, default=1)
        fits = value is not None and (value == 0 or least <= value <= most)
        mend = f"{'0 for off, or ' * (least > 0)}{least:g} to {most:g} kW"
    elif override.kind == "setpoint":
        least, most = -unit.charge_rate * unit.capacity_kwh, unit.discharge_rate * unit.capacity_kwh
        fits = value is not None and least - 1e-9 <= value <= most + 1e-9
        mend = f"{least:zg} (charging) to {most:g} kW (discharging)"
    else:
        assert isinstance(unit, Store)
        fits = value is not None and unit.min_soc < value <= unit.max_soc
        mend = (
            f"a share of its capacity above its min_soc of {unit.min_soc:g}, "
            f"and up to its max_soc of {unit.max_soc:g}"
        )
    given = "no value" if value is None else f"{value:g}"
    return None if fits else f"{name} cannot keep a {override.kind} of {given}; give {mend}"


def _check_period(site: Site, override: Override, now: datetime) -> None:
    start, until = override.start, override.until
    if start.tzinfo is None or until.tzinfo is None:
        raise InputError("a time has no offset; add one, as in 2026-07-15T08:00+08:00")
    reach = timedelta(days=MAX_DAYS_AHEAD)
    if not all(now - reach <= each <= now + reach for each in (start, until)):
        raise InputError(
            f"it reaches more than {MAX_DAYS_AHEAD} days from now, which is "
            f"{now.astimezone(site.zone):%Y-%m-%d %H:%M}; check the year, "
            "and make a lasting change in the site file"
        )
    ends = f"it would end at {until.astimezone(site.zone):%Y-%m-%d %H:%M}"
    if until <= now:
        raise InputError(
            f"{ends}, and it is now {now.astimezone(site.zone):%Y-%m-%d %H:%M} at the site; "
            "give a later end"
        )
    if until - start < timedelta(seconds=1):
        raise InputError(
            f"{ends} and start at {start.astimezone(site.zone):%Y-%m-%d %H:%M}; "
            "give an end after the start"
        )


def _conflict(one: Override, other: Override) -> bool:
    """A unit takes one order at a time. A store may also be held or charged during a reserve."""
    if one.unit != other.unit or not one.overlaps(other.start, other.until):
        return False
    values = {each.kind: each.value or 0.0 for each in (one, other)}
    return values.keys() != {"reserve", "setpoint"} or values["setpoint"] > 0
