"""One sentence in money for each first setpoint.

Every figure is the model's own, and a limit is named only after checking that the plan is at it.
"""

import math
from dataclasses import dataclass

import numpy as np

from optimizer.effects import COOLING, COST, ELECTRIC, FLOWS, HEATING
from optimizer.problem import Problem
from optimizer.units import Converter, Reservoir
from plant.plan import Schedule
from plant.quantities import Flags, Floats
from plant.site import GRID, Site

WORDS = ("power", "heat", "cooling")
CLOSE_KW = 0.05
CLOSE_PRICE = 0.005
OTHER_AIMS = {
    "topsis": "CO₂ and utilisation count too",
    "emissions": "the aim is least CO₂",
    "utilisation": "the aim is best utilisation",
}


def reasons_for(
    site: Site, problem: Problem, schedule: Schedule, marginal_cost: Floats | None
) -> dict[str, str]:
    worth = np.full_like(problem.load_kw, np.nan) if marginal_cost is None else marginal_cost.copy()
    worth[HEATING, schedule.vented_kw > CLOSE_KW] = 0
    reasons = _Reasons(site, problem, schedule, worth)
    sentences = {machine.name: reasons.of_machine(machine) for machine in problem.machines}
    sentences |= {store.name: reasons.of_store(store) for store in problem.stores}
    sentences[GRID] = reasons.of_grid()
    return {
        name: f"{name} {_state(name, schedule)}: {sentence}" for name, sentence in sentences.items()
    }


def _state(name: str, schedule: Schedule) -> str:
    kw = schedule.setpoints_kw[name][0]
    size = f"{abs(kw):,.{0 if abs(kw) >= 10 else 1}f} kW"
    if abs(kw) < CLOSE_KW:
        return "idle" if name == GRID or name in schedule.soc else "off"
    if name == GRID:
        return f"importing {size}" if kw > 0 else f"exporting {size}"
    if name in schedule.soc:
        return f"discharging {size}" if kw > 0 else f"charging {size}"
    return f"at {size}"


def _price(value: float) -> str:
    digits = 3 if 0.0005 <= abs(value) < 0.2 else 2  # dollars and euros need the third
    return f"{round(value, digits) + 0.0:,.{digits}f}"


