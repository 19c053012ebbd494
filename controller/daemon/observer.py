"""Reads the plant, keeps the measurements, and tells a cycle where the plant stands."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta

from adapters.database.history_measured import copy_to_history
from controller.daemon.clock import slot_at
from controller.daemon.inbox import Inbox
from controller.daemon.memory import Basis, Memory
from controller.daemon.meter import Meter
from controller.daemon.recorder import Recorder
from controller.daemon.sensors import Sensed, Sensors
from controller.daemon.setup import Setup
from plant.journal import Interval
from plant.link import Readings
from plant.overrides import PLANT, Override
from plant.site import GRID
from plant.snapshot import Given, Measured

HELD_TURNS = 3  # for which a reading counts, where the next is late
SLOW_TURN_S = 30


class Observer:
    def __init__(self, setup: Setup, memory: Memory, recorder: Recorder) -> None:
        self._setup, self._memory, self._recorder = setup, memory, recorder
        self.sensors = Sensors(setup.ratings, setup.settings, memory)
        self.inbox = Inbox(setup.site, recorder)
        self.sensed = Sensed()
        hold_s = max(HELD_TURNS * setup.settings.read_seconds, SLOW_TURN_S)
        self._meter = Meter(setup.site, hold_s, memory)

    def measure(self, now: datetime, obeyed_kw: Mapping[str, float]) -> None:
        readings = self._setup.link.read(now) if self._setup.link else Readings({})
        self.sensed = self.sensors.sense(readings, now.timestamp(), obeyed_kw)
        for interval in self._meter.add(self.sensed.values, now.timestamp()):
            self._keep(interval)

    def read_inbox(self, now: datetime) -> None:
        self.inbox.look(now)
        run_id, peaks = self.inbox.given_peaks
        if peaks and run_id > self._memory.peaks_given_in:
            self._memory.peaks_given_in = run_id
            self._meter.take_over(peaks)

    def basis(self) -> Basis:
        ends_s = {each.id or 0: each.until.timestamp() for each in self.inbox.overrides}
        return Basis(self._setup.digest, ends_s, dict(self.sensed.outages))

    def out_of_service(self, now: datetime) -> set[str]:
        ordered = (
            each.unit or GRID
            for each in self.inbox.overrides
            if each.kind == "maintenance" and each.start <= now
        )
        return {*self.sensed.outages, *ordered}

    def given(self, now: datetime, *, is_new_step: bool) -> Given:
        """Nobody knows when what has dropped out will be back, so it is out for the whole plan."""
        site, sensed = self._setup.site, self.sensed
        start = now.replace(second=0, microsecond=0)
        until = start + timedelta(hours=site.horizon.hours + 1)
        outages = tuple(
            Override("island", None, start, until, PLANT, why)
            if name == GRID
            else Override("maintenance", name, start, until, PLANT, why)
            for name, why in sensed.outages.items()
        )
        # The step's own plan had the step's ramp, and a further one earns only the time since.
        into_step_hours = (now.timestamp() - slot_at(site, now)[0]) / 3600
        ramp_hours = math.inf if is_new_step else into_step_hours
        machines = self.sensors.machines(sensed, now.timestamp(), ramp_hours)
        measured = Measured(dict(sensed.soc), machines, tuple(self._memory.peaks))
        return Given(measured=measured, overrides=outages)

    def update_history(self, now: datetime) -> None:
        """Forecasts read it only once a cycle, so its days are not packed anew more often."""
        if (start_s := self._memory.not_in_history_s) is None:
            return
        site, end_s = self._setup.site, int(now.timestamp())
        source = "synthetic" if self._setup.is_simulated else "measured"
        self._recorder.later(lambda to: copy_to_history(to.db, site, start_s, end_s, source))
        self._memory.not_in_history_s = None
        self._recorder.flush()

    def _keep(self, interval: Interval) -> None:
        self._recorder.later(lambda journal: journal.interval(interval))
        waiting_s = self._memory.not_in_history_s
        self._memory.not_in_history_s = min(waiting_s or interval.start_s, interval.start_s)
