"""A problem as the compiled code reads it: curves that add up to zero on every row.

A curve is anything with one output in kW: a machine, a store, the grid, a spill, or a sum that
the policy limits. It is cut into straight segments. A limit that may give way is a segment with
a penalty, so neither the decoder nor the local search knows one kind of limit from another.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer import effects
from optimizer.aim import Aim
from optimizer.effects import COOLING, ELECTRIC, EXCHANGE, HEATING, RECOVERED, TURBINES
from optimizer.problem import Problem
from optimizer.units import UNLIMITED_KW, Converter, Reservoir
from plant.quantities import Floats, Ints

Records = NDArray[Any]
Record = Any

STORED = effects.FLOWS  # two more rows: the sums over batteries and over heat stores
ROWS = STORED + 2
COST, CO2, ENERGY_IN, ENERGY_OUT, PENALTY, EFFECTS = range(ROWS, ROWS + 6)

# Penalties for a kWh, in typical kWh of the objective. Each outweighs all that a kWh can do for
# the one before it. Those for load also outweigh a store's being out of range all window long.
END_LEVEL_PENALTY, PENALTY_RATIO = 3e3, 20.0

TURBINE, ABSORBER, COMPRESSOR, BOILER, GROUPS = range(5)  # in the decoder's order
GROUP_OF = {
    (ELECTRIC, None): TURBINE,
    (HEATING, None): BOILER,
    (COOLING, HEATING): ABSORBER,
    (COOLING, ELECTRIC): COMPRESSOR,
}
CURTAILED, GRID, VENTED, UNSERVED, IMBALANCE = 0, 1, 2, 3, 6  # counted from the last unit's curve

F, N = np.float64, np.int64
# `first` and `end` bound its segments. The decoder uses a curve that is no unit to settle `row`.
CURVE = np.dtype([("first", N), ("end", N), ("row", N), ("group", N), ("switch_gene", N),
                  ("gene", N), ("start_cost", F), ("before_kw", F), ("held_until", F),
                  ("start_kwh", F), ("min_kwh", F), ("max_kwh", F), ("end_kwh", F)])  # fmt: skip
CURVE_STEP = np.dtype([("anchor_kw", F), ("low_kw", F), ("high_kw", F), ("rise_kw", F),
                       ("fall_kw", F), ("up_until", N), ("down_until", N), ("in_turn", N),
                       ("kept", F), ("gain_hours", F), ("drain_hours", F), ("floor_kwh", F),
                       ("heat_ratio", F), ("last_kw", F), ("at_anchor", F, EFFECTS)])  # fmt: skip
# A segment carries output − near_kw, clipped to low_kw..high_kw: negative below the anchor.
SEGMENT = np.dtype([("near_kw", F), ("low_kw", F), ("high_kw", F), ("slope", F, EFFECTS)])
STEP = np.dtype([("hours", F), ("range_penalty", F), ("import_kw", F), ("export_kw", F),
                 ("wanted_grid_kw", F), ("turbines_min_kw", F), ("turbines_max_kw", F),
                 ("absorber_cop", F), ("compressor_cop", F), ("stores_kw", F, 3),
                 ("last_absorbed_kw", F), ("fixed", F, EFFECTS)])  # fmt: skip
NO_LAST_KW = -1e30


class Tables(NamedTuple):
    curves: Records  # (C,) machines, then stores, then the rest
    curve_steps: Records  # (T, C)
    segments: Records  # (T, J)
    steps: Records  # (T,)
    fixed_totals: Floats
    terms: Floats  # of the loss
    machines: int
    units: int
    has_policy: bool
    kwh_per_loss: float  # fitness is counted in typical kWh


@dataclass(frozen=True, eq=False)
class Curve:
    """Segments run outward from the anchor. Each is (width in kW, effects of a kW more)."""

    below: list[tuple[Floats | float, Floats]]
    above: list[tuple[Floats | float, Floats]]
    row: int = 0
    anchor_kw: Floats | float = 0.0


def tables_for(problem: Problem, aim: Aim) -> Tables:
    steps = problem.steps
    penalties = _penalties(problem)
    shapes = [_machine_curve(machine) for machine in problem.machines]
    shapes += [_store_curve(problem, store) for store in problem.stores]
    units = len(shapes)
    shapes += _other_curves(problem, penalties)

    curves = np.zeros(len(shapes), CURVE)
    counts = [len(shape.below) + len(shape.above) for shape in shapes]
    curves["end"] = np.cumsum(counts)
    curves["first"] = curves["end"] - counts
    typical = problem.typical_totals
    gradient = aim.gradient(aim.reference)
    tables = Tables(
        curves=curves,
        curve_steps=np.zeros((steps, len(shapes)), CURVE_STEP),
        segments=np.zeros((steps, sum(counts)), SEGMENT),
        steps=np.zeros(steps, STEP),
        fixed_totals=problem.fixed_totals,
        terms=np.array(aim.terms),
        machines=len(problem.machines),
        units=units,
        has_policy=problem.policy is not None,
        kwh_per_loss=float(typical[-1] / max(np.abs(gradient) @ typical, 1e-3)),
    )
    for index, shape in enumerate(shapes):
        _write_curve(tables, index, shape)
    for index, machine in enumerate(problem.machines):
        _write_machine(tables, index, machine)
    _write_steps(tables, problem, gradient)
    for index, store in enumerate(problem.stores, tables.machines):
        _write_store(tables, index, store)
    tables.curve_steps["last_kw"][:, :units] = np.nan_to_num(problem.last_kw.T, nan=NO_LAST_KW)
    return tables


def cap_peaks(tables: Tables, problem: Problem, caps_kw: Floats) -> None:
    """Pay for each peak charge up to its cap, and charge any step above it the full price."""
    _write_curve(tables, tables.units + GRID, _grid_curve(problem, caps_kw))
    paid = sum(
        price * max(cap_kw - max(from_kw, charge.peak_so_far_kw), 0)
        for charge, cap_kw in zip(problem.peak_charges, caps_kw, strict=True)
        for from_kw, price in charge.tiers
    )
    tables.fixed_totals[effects.COST] = problem.fixed_totals[effects.COST] + paid


def _penalties(problem: Problem) -> Floats:
    """Of a kWh unserved of each carrier, then of one that is not balanced at all."""
    first = END_LEVEL_PENALTY * PENALTY_RATIO**3 * max(problem.hours.sum(), 1)
    ranks = [*np.argsort(problem.shed_order), 3]
    return np.asarray(first * PENALTY_RATIO ** np.array(ranks))


def _widened(shared: Floats) -> Floats:
    """The solvers' shared effects, with room for the rows and the penalty that are ours."""
    wide = np.zeros((*shared.shape[:-1], EFFECTS))
    wide[..., :STORED], wide[..., COST:PENALTY] = shared[..., :STORED], shared[..., STORED:]
    return wide


