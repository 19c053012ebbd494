"""Balances one step by the merit order. The simulator, the fallback rule and the baselines use it.

Chillers, heaters, the vent and the grid take up any error. Stores, and then generators, leave
their setpoints only where energy would otherwise have nowhere to go or load would be shed.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from plant.balancer.levers import ROUND_OFF_KW, Lever, Tier, balance, free_lever
from plant.balancer.merit import Conversion, MeritOrder
from plant.quantities import CARRIERS, Carrier

GENTLE_CUTS = 8  # before the machines that upset a balance are stopped outright
HEAT_GUESSES = 8  # at what the generators recover, where heaters run on their power


@dataclass(frozen=True, eq=False)
class Task:
    """One step that is to be balanced."""

    load_kw: Mapping[Carrier, float]
    renewable_kw: float  # available
    conversions: Mapping[str, Conversion]
    merit: MeritOrder
    stores: Mapping[Carrier, Sequence[str]]
    shed_order: Sequence[Carrier]


class Balancer:
    """Moves the levers that it is given.

    With `is_thrifty`, spare and stored heat are used before any is made, even if a chiller must
    start for that. Without, a machine starts only for a load that would be shed.
    """

    def __init__(self, task: Task, levers: Mapping[str, Lever], *, is_thrifty: bool) -> None:
        self._task, self._levers, self._is_thrifty = task, levers, is_thrifty
        self._vent = free_lever(0, 0, 0)
        self._generators, self._heaters = (
            self._of(task.merit.generators),
            self._of(task.merit.heaters),
        )
        self._stores = {carrier: self._of(names) for carrier, names in task.stores.items()}
        self._flows = {
            carrier: [
                (levers[name], each.flows_kw[carrier])
                for name, each in task.conversions.items()
                if carrier in each.flows_kw
            ]
            for carrier in CARRIERS
        }
        self._ventable = [
            (levers[name], each.flows_kw["heating"])
            for name, each in task.conversions.items()
            if each.may_vent
        ]
        self._powered_heaters = [
            levers[name]
            for name in task.merit.heaters
            if "electric" in task.conversions[name].ratios
        ]

    @property
    def vented_kw(self) -> float:
        return -self._vent.kw

    def demand_kw(self, carrier: Carrier) -> float:
        """What the load and the other machines leave to a carrier's own makers and stores."""
        kw = self._task.load_kw[carrier]
        for lever, flow_kw in self._flows[carrier]:
            if lever.kw:
                kw -= flow_kw(lever.kw)
        return kw - self._task.renewable_kw if carrier == "electric" else kw

    def settle(self, outlets: Sequence[Lever] = ()) -> dict[Carrier, float]:
        """What is short of each carrier, or left over where negative.

        `outlets` are the grid and the curtailment, the first to move first. With none, electricity
        is left to the caller.
        """
        levers = [*self._levers.values(), *outlets]
        ordered = [lever.position for lever in levers]
        allowed_kw: dict[str, float] = {}
        for cuts in count():
            self._cool_with_spare_heat()
            tiers = [*map(self._of, self._task.merit.chillers), self._stores["cooling"]]
            short_kw: dict[Carrier, float] = {"cooling": balance(tiers, self.demand_kw("cooling"))}
            short_kw |= self._heat_and_power(outlets) if outlets else {"heating": self._heat()}
            if not self._cut(short_kw, allowed_kw, outright=cuts >= GENTLE_CUTS):
                break
            for lever, position in zip(levers, ordered, strict=True):
                lever.position = position
            for name, most_kw in allowed_kw.items():
                self._levers[name].limit(most_kw)
        return short_kw

    def _of(self, names: Iterable[str]) -> list[Lever]:
        return [self._levers[name] for name in names]

    def _cool_with_spare_heat(self) -> None:
        task = self._task
        if not task.merit.heat_driven:
            return
        lacking_kw = self.demand_kw("cooling")
        for names in (*task.merit.chillers, task.stores["cooling"]):
            for name in names:
                lacking_kw -= self._levers[name].kw
        spare_kw = -self.demand_kw("heating")
        spare_kw += sum(
            [each.least_kw for each in self._heaters if each.runs and not each.may_switch]
        )
        for store in self._stores["heating"]:
            spare_kw += store.most_kw if self._is_thrifty else store.kw
        for name in task.merit.heat_driven:
            lever, heat_per_kw = self._levers[name], task.conversions[name].intake_per_kwh
            if (more_kw := min(lacking_kw, spare_kw / heat_per_kw)) <= 0:
                break
            before_kw = lever.kw
            lever.runs |= self._is_thrifty and lever.may_switch and more_kw >= lever.least_kw
            lever.set(before_kw + more_kw)
            lacking_kw -= lever.kw - before_kw
            spare_kw -= (lever.kw - before_kw) * heat_per_kw

    def _ventable_kw(self) -> float:
        return sum([flow_kw(lever.kw) for lever, flow_kw in self._ventable if lever.kw])

    def _heat(self, more_kw: float = 0.0, held: Sequence[Lever] = ()) -> float:
        """As if generators recovered `more_kw` more, with the `held` heaters left as they are."""
        self._vent = free_lever(0, -self._ventable_kw() - more_kw, 0)
        makers = [self._vent, *(lever for lever in self._heaters if lever not in held)]
        stores = self._stores["heating"]
        demand_kw = self.demand_kw("heating") - more_kw - sum([lever.kw for lever in held])
        return balance([stores, makers] if self._is_thrifty else [makers, stores], demand_kw)

    def _heat_and_power(self, outlets: Sequence[Lever]) -> dict[Carrier, float]:
        """Each can hang on the other, so the heat that generators add is found by secants."""
        tiers: list[Tier] = [
            *([each] for each in outlets),
            self._stores["electric"],
            self._generators,
        ]
        if not self._powered_heaters:
            power_kw = balance(tiers, self.demand_kw("electric"))
            return {"electric": power_kw, "heating": self._heat()}

        heat_levers = [*self._heaters, *self._stores["heating"]]
        ordered = {lever: lever.position for tier in (heat_levers, *tiers) for lever in tier}
        guess_kw, last = 0.0, None
        for _ in range(HEAT_GUESSES):
            for lever, position in ordered.items():
                lever.position = position
            heat_kw, recovered_kw = self._heat(guess_kw), self._ventable_kw()
            power_kw = balance(tiers, self.demand_kw("electric"))
            error_kw = self._ventable_kw() - recovered_kw - guess_kw
            if abs(error_kw) <= ROUND_OFF_KW / 10:
                return {"electric": power_kw, "heating": heat_kw}
            slope = (error_kw - last[1]) / ((guess_kw - last[0]) or 1.0) if last else -1.0
            last = guess_kw, error_kw
            guess_kw = max(guess_kw - error_kw / min(slope, -1.0), -recovered_kw)
        for lever in heat_levers:  # a start or a stop leaves no exact answer
            if lever not in self._powered_heaters:
                lever.position = ordered[lever]
        return {"electric": power_kw, "heating": self._heat(held=self._powered_heaters)}

    def _cut(
        self, short_kw: Mapping[Carrier, float], allowed_kw: dict[str, float], *, outright: bool
    ) -> bool:
        """Limit the machines that draw on a carrier that is short, or flood one that is not.

        False if none need be. A load that the site sheds sooner than theirs gives way first.
        """
        task, has_cut = self._task, False
        rank = task.shed_order.index
        for carrier, off_kw in short_kw.items():
            if abs(off_kw) <= ROUND_OFF_KW:
                continue
            causes = [
                (name, each)
                for name, each in task.conversions.items()
                if each.ratios.get(carrier, 0.0) * off_kw < 0
                and not (each.may_vent and carrier == "heating")
            ]
            causes.sort(key=lambda cause: (rank(cause[1].makes), -abs(cause[1].ratios[carrier])))
            left_kw = abs(off_kw)
            for name, each in causes:
                is_shed_first = off_kw > 0 and rank(carrier) < rank(each.makes)
                shed_kw = task.load_kw[carrier] if is_shed_first else 0.0
                if abs(off_kw) - shed_kw <= ROUND_OFF_KW:
                    break
                kw, ratio = self._levers[name].kw, abs(each.ratios[carrier])
                cut_kw = min(max(left_kw - shed_kw, 0.0) / ratio, kw)
                allowed_kw[name] = 0.0 if outright else kw - cut_kw
                left_kw -= cut_kw * ratio
                has_cut |= kw > 0
        return has_cut