@dataclass(frozen=True, eq=False)
class _Reasons:
    site: Site
    problem: Problem
    schedule: Schedule
    worth: Floats  # (carriers, T) per kWh; NaN where it is not known

    def of_machine(self, machine: Converter) -> str:
        kw, word = self._first_kw(machine.name), WORDS[machine.makes]
        runs = kw >= CLOSE_KW
        per_kw = self._per_kw(machine, kw if runs else 0)
        cost = per_kw[FLOWS + COST] / self.problem.hours[0]
        verb = "costs" if runs else "would cost"

        if machine.draws is not None:
            source, source_worth = WORDS[machine.draws], self.worth[machine.draws, 0]
            if math.isnan(source_worth):
                return f"a kWh of its cooling takes {-per_kw[machine.draws]:.2f} kWh of {source}"
            cost = -per_kw[machine.draws] * source_worth
            sentence = (
                f"its cooling {verb} {self._money(cost)} with {source} at {_price(source_worth)}"
            )
        elif machine.makes == ELECTRIC and per_kw[HEATING] > 0:
            heat_worth = self.worth[HEATING, 0]
            if math.isnan(heat_worth):
                tail = "before its heat"
            elif self.schedule.vented_kw[0] > CLOSE_KW:
                tail = "with heat being vented"
            else:
                cost, tail = cost - per_kw[HEATING] * heat_worth, "after the heat it saves"
            sentence = f"its power {verb} {self._money(cost)} {tail}"
        else:
            sentence = f"its {word} {verb} {self._money(cost)}"

        rival, rival_words = self._rival(machine)
        limit = self._machine_limit(machine, kw, cost - rival)
        return sentence + (f", {rival_words}" if rival_words else "") + (limit and f"; {limit}")

    def of_store(self, store: Reservoir) -> str:
        flows_kw, worth = self.schedule.setpoints_kw[store.name], self.worth[store.holds]
        word, kw = WORDS[store.holds], flows_kw[0]
        level_kwh = self.schedule.soc[store.name][0] * store.capacity_kwh
        round_trip = store.gain_hours[0] / store.drain_hours[0]
        wear = store.discharge_cost[0] / self.problem.hours[0]
        kept = np.cumprod(np.append(1.0, store.kept[1:]))
        if math.isnan(worth[0]):
            now = f"a round trip keeps {round_trip:.0%} and costs {self._money(wear)} in O&M"
        else:
            now = f"{word} is worth {self._money(worth[0])} now"

        def later(steps: Flags, prices: Floats, words: str) -> str:
            """The first of these steps, with its price."""
            step = int(np.argmax(steps))
            price = "" if math.isnan(prices[step]) else words.format(_price(prices[step]))
            return f"{self._clock(step)}{price}"

        discharges, charges = flows_kw > CLOSE_KW, flows_kw < -CLOSE_KW
        if kw <= -CLOSE_KW:
            if store.start_kwh * store.kept[0] < store.min_kwh:
                return f"{now}, and it must get up to its min_soc"
            if not discharges.any():
                needed = store.start_kwh * store.kept.prod() < store.end_kwh
                return now + (", and it must fill towards its end_soc" if needed else "")
            brings = (worth - wear) * round_trip * kept
            return f"{now}; it next discharges at " + later(
                discharges, brings, ", when a kWh put in now brings {} after losses"
            )
        if kw >= CLOSE_KW:
            if store.start_kwh * store.kept[0] > store.max_kwh:
                return f"{now}, and it must get down to its max_soc"
            if not charges.any():
                return f"{now}, and it need not refill within this plan"
            refill = worth * kept / round_trip + wear
            return f"{now}; it refills at " + later(
                charges, refill, ", when putting a kWh back costs {} with losses"
            )
        state = "it is full and " if level_kwh >= store.max_kwh - CLOSE_KW else "it "
        state = "it is at its floor and " if level_kwh <= store.min_kwh + CLOSE_KW else state
        moves = discharges | charges
        if not moves.any():
            return f"{now}; {state}rests throughout this plan"
        action = "discharge" if discharges[np.argmax(moves)] else "charge"
        return f"{now}; {state}waits to {action} at " + later(moves, worth, ", when it is worth {}")

    def of_grid(self) -> str:
        problem, kw = self.problem, self._first_kw(GRID)
        if not (problem.import_limit_kw or problem.export_limit_kw):
            return "the site has no grid connection"
        buy, sell = self._grid_prices()
        if abs(kw) < CLOSE_KW:
            sentence = f"buying costs {self._money(buy)} and selling pays {_price(sell)}"
        else:
            sentence = f"it {'costs' if kw > 0 else 'pays'} {self._money(buy if kw > 0 else sell)}"
        worth = self.worth[ELECTRIC, 0]
        if abs(worth - (sell if kw <= -CLOSE_KW else buy)) > CLOSE_PRICE:
            sentence += f", and more power on site costs {_price(worth)}"
        limit = self._grid_limit()
        return sentence + (limit and f"; {limit}")

    def _per_kw(self, machine: Converter, kw: float) -> Floats:
        """The effects of its last kW; or, when it is off, of a kW at its most frugal output."""
        ends_kw = machine.min_kw + np.cumsum(machine.widths_kw[0])
        if kw and ends_kw[-1] > machine.min_kw:
            return np.asarray(
                machine.slopes[
                    0, min(int(np.searchsorted(ends_kw, kw - CLOSE_KW)), len(ends_kw) - 1)
                ]
            )
        averages = [machine.effect_at(0, end_kw) / end_kw for end_kw in ends_kw]
        return np.asarray(min(averages, key=lambda effects: effects[FLOWS + COST]))

    def _rival(self, machine: Converter) -> tuple[float, str]:
        """The price that a machine competes with, and the words for it."""
        problem, grid_kw = self.problem, self._first_kw(GRID)
        buy, sell = self._grid_prices()
        if machine.makes == ELECTRIC and grid_kw <= -CLOSE_KW:
            return sell, f"the grid pays {_price(sell)}"
        if machine.makes == ELECTRIC and problem.import_limit_kw:
            return buy, f"the grid's {_price(buy)}"
        others = [
            (-other.slopes[0, 0, other.draws] * self.worth[other.draws, 0], other.name)
            for other in problem.machines
            if machine.makes == COOLING and other.draws is not None and other is not machine
        ]
        if known := [other for other in others if not math.isnan(other[0])]:
            price, name = min(known)
            return price, f"{name}'s {_price(price)}"
        price = self.worth[machine.makes, 0]
        if math.isnan(price):
            return price, ""
        return price, f"and {WORDS[machine.makes]} is worth {_price(price)}"

    def _machine_limit(self, machine: Converter, kw: float, dearer_by: float) -> str:
        """What holds a machine where it is, given which way the money pulls."""
        problem, runs = self.problem, kw >= CLOSE_KW
        if machine.held_until and runs == (machine.before_kw > 0) == (dearer_by > 0):
            return f"it must {'run' if runs else 'rest'} until {self._clock(machine.held_until)}"
        if kw >= machine.max_kw[0] - CLOSE_KW and not dearer_by > CLOSE_PRICE:
            return "it is at full output"
        if machine.makes == COOLING and not runs and problem.load_kw[COOLING, 0] < CLOSE_KW:
            return "there is no cooling load"
        allowed_kw = max(machine.ramp_kw[0], 0 if machine.before_kw else machine.min_kw)
        if runs and abs(kw - machine.before_kw) >= allowed_kw - CLOSE_KW:
            return "it is ramping as fast as it may"
        if machine.makes == ELECTRIC and (limit := self._turbine_limit(runs, dearer_by)):
            return limit
        if runs and machine.switches and kw <= machine.min_kw + CLOSE_KW and not dearer_by < 0:
            return "it is at its minimum load"
        if not runs and machine.switches and dearer_by < 0:
            start = f" and a start costs {machine.start_cost:,.0f}" * (machine.start_cost > 0)
            return f"it cannot run below {machine.min_kw:,.0f} kW{start}"
        could_earn_more = dearer_by < -CLOSE_PRICE and (not runs or machine.makes == ELECTRIC)
        against_money = could_earn_more or (runs and dearer_by > CLOSE_PRICE)
        return OTHER_AIMS.get(self.site.objective.kind, "") if against_money else ""

    def _turbine_limit(self, runs: bool, dearer_by: float) -> str:
        total_kw = sum(self._first_kw(name) for name in self.site.gas_turbine)
        if policy := self.problem.policy:
            at_least = abs(total_kw - policy.turbines_min_kw[0]) <= CLOSE_KW
            if runs and at_least and dearer_by > -CLOSE_PRICE:
                return "the policy allows no less"
            if abs(total_kw - policy.turbines_max_kw[0]) <= CLOSE_KW and dearer_by < CLOSE_PRICE:
                return "the policy allows no more"
        if abs(dearer_by) > CLOSE_PRICE:
            return self._grid_limit()
        heat_is_just_met = self.schedule.vented_kw[0] < CLOSE_KW and all(
            self._first_kw(name) < CLOSE_KW for name in self.site.boiler
        )
        return "it makes just the heat that is used" if runs and heat_is_just_met else ""

    def _grid_limit(self) -> str:
        problem, flows_kw = self.problem, self.schedule.setpoints_kw[GRID]
        kw = flows_kw[0]
        if abs(kw) < CLOSE_KW:
            return ""
        if abs(kw) >= (problem.import_limit_kw if kw > 0 else problem.export_limit_kw) - CLOSE_KW:
            return "the connection is at its limit"
        turbines_kw = sum(self._first_kw(name) for name in self.site.gas_turbine)
        if problem.policy and abs(kw) >= min(problem.policy.exchange_kw[0], turbines_kw) - CLOSE_KW:
            return "the policy allows no more trade"
        per_kw = sum(
            price
            for charge in problem.peak_charges
            if charge.covers[0] and kw >= flows_kw[charge.covers].max() - CLOSE_KW
            for from_kw, price in charge.tiers
            if kw >= max(from_kw, charge.peak_so_far_kw) - CLOSE_KW
        )
        return f"more import would raise the month's peak, at {per_kw:,.0f} a kW" if per_kw else ""

    def _grid_prices(self) -> tuple[float, float]:
        hours = self.problem.hours[0]
        costs = self.problem.importing[0, FLOWS + COST], self.problem.exporting[0, FLOWS + COST]
        return costs[0] / hours, -costs[1] / hours

    def _first_kw(self, name: str) -> float:
        return float(self.schedule.setpoints_kw[name][0])

    def _money(self, per_kwh: float) -> str:
        return f"{_price(per_kwh)} {self.site.site.currency}/kWh"

    def _clock(self, step: int) -> str:
        timeline = self.problem.timeline
        far = timeline.edges_s[step] - timeline.edges_s[0] >= 24 * 3600
        return (
            timeline.edge(step).astimezone(self.site.zone).strftime("%a %H:%M" if far else "%H:%M")
        )