def _slope(problem: Problem, values: dict[int, Floats | float]) -> Floats:
    slope = np.zeros((problem.steps, EFFECTS))
    for index, value in values.items():
        slope[:, index] = value * (problem.hours if index >= ROWS else 1)
    return slope


def _machine_curve(machine: Converter) -> Curve:
    slopes = _widened(machine.slopes)
    above = [(width, slopes[:, k]) for k, width in enumerate(machine.widths_kw.T)]
    return Curve([], above, machine.makes, machine.min_kw)


def _store_curve(problem: Problem, store: Reservoir) -> Curve:
    flows: dict[int, Floats | float] = {store.holds: 1}
    if problem.policy and store.holds != COOLING:
        flows[STORED + store.holds] = 1
    discharging = _slope(problem, flows | {COST: store.discharge_cost / problem.hours})
    return Curve(
        [(store.charge_kw, _slope(problem, flows))],
        [(store.discharge_kw, discharging)],
        store.holds,
    )


def _grid_curve(problem: Problem, caps_kw: Floats) -> Curve:
    importing, exporting = _widened(problem.importing), _widened(problem.exporting)
    bends = []  # each adds to the slope from its kW outward
    if problem.policy:
        penalty = _slope(problem, {PENALTY: END_LEVEL_PENALTY * PENALTY_RATIO})
        bends.append((problem.policy.exchange_kw, penalty))
    else:
        importing[:, EXCHANGE] = exporting[:, EXCHANGE] = 0

    def side(slope: Floats, limit_kw: float) -> list[tuple[Floats | float, Floats]]:
        edges_kw = np.sort([np.zeros(problem.steps), *(kw for kw, _ in bends)], axis=0)
        widths_kw = np.diff(np.minimum(edges_kw, limit_kw), axis=0, append=limit_kw)
        return [
            (width_kw, slope + sum(more * (kw <= edge_kw)[:, None] for kw, more in bends))
            for edge_kw, width_kw in zip(edges_kw, widths_kw, strict=True)
        ]

    below = [(width, -slope) for width, slope in side(exporting, problem.export_limit_kw)]
    for charge, cap_kw in zip(problem.peak_charges, caps_kw, strict=True):
        price = _slope(problem, {COST: sum(price for _, price in charge.tiers) / problem.hours})
        bends.append((np.where(charge.covers, cap_kw, UNLIMITED_KW), price))
    return Curve(below, side(importing, problem.import_limit_kw), ELECTRIC)


