"""The first step, in words that an operator can act on."""

from collections.abc import Iterator

from controller.views.terminal import Terminal
from controller.views.wording import amount, kind_name, percent
from plant.quantities import CARRIERS
from plant.run import Run
from plant.site import GRID

NOTHING_KW = 0.005  # less would print as 0


def show_orders(terminal: Terminal, run: Run) -> None:
    """All the orders first and their reasons after, so that the orders can be read at a glance."""
    timeline = run.plan.window.timeline
    start, end = (timeline.edge(index).astimezone(run.site.zone) for index in (0, 1))
    terminal.heading(f"What to do from {start:%H:%M} to {end:%H:%M}")
    rows = [(label(run, name), order(run, name), "bold") for name in run.plan.schedule.setpoints_kw]
    terminal.pairs([*rows, *_spills(run)])
    show_reasons(terminal, run)


def show_reasons(terminal: Terminal, run: Run) -> None:
    if run.plan.reasons:
        terminal.heading("Why")
        for reason in run.plan.reasons.values():
            terminal.bullet(reason)


def label(run: Run, name: str) -> str:
    return name if name == GRID else f"{name} ({kind_name(run.site.units[name].kind)})"


def order(run: Run, name: str, *, with_levels: bool = True) -> str:
    schedule, state = run.plan.schedule, run.start.state
    kw = float(schedule.setpoints_kw[name][0])
    power = f"{amount(abs(kw))} kW"
    if name in state.machines:
        was_kw = state.machines[name].output_kw
        was_running = was_kw >= NOTHING_KW
        if kw < NOTHING_KW:
            return f"STOP (from {amount(was_kw)} kW)" if was_running else "off"
        return f"run at {power}" if was_running else f"START and run at {power}"
    if name == GRID:
        if abs(kw) < NOTHING_KW:
            return "no import or export"
        return f"import {power}" if kw > 0 else f"export {power}"
    before, after = percent(state.soc[name]), percent(schedule.soc[name][0])
    if abs(kw) < NOTHING_KW:
        return f"idle at {before}"
    levels = f", from {before} to {after}" if with_levels else ""
    return f"{'discharge' if kw > 0 else 'charge'} at {power}{levels}"


def _spills(run: Run) -> Iterator[tuple[str, str, str]]:
    schedule = run.plan.schedule
    if (kw := schedule.curtailed_kw[0]) >= NOTHING_KW:
        yield "PV and wind", f"curtail {amount(kw)} kW", "bold"
    if (kw := schedule.vented_kw[0]) >= NOTHING_KW:
        yield "recovered heat", f"vent {amount(kw)} kW", "bold"
    for carrier in CARRIERS:
        if (kw := schedule.unserved_kw[carrier][0]) >= NOTHING_KW:
            yield f"{carrier} load", f"SHED {amount(kw)} kW", "bold red"
