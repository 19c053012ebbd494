"""The textbook ways to run such a plant, which take no notice of prices."""

from collections.abc import Callable, Sequence

from optimizer.baselines.board import Board, Orders, Tariffs


def grid_and_boiler(board: Board, tariffs: Tariffs) -> Orders:
    """With no orders, turbines and stores rest unless load would be shed."""
    return {}


def follow_electric(board: Board, tariffs: Tariffs) -> Orders:
    """Turbines make what PV, wind and the batteries leave of the electric load."""
    cooling_kw, battery_kw = board.moment.load_kw["cooling"], board.store_range_kw["electric"][1]

    def surplus_kw(turbines_kw: Orders) -> float:
        return battery_kw - board.flows(turbines_kw, cooling_kw).power_kw

    return _orders(board, _turbines_for(board, surplus_kw))


def follow_thermal(board: Board, tariffs: Tariffs) -> Orders:
    """Turbines make the heat for heating and absorption cooling, while their power has a use."""
    load_kw = board.moment.load_kw
    wanted_kw = load_kw["heating"] + board.absorbable_heat_kw(load_kw["cooling"])
    wanted_kw -= board.store_range_kw["heating"][1]
    outlet_kw = board.site.grid.export_limit_kw - board.store_range_kw["electric"][0]

    def surplus_kw(turbines_kw: Orders) -> float:
        power_kw = board.flows(turbines_kw, load_kw["cooling"]).power_kw
        return max(board.heat_kw(turbines_kw) - wanted_kw, -power_kw - outlet_kw)

    return _orders(board, _turbines_for(board, surplus_kw))


def _turbines_for(board: Board, surplus_kw: Callable[[Orders], float]) -> Orders:
    """The turbines that come nearest to no surplus. Those that run already win a tie."""

    def best_of(turbines: Sequence[str]) -> Orders:
        total_kw = board.total_for(turbines, lambda kw: surplus_kw(board.loaded(turbines, kw)))
        return board.loaded(turbines, total_kw)

    def switches(orders: Orders) -> int:
        was = board.state.machines
        return sum((name in orders) != (was[name].output_kw > 0) for name in board.turbines)

    choices = [best_of(turbines) for turbines in board.line_ups()]
    return min(choices, key=lambda orders: (round(abs(surplus_kw(orders)), 1), switches(orders)))


def _orders(board: Board, turbines_kw: Orders) -> Orders:
    """Batteries keep what would be exported, and give it back in place of imports."""
    flows = board.flows(turbines_kw, board.moment.load_kw["cooling"])
    return flows.orders | board.stores_told("electric", flows.power_kw)