def _other_curves(problem: Problem, penalties: Floats) -> list[Curve]:
    ample_kw = 1 + problem.load_kw.max() + problem.import_limit_kw + problem.export_limit_kw
    ample_kw += sum(store.charge_kw + store.discharge_kw for store in problem.stores)
    ample_kw += sum(m.max_kw.max() * np.abs(m.slopes[..., :3]).max() * 10 for m in problem.machines)

    def band(
        flows: dict[int, Floats | float],
        low_kw: Floats | float,
        high_kw: Floats | float,
        penalty: float,
    ) -> Curve:
        """Free between its limits, and penalised beyond them."""
        width_kw = np.asarray(high_kw - low_kw)
        inside = [(width_kw, _slope(problem, flows))] if width_kw.any() else []
        beyond = [(ample_kw, _slope(problem, flows | {PENALTY: penalty}))]
        return Curve(
            [(ample_kw, _slope(problem, flows | {PENALTY: -penalty}))],
            inside + (beyond if width_kw.max() < ample_kw else []),
            next(iter(flows)),
            low_kw,
        )

    curves = [
        Curve([], [(problem.renewable_kw, _slope(problem, {ELECTRIC: -1}))], ELECTRIC),
        _grid_curve(problem, np.full(len(problem.peak_charges), UNLIMITED_KW)),
        Curve([], [(ample_kw, _slope(problem, {HEATING: -1, RECOVERED: -1}))], HEATING),
    ]
    for carrier, load_kw in enumerate(problem.load_kw):
        slope = _slope(problem, {carrier: 1, ENERGY_OUT: -1, PENALTY: penalties[carrier]})
        curves.append(Curve([], [(load_kw, slope)], carrier))
    curves += [band({carrier: 1}, 0, 0, penalties[-1]) for carrier in range(3)]
    curves.append(band({RECOVERED: -1}, 0, ample_kw, penalties[-1]))  # the heat that is not vented

    policy, penalty = problem.policy, END_LEVEL_PENALTY * PENALTY_RATIO
    if policy is None:
        return [*curves, Curve([], [(ample_kw, _slope(problem, {TURBINES: -1}))], TURBINES)]
    turbines: dict[int, Floats | float] = {TURBINES: -1, EXCHANGE: -1}
    curves.append(band(turbines, policy.turbines_min_kw, policy.turbines_max_kw, penalty))
    curves.append(band({EXCHANGE: 1}, 0, ample_kw, penalty))  # turbines less the grid's flow
    for carrier in sorted({store.holds for store in problem.stores} - {COOLING}):
        limit_kw = policy.stores_kw[carrier]
        curves.append(band({STORED + carrier: -1}, -limit_kw, limit_kw, penalty))
    return curves


def _write_curve(tables: Tables, index: int, shape: Curve) -> None:
    steps = tables.curve_steps[:, index]
    tables.curves["row"][index] = shape.row
    steps["anchor_kw"] = shape.anchor_kw
    if index >= tables.units:  # these are straight from 0 to the anchor
        steps["at_anchor"] = steps["anchor_kw"][:, None] * shape.above[0][1]
        steps["at_anchor"][:, PENALTY] = 0
    middle = tables.curves["first"][index] + len(shape.below)
    for side, sign, limit in ((shape.below, -1, "low_kw"), (shape.above, 1, "high_kw")):
        reached_kw = steps["anchor_kw"].copy()
        for count, (width_kw, slope) in enumerate(side):
            segment = tables.segments[:, middle + count if sign > 0 else middle - 1 - count]
            segment["near_kw"], segment[limit], segment["slope"] = (
                reached_kw,
                sign * width_kw,
                slope,
            )
            reached_kw += sign * width_kw
        steps[limit] = reached_kw


def _write_machine(tables: Tables, index: int, machine: Converter) -> None:
    curve, steps = tables.curves[index], tables.curve_steps[:, index]
    curve["group"] = GROUP_OF[machine.makes, machine.draws]
    curve["start_cost"], curve["before_kw"] = machine.start_cost, machine.before_kw
    steps["at_anchor"] = _widened(machine.at_min)
    steps["up_until"], steps["down_until"] = machine.up_until, machine.down_until
    heat_kw = machine.at_min[:, HEATING] + (machine.slopes[..., HEATING] * machine.widths_kw).sum(
        axis=1
    )
    steps["heat_ratio"] = np.maximum(heat_kw / machine.max_kw, 1e-6)
    steps["rise_kw"] = machine.ramp_kw
    steps["fall_kw"] = fall_kw = np.append(machine.drop_kw, machine.ramp_kw[1:])

    if machine.ramps:  # it must ramp down ahead of a falling capacity
        fallen_kw = np.cumsum(machine.ramp_kw)
        ahead_kw = np.minimum.accumulate((machine.max_kw + fallen_kw)[::-1])[::-1] - fallen_kw
        steps["high_kw"] = np.maximum(ahead_kw, machine.min_kw)

    # It cannot stop before it has ramped down.
    lowest_before_kw = machine.before_kw - np.append(0, np.cumsum(fall_kw[:-1]))
    may_stop = np.append(lowest_before_kw <= np.maximum(fall_kw, machine.min_kw) + 1e-9, True)
    curve["held_until"] = max(machine.held_until, may_stop.argmax())


