"""A daemon on a clock that the test moves, with a real database and the simulated plant."""

import tomllib
from concurrent.futures import Future
from dataclasses import replace
from datetime import datetime

from adapters.database.journal import Journal, claim_journal, read_memory
from adapters.database.logbook import Logbook
from controller.daemon.clock import SteppedClock
from controller.daemon.cycle_job import CycleRunner
from controller.daemon.loop import Daemon
from controller.daemon.memory import memory_of
from controller.daemon.recorder import Recorder
from controller.daemon.setup import Setup
from controller.simulated.plant import SimulatedPlant
from controller.site_file import SiteFile
from plant.link import Delivery, Readings
from plant.site import Site

START = "2025-07-15T08:00:00+08:00"
ALL_TIME = (0, 2**40)
# Power is dear from 08:00 to 12:00, so the turbine runs and the battery discharges then.
SITE = """
[site]
name = "Farm"
latitude = 24.44
longitude = 118.23
timezone = "Asia/Taipei"
currency = "TWD"
[objective]
kind = "cost"
[optimizer]
solver = "milp"
[horizon]
hours = 6
[gas]
price_per_m3 = 10
kwh_per_m3 = 10
co2_kg_per_m3 = 2
[grid]
import_limit_kw = 300
export_limit_kw = 0
[loads]
electric_kw = 150
[gas_turbine.gt]
capacity_kw = 100
min_load_kw = 30
efficiency = 0.35
heat_recovery = 0
[battery.es]
capacity_kwh = 400
charge_rate = 0.25
discharge_rate = 0.25
initial_soc = 0.9
min_soc = 0.1
end_soc = 0.1
[tariff]
import_price = 2
[[tariff.period]]
from = "08:00"
to = "12:00"
import_price = 6
"""


def farm(**tables):
    """Each table is laid over the one above, or over the rig's `[daemon]`."""
    base = tomllib.loads(SITE) | {"daemon": {"send": True, "read_seconds": 60, "trim_seconds": 600}}
    return Site.model_validate(base | {key: base.get(key, {}) | tables[key] for key in tables})


class Wire:
    """The simulated plant behind a link that can be made to fail. It keeps its own time."""

    def __init__(self, site, clock):
        self._clock = clock
        self.plant = SimulatedPlant(site, self._now(), watchdog_seconds=150)
        self.orders, self.beats = [], 0
        self.forced, self.lost = {}, set()  # readings, and points that have none
        self.rejected, self.misread_kw, self.ignored = set(), {}, set()  # by unit
        self.is_down = False

    def read(self, now):
        values = dict(self.plant.read(self._now()).values) | self.forced
        lost = set(values) if self.is_down else self.lost
        kept = {point: value for point, value in values.items() if point not in lost}
        return Readings(kept, dict.fromkeys(lost, "no answer"))

    def send(self, order, now):
        failed = set(order.setpoints_kw) if self.is_down else self.rejected
        if not self.is_down:
            self.orders.append(order)
        if not failed:
            until = self._now() + (order.valid_until - now)
            kw = {name: kw * (name not in self.ignored) for name, kw in order.setpoints_kw.items()}
            self.plant.send(replace(order, valid_until=until, setpoints_kw=kw), self._now())
        taken_kw = {name: kw for name, kw in order.setpoints_kw.items() if name not in failed}
        return Delivery(taken_kw | self.misread_kw, dict.fromkeys(failed, "refused"))

    def beat(self, now):
        if self.is_down:
            return "no answer"
        self.beats += 1
        return self.plant.beat(self._now())

    def hand_back(self):
        if not self.is_down:
            self.plant.hand_back()

    def close(self):
        pass

    @property
    def is_obeying(self):
        self.plant.read(self._now())
        return self.plant.is_obeying

    def _now(self):
        return SteppedClock(self._clock.steady_s()).now()


class Rig:
    def __init__(
        self, folder, site=None, *, start=START, has_link=True, is_offline=True, clock=None
    ):
        self.site, self.path = site or farm(), folder / "dispatch.db"
        self.clock = clock or SteppedClock(datetime.fromisoformat(start).timestamp())
        self.wire = Wire(self.site, self.clock) if has_link else None
        self.journal, self.logbook = Journal(self.path), Logbook(self.path)
        self.log, self.daemon, self.is_offline = [], None, is_offline
        self.cycle = CycleRunner()  # a test may put another in its place
        self.held = None  # a list, to which cycles are put off until `release`
        self.restart()

    def restart(self, site=None):
        """As after SIGKILL: the old daemon has no last word."""
        self.close()
        site = self.site = site or self.site
        claim_journal(self.path, site, is_simulated=False)
        recorder = Recorder(self.path, synced=False)
        setup = Setup(site, SiteFile(None), self.path, site.daemon, self.wire, self.is_offline)
        memory = memory_of(recorder.read(read_memory))
        setup = replace(setup, speed=1)  # so that weather reports age by the rig's clock
        self.daemon = Daemon(setup, self.clock, memory, recorder, self._start, self.log.append)

    def close(self):
        if self.daemon:
            self.daemon.recorder.close()

    def turn(self):
        self.daemon.turn()
        self.daemon.beat()

    def run(self, minutes, each_s=60):
        for _ in range(round(minutes * 60 / each_s)):
            self.clock.now_s += each_s
            self.turn()

    def jump(self, seconds):
        self.clock.now_s += seconds
        self.clock.jumped_s += seconds

    def release(self):
        held, self.held = self.held, None
        for job, future in held:
            self._finish(job, future)

    @property
    def now(self):
        return self.clock.now()

    @property
    def status(self):
        return self.journal.status()

    @property
    def causes(self):
        return [each.cause for each in sorted(self.cycles, key=lambda each: each.run_id)]

    @property
    def cycles(self):
        return self.journal.cycles(*ALL_TIME)

    @property
    def orders(self):
        return self.journal.orders(*ALL_TIME)

    @property
    def last_run(self):
        return self.logbook.run(self.status.run_id)

    @property
    def active(self):
        return {(each.code, each.subject) for each in self.journal.active_alarms()}

    @property
    def raised(self):
        return [(each.code, each.subject) for each in reversed(self.journal.alarms(999))]

    def _start(self, job, limit_s):
        future = Future()
        if self.held is None:
            self._finish(job, future)
        else:
            self.held.append((job, future))
        return future

    def _finish(self, job, future):
        try:
            future.set_result(self.cycle(job))
        except Exception as error:
            future.set_exception(error)
