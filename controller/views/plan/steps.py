"""A plan's steps in words: the first as orders, and all of them as two tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from controller.views.terminal import Column, Terminal
from controller.views.wording import amount, count, kind_name, number, percent
from plant.quantities import CARRIERS, Flags, Floats, Ints
from plant.run import Run
from plant.site import GRID
from plant.timeline import Timeline

MAX_ROWS = 50
FIRST_STEPS_IN_FULL = 6
HOURS_TO_A_ROW = (1, 2, 3, 4, 6, 12, 24)

NOTHING_KW = 0.005  # less would print as 0


@dataclass(frozen=True, eq=False)
class Rows:
    """Which steps make each row. A long plan would scroll its own first lines out of reach."""

    timeline: Timeline
    first_steps: Ints
    hours_each: int | None = None  # of the rows that hold several steps

    def means(self, values: Floats) -> Floats:
        hours = self.timeline.hours
        sums = np.add.reduceat(values * hours, self.first_steps)
        return np.asarray(sums / np.add.reduceat(hours, self.first_steps))

    def ends(self, values: Floats) -> Floats:
        last_steps: Ints = np.append(self.first_steps[1:], len(values)) - 1
        return values[last_steps]

    def any(self, flags: Flags) -> Flags:
        return np.logical_or.reduceat(flags, self.first_steps)


def show_steps(terminal: Terminal, run: Run) -> None:
    rows = _rows_of(run.plan.window.timeline, run.site.zone)
    times = _time_column(rows, run.site.zone)
    terminal.heading("Setpoints")
    terminal.table(times, list(_setpoint_columns(run, rows)))
    legend = "The grid imports at + and exports at -."
    if run.plan.schedule.soc:
        legend += " A store discharges at + and charges at -; % is its level at the row's end."
    if rows.hours_each:
        legend += (
            f" After the first few steps each row is the mean of {count(rows.hours_each, 'hour')}; "
            f"--json has all {len(rows.timeline):,} steps."
        )
    terminal.line(legend, "dim", lead="  ")

    terminal.heading(f"Loads and free power in kW, prices in {run.site.currency}/kWh")
    terminal.table(times, [*_load_columns(run, rows), *_price_columns(run, rows)])
    legends = ["A marginal cost is that of one more kWh of load."] if run.plan.marginal_cost else []
    if run.plan.window.prices.estimated.any():
        legends.append("* marks an estimated price.")
    if legends:
        terminal.line(" ".join(legends), "dim", lead="  ")


def _rows_of(timeline: Timeline, zone: ZoneInfo) -> Rows:
    steps = np.arange(len(timeline))
    if len(steps) <= MAX_ROWS:
        return Rows(timeline, steps)
    starts = [timeline.edge(step).astimezone(zone) for step in range(len(steps))]
    clock_hours = np.array([start.toordinal() * 24 + start.hour for start in starts])
    for hours_each in HOURS_TO_A_ROW:
        opens_row = np.diff(clock_hours // hours_each, prepend=0) != 0
        first_steps = steps[opens_row | (steps <= FIRST_STEPS_IN_FULL)]
        if len(first_steps) <= MAX_ROWS:
            break
    return Rows(timeline, first_steps, hours_each)


def _time_column(rows: Rows, zone: ZoneInfo) -> Column:
    cells, before = [], None
    for step in rows.first_steps:
        time = rows.timeline.edge(step).astimezone(zone)
        if before is None or time.date() != before.date():
            cells.append(f"{time:%a %H:%M}")
        elif time.utcoffset() != before.utcoffset():  # the clocks changed
            cells.append(f"{time:%Z %H:%M}")
        else:
            cells.append(f"{time:%H:%M}")
        before = time
    return Column("from", cells)


def _setpoint_columns(run: Run, rows: Rows) -> Iterator[Column]:
    schedule = run.plan.schedule
    decimals = _kw_decimals(run)
    for name, kw in schedule.setpoints_kw.items():
        yield Column(name, _cells(rows.means(kw), decimals), "kW")
        if name in schedule.soc:
            yield Column(name, _cells(100 * rows.ends(schedule.soc[name]), 0), "%")
    spills = {"curtail": schedule.curtailed_kw, "vent": schedule.vented_kw}
    spills |= {f"shed {carrier}": schedule.unserved_kw[carrier] for carrier in CARRIERS}
    for heading, kw in spills.items():
        if kw.max() >= NOTHING_KW:
            yield Column(heading, _cells(rows.means(kw), decimals), "kW")


def _load_columns(run: Run, rows: Rows) -> Iterator[Column]:
    window = run.plan.window
    powers = [
        ("elec", "load", window.load_kw["electric"]),
        ("heat", "load", window.load_kw["heating"]),
        ("cool", "load", window.load_kw["cooling"]),
        ("PV", "", window.pv_kw),
        ("wind", "", window.wind_kw),
    ]
    for heading, below, kw in powers:
        if kw.any():
            yield Column(heading, _cells(rows.means(kw), _kw_decimals(run)), below)


def _price_columns(run: Run, rows: Rows) -> Iterator[Column]:
    prices, marginal_cost = run.plan.window.prices, run.plan.marginal_cost
    known = np.concatenate([prices.import_price, *(marginal_cost or {}).values()])
    known = np.abs(known[np.isfinite(known) & (known != 0)])
    usual = np.median(known) if len(known) else 1
    decimals = 0 if usual >= 100 else 1 if usual >= 10 else 2 if usual >= 0.5 else 3
    marks = np.where(rows.any(prices.estimated), "*", "")
    for heading, price in (("buy", prices.import_price), ("sell", prices.export_price)):
        if price.any():
            cells = _cells(rows.means(price), decimals)
            yield Column(heading, [m + cell for m, cell in zip(marks, cells, strict=True)], "price")
    if marginal_cost:
        for heading, carrier in zip(("elec", "heat", "cool"), CARRIERS, strict=True):
            if np.isfinite(marginal_cost[carrier]).any():
                yield Column(heading, _cells(rows.means(marginal_cost[carrier]), decimals), "marg.")


def _kw_decimals(run: Run) -> int:
    largest_kw = max(np.abs(kw).max() for kw in run.plan.schedule.setpoints_kw.values())
    return 0 if largest_kw >= 50 else 1


def _cells(values: Floats, decimals: int) -> list[str]:
    return [number(value, decimals).replace(",", "") for value in values.tolist()]


def show_orders(terminal: Terminal, run: Run) -> None:
    """All the orders first and their reasons after, so that the orders can be read at a glance."""
    timeline = run.plan.window.timeline
    start, end = (timeline.edge(index).astimezone(run.site.zone) for index in (0, 1))
    terminal.heading(f"What to do from {start:%H:%M} to {end:%H:%M}")
    rows = [
        (_label(run, name), order(run, name), "bold") for name in run.plan.schedule.setpoints_kw
    ]
    terminal.pairs([*rows, *_spills(run)])
    show_reasons(terminal, run)


def show_reasons(terminal: Terminal, run: Run) -> None:
    if run.plan.reasons:
        terminal.heading("Why")
        for reason in run.plan.reasons.values():
            terminal.bullet(str(reason))


def _label(run: Run, name: str) -> str:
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
