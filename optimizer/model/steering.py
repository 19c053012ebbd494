"""A window's steering, as the further totals that both solvers count."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.effects import COST, ENERGY_OUT, TOTALS
from optimizer.model.units import Reservoir
from plant.quantities import Flags, Floats
from plant.window import Window

# Of a usual kWh, for each hour by which a trade or a spill comes before the window's end. It must
# outweigh the trim's reluctance to leave a plan, and is far less than any forecast's error.
WAITING_SHARE = 0.001
MOST_WAITING_HOURS = 24  # a longer window shares the same sum among its hours


@dataclass(frozen=True, eq=False)
class Hinges:
    at: Floats  # (K, T)
    totals: Floats  # (K, T, TOTALS) for each kW above, or each kWh below
    in_use: Flags  # (K, T) whatever the prices are, so that a kept model keeps its shape


@dataclass(frozen=True, eq=False)
class Steer:
    importing: Floats  # (T, TOTALS) for each kW, as are the next
    shedding: Floats  # of a surplus, by exporting, curtailing or venting it
    grid: Hinges  # on the grid's signed flow
    levels: tuple[Hinges, ...]  # on each store's level at each step's end
    offset: Floats  # so that stores which end as they began add nothing

    def totals(self, grid_kw: Floats, spilt_kw: Floats, levels_kwh: list[Floats]) -> Floats:
        totals = self.offset + np.maximum(grid_kw, 0) @ self.importing
        totals += (np.maximum(-grid_kw, 0) + spilt_kw) @ self.shedding
        totals += np.tensordot(np.maximum(grid_kw - self.grid.at, 0), self.grid.totals)
        for hinges, kwh in zip(self.levels, levels_kwh, strict=True):
            totals += np.tensordot(np.maximum(hinges.at - kwh, 0), hinges.totals)
        return np.asarray(totals)


def steer_for(
    window: Window, stores: tuple[Reservoir, ...], usual_kwh: Floats, export_limit_kw: float
) -> Steer:
    """`usual_kwh` is the totals of one kWh."""
    steering, hours = window.steering, window.timeline.hours
    steps, prices = len(hours), window.prices
    hours_left = hours[::-1].cumsum()[::-1]
    share = WAITING_SHARE * min(MOST_WAITING_HOURS / hours_left[0], 1) if steering.defers else 0.0
    waiting = np.outer(share * hours_left * hours, usual_kwh)
    waiting[:, ENERGY_OUT] = 0
    importing = waiting.copy()

    grid = [(hinge.at, hinge.price * hours) for hinge in steering.imports]
    if (errors_kw := steering.grid_errors_kw) is not None:
        # The bill's kink at no trade, averaged over the errors. With no export, a surplus is lost.
        sold = prices.export_price if export_limit_kw else 0.0
        spread = np.maximum(prices.import_price - sold, 0) * hours
        importing[:, COST] -= spread
        grid += [(-error_kw, spread / len(errors_kw)) for error_kw in errors_kw]

    levels, offset = [], np.zeros(TOTALS)
    worth_unit = np.array([*steering.worth_unit, 0.0])
    for store in stores:
        reserves = steering.reserves.get(store.name, ())
        ends = steering.end_worth.get(store.name, ())
        hinges = _in_money([(each.at, each.price * hours) for each in reserves], steps, len(ends))
        for row, (kwh, worth) in enumerate(ends, len(reserves)):
            hinges.at[row, -1], hinges.totals[row, -1] = kwh, worth * worth_unit
            offset -= max(kwh - store.start_kwh, 0) * hinges.totals[row, -1]
        levels.append(hinges)
    return Steer(importing, waiting, _in_money(grid, steps), tuple(levels), offset)


def _in_money(priced: list[tuple[Floats, Floats]], steps: int, end_rows: int = 0) -> Hinges:
    rows = len(priced) + end_rows
    hinges = Hinges(
        np.zeros((rows, steps)), np.zeros((rows, steps, TOTALS)), np.ones((rows, steps), bool)
    )
    hinges.in_use[len(priced) :, :-1] = False
    for row, (at, price) in enumerate(priced):
        hinges.at[row], hinges.totals[row, :, COST] = at, price
    return hinges