def _write_store(tables: Tables, index: int, store: Reservoir) -> None:
    curve, steps = tables.curves[index], tables.curve_steps[:, index]
    for key in ("start_kwh", "min_kwh", "max_kwh", "end_kwh"):
        curve[key] = getattr(store, key)
    for key in ("kept", "gain_hours", "drain_hours"):
        steps[key] = getattr(store, key)

    # The least level at each step's end from which the end level can still be reached.
    most_kwh = (
        np.minimum(store.charge_kw, tables.steps["stores_kw"][:, store.holds]) * store.gain_hours
    )
    floor_kwh, floors_kwh = max(store.end_kwh, store.min_kwh), []
    for gained_kwh, kept in zip(most_kwh[::-1].tolist(), store.kept[::-1].tolist(), strict=True):
        floors_kwh.append(floor_kwh)
        floor_kwh = min(max((floor_kwh - gained_kwh) / kept, store.min_kwh), store.max_kwh)
    steps["floor_kwh"] = floors_kwh[::-1]


def _write_steps(tables: Tables, problem: Problem, gradient: Floats) -> None:
    steps, policy = tables.steps, problem.policy
    steps["hours"], steps["fixed"] = problem.hours, _widened(problem.fixed)
    steps["range_penalty"] = (
        END_LEVEL_PENALTY * PENALTY_RATIO**2 * problem.hours / problem.hours[-1]
    )
    exchange_kw = policy.exchange_kw if policy else UNLIMITED_KW
    steps["import_kw"] = np.minimum(problem.import_limit_kw, exchange_kw)
    steps["export_kw"] = np.minimum(problem.export_limit_kw, exchange_kw)
    steps["turbines_min_kw"] = policy.turbines_min_kw if policy else 0
    steps["turbines_max_kw"] = policy.turbines_max_kw if policy else UNLIMITED_KW
    steps["stores_kw"] = policy.stores_kw.T if policy else UNLIMITED_KW

    # Free power is curtailed where importing pays, or exporting costs.
    pays, costs = (way[:, STORED:] @ gradient for way in (problem.importing, problem.exporting))
    steps["wanted_grid_kw"] = np.where(
        pays < 0, steps["import_kw"], -steps["export_kw"] * (costs <= 0)
    )

    machines = slice(tables.machines)
    slopes = tables.segments["slope"][:, tables.curves["first"][machines]]
    groups = tables.curves["group"][machines]
    intake = np.where(
        groups >= ABSORBER, -slopes[..., :COOLING].sum(axis=2), slopes[..., COST:PENALTY] @ gradient
    )
    # Stores, then each group of machines in merit order, then the rest.
    turns = tables.curve_steps["in_turn"]
    turns[:] = np.arange(len(tables.curves))
    turns[:, : len(problem.stores)] = np.arange(tables.machines, tables.units)
    turns[:, len(problem.stores) : tables.units] = np.lexsort(
        (intake, np.broadcast_to(groups, intake.shape))
    )
    absorbed_kw = problem.last_kw[machines][groups == ABSORBER].sum(axis=0)
    steps["last_absorbed_kw"] = np.nan_to_num(absorbed_kw, nan=NO_LAST_KW)
    for key, group in (("absorber_cop", ABSORBER), ("compressor_cop", COMPRESSOR)):
        steps[key] = 1 / intake[:, groups == group].min(axis=1, initial=10)


def assign_genes(tables: Tables) -> int:
    """Number each step's genes and return their count. The last is the absorption chillers'.

    A machine that switches has one for on and off; a turbine or a store has one for its output.
    """
    index = np.arange(len(tables.curves))
    is_machine = index < tables.machines
    needs: Ints = np.array(
        [
            is_machine & (tables.curve_steps["anchor_kw"][0] > 0),
            np.where(is_machine, tables.curves["group"] == TURBINE, index < tables.units),
        ],
        dtype=np.int64,
    )
    numbers = np.where(needs, np.cumsum(needs).reshape(needs.shape) - 1, -1)
    tables.curves["switch_gene"], tables.curves["gene"] = numbers
    return int(needs.sum()) + 1
