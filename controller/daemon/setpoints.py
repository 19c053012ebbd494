"""What the plant should do at this moment: the plan's step, trimmed and checked."""

import math
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta

import numpy as np

from controller.daemon.recorder import Recorder
from controller.daemon.sender import Target
from controller.daemon.sensors import Sensed
from controller.daemon.setup import Setup
from optimizer.model.problem import SolverError
from optimizer.trim import trim
from plant.carry import carry
from plant.history import LOADS
from plant.journal import INTERVAL_S, Source, TrimEntry
from plant.link import CURTAILED, SOC, point_of
from plant.plan import Schedule
from plant.quantities import Carrier
from plant.run import Run
from plant.snapshot import Given
from plant.state import PlantState
from plant.weather import TEMPERATURE

HOLD_S = 45.0  # for which the last step's order stands while the next plan is being made
LEVEL_STRAY = 0.15  # of a store's capacity
LOAD_STRAY = 0.35  # of the plan's highest load
SOME_KW = 1.0


class Setpoints:
    def __init__(self, setup: Setup, recorder: Recorder) -> None:
        self._setup, self._recorder = setup, recorder
        self.target: Target | None = None
        self.refusals: dict[str, str] = {}
        self.unserved_kw: Mapping[Carrier, float] = {}
        self.strays = False
        self._step: tuple[int | None, int] | None = None
        self._wanted_kw: Mapping[str, float] = {}
        self._source: Source = "plan"
        self._trimmed_s = -math.inf

    def clear(self) -> None:
        self.target, self._step, self.strays = None, None, False
        self.refusals, self.unserved_kw = {}, {}

    def update(
        self,
        run: Run,
        valid_until: datetime,
        now: datetime,
        sensed: Sensed,
        out: Collection[str],
        *,
        may_trim: bool,
    ) -> None:
        """`out` names units that must rest, whatever the plan says."""
        assert run.id is not None
        settings, schedule = self._setup.settings, run.plan.schedule
        step = int(schedule.timeline.step_at(np.asarray(int(now.timestamp()))))
        if self._step != (run.id, step):
            self._step, self._trimmed_s, self.strays = (run.id, step), -math.inf, False
            self._use_plan(schedule, step)
        # A little early, so that the jitter of a turn does not put it off to the next.
        waited_s = abs(now.timestamp() - self._trimmed_s) + settings.read_seconds / 2
        if may_trim and waited_s >= (settings.trim_seconds or 60):
            self._trimmed_s = now.timestamp()
            self._correct(run, step, now, sensed)

        wanted_kw = dict(self._wanted_kw) | {name: 0.0 for name in out if name in run.site.units}
        for name, level in sensed.soc.items():
            store, kw = self._setup.ratings.stores[name], wanted_kw[name]
            if (kw > 0 and level <= store.min_soc) or (kw < 0 and level >= store.max_soc):
                wanted_kw[name] = 0.0
        setpoints_kw, self.refusals = self._setup.ratings.checked(wanted_kw)
        grace = timedelta(seconds=HOLD_S + 2 * settings.read_seconds)
        start, until = schedule.timeline.edge(step), schedule.timeline.edge(step + 1) + grace
        target = Target(run.id, self._source, setpoints_kw, start, min(until, valid_until))
        self.target = None if self.refusals else target

    def _use_plan(self, schedule: Schedule, step: int) -> None:
        self._wanted_kw, self.unserved_kw = _step_of(schedule, step)
        self._source = "plan"

    def _correct(self, run: Run, step: int, now: datetime, sensed: Sensed) -> None:
        site, plan, seen = self._setup.site, run.plan, self._seen(sensed.values)
        if not seen and not any(point_of(name, SOC) in sensed.values for name in sensed.soc):
            self.strays = False
            self._use_plan(plan.schedule, step)
            return
        # Machines are where the plan has put them, since the trim keeps its starts and stops.
        planned = carry(site, now, run, Given())[0].state
        is_off_plan = any(
            abs(seen[f"{carrier}_kw"] - kw[step]) > LOAD_STRAY * kw.max() + SOME_KW
            for carrier, kw in plan.window.load_kw.items()
            if f"{carrier}_kw" in seen
        )
        if self._setup.settings.trim_seconds:
            state = PlantState({**planned.soc, **sensed.soc}, planned.machines)
            is_off_plan |= not self._trim(run, step, now, state, seen)
        # A new plan learns of loads only through history, so it must wait for an interval of it.
        age_s = (now - plan.schedule.timeline.edge(0)).total_seconds()
        self.strays = (is_off_plan and age_s >= INTERVAL_S) or any(
            abs(level - planned.soc[name]) > LEVEL_STRAY for name, level in sensed.soc.items()
        )

    def _trim(
        self, run: Run, step: int, now: datetime, state: PlantState, seen: Mapping[str, float]
    ) -> bool:
        """Whether the plan's starts and stops can meet what is seen."""
        setup, schedule = self._setup, run.plan.schedule
        try:
            trimmed = trim(setup.site, run.plan, now, state, seen)
        except SolverError:
            self._recorder.counters["trim_failures"] += 1
            self._use_plan(schedule, step)
            return False
        trimmed_kw, self.unserved_kw = _step_of(trimmed.schedule, 0)
        if setup.ratings.differ(trimmed_kw, self._wanted_kw, setup.settings.deadband):
            self._wanted_kw, self._source = trimmed_kw, "trim"
            entry = TrimEntry(now, run.id or 0, seen, trimmed_kw)
            self._recorder.later(lambda journal: journal.trim(entry))
            self._recorder.counters["trims"] += 1
        return all(
            kw <= schedule.unserved_kw[carrier][step] + SOME_KW
            for carrier, kw in self.unserved_kw.items()
        )

    def _seen(self, values: Mapping[str, float]) -> dict[str, float]:
        """PV and wind are metered after curtailment, and the trim wants what is on offer."""
        seen = {name: values[name] for name in (*LOADS, TEMPERATURE) if name in values}
        free_kw = {name: max(values[name], 0) for name in ("pv_kw", "wind_kw") if name in values}
        curtailed_kw = values.get(CURTAILED)
        is_told_to = self._setup.settings.send and self._wanted_kw[CURTAILED] > SOME_KW / 10
        if curtailed_kw is None and is_told_to:
            return seen  # so what is on offer is not known, and the forecast stands
        total_kw = sum(free_kw.values())
        for name, kw in free_kw.items():
            share = kw / total_kw if total_kw else 1 / len(free_kw)
            seen[name] = kw + share * max(curtailed_kw or 0, 0)
        return seen


def _step_of(schedule: Schedule, step: int) -> tuple[dict[str, float], dict[Carrier, float]]:
    setpoints_kw = {name: float(kw[step]) for name, kw in schedule.setpoints_kw.items()}
    unserved_kw = {carrier: float(kw[step]) for carrier, kw in schedule.unserved_kw.items()}
    return setpoints_kw | {CURTAILED: float(schedule.curtailed_kw[step])}, unserved_kw
