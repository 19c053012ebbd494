"""The daemon as a process: its parts joined, its signals, and its orderly end."""

import gc
import os
import signal
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack

from adapters.database.connection import DatabaseUnavailable, require_access
from adapters.database.journal_keeping import claim_journal, read_memory
from adapters.database.logbook import Logbook
from controller.daemon import wiring
from controller.daemon.clock import Clock, JumpWatch, RealClock, SteppedClock
from controller.daemon.cycle_job import Job, Planned
from controller.daemon.host import Log, Systemd, only_daemon
from controller.daemon.loop import Daemon
from controller.daemon.memory import memory_of
from controller.daemon.recorder import NotRecorded, Recorder
from controller.daemon.scheduler import Scheduler
from controller.daemon.setup import Setup
from controller.daemon.worker import Worker
from controller.views.streams import COMPILING
from optimizer import swarm
from plant.errors import InputError
from plant.history import LOADS

LOOK_EVERY_S = 0.1
STOP_WAIT_S = 20.0  # for the turn that is being taken
REAL_STALL_S = 60.0  # a simulation's loop is judged by the real clock
HUNG = 1  # the exit status


class Service:
    def __init__(self, flags: wiring.Flags, signals: list[int]) -> None:
        """`signals` are those that have come and are not yet dealt with."""
        self._flags, self._signals = flags, signals
        self._systemd, self._worker = Systemd(), Worker()
        self._advance: Callable[[], None] | None = None

    def run(self) -> None:
        setup = wiring.read_setup(self._flags)
        _require_loads(setup)
        require_access(setup.database)
        with ExitStack() as stack:
            stack.enter_context(only_daemon(setup.database))
            url = self._serve(stack, setup)
            claim_journal(setup.database, setup.site, is_simulated=setup.is_simulated)
            self._log = Log()
            stack.callback(self._log.close)
            stack.callback(self._worker.close)
            self._worker.start()  # it loads its libraries while this process loads its own
            try:
                self._daemon = daemon = self._assemble(stack, setup)
            except NotRecorded as error:
                raise DatabaseUnavailable(str(error)) from error
            self._greet(url)
            self._scheduler = Scheduler(self._job_failed)
            why = "by a fault of its own"
            try:
                self._schedule()
                self._systemd.tell("READY=1")
                why = self._supervise()
            finally:
                self._stop(daemon, why)

    def _serve(self, stack: ExitStack, setup: Setup) -> str | None:
        if (port := self._flags.port) is None:
            return None
        from controller.web.beside import serving_beside

        host, site_file = self._flags.host, setup.site_file.path
        return stack.enter_context(serving_beside(setup.database, site_file, host, port))

    def _assemble(self, stack: ExitStack, setup: Setup) -> Daemon:
        recorder = Recorder(setup.database, synced=not setup.is_simulated)
        stack.callback(recorder.close)
        memory = memory_of(recorder.read(read_memory))
        clock: Clock = RealClock()
        if setup.speed is not None:
            from controller.daemon.simulation import Simulation, seed_history

            clock = SteppedClock(memory.now_s or time.time() // 60 * 60)
            if memory.now_s is None:
                seed_history(setup.site, recorder, clock.now_s)
        setup = wiring.with_link(setup, clock.now(), memory.simulated_plant)
        daemon = Daemon(setup, clock, memory, recorder, self._start_cycle, self._log)
        if setup.speed is not None and isinstance(clock, SteppedClock):
            self._advance = Simulation(daemon, clock, setup.speed).advance
        wiring.connect_webhook(daemon, setup.settings.webhook_variable)
        return daemon

    def _greet(self, url: str | None) -> None:
        voice, setup = self._daemon.voice, self._daemon.setup
        for line in wiring.stand_ins(setup):
            voice.say(line)
        started = f'Started for "{setup.site.site.name}", recording in {setup.database}.'
        voice.event("started", f"{started} {wiring.mode_of(setup)}")
        if url:
            voice.say(f"Serving {url}")
        if setup.site.optimizer.solver != "milp" and not swarm.is_compiled():
            voice.say(COMPILING)
        self._daemon.recorder.flush()  # the seed of a simulation's history, before a cycle reads
        gc.freeze()
        gc.set_threshold(2000)  # the command line puts collections off, which suits a short run

    def _schedule(self) -> None:
        daemon, settings = self._daemon, self._daemon.setup.settings
        if self._advance:
            turn_s = settings.read_seconds / (daemon.setup.speed or 1)
            self._scheduler.every("simulation", min(max(turn_s / 2, 0.01), 0.25), self._advance)
        else:
            self._scheduler.every("loop", settings.read_seconds, daemon.turn)
            self._scheduler.every("heartbeat", settings.heartbeat_seconds, daemon.beat)

    def _start_cycle(self, job: Job, limit_s: float) -> Future[Planned]:
        then = (lambda: None) if self._advance else self._daemon.turn
        return self._scheduler.once(lambda: self._worker.plan(job, limit_s), then)

    def _job_failed(self, name: str, error: BaseException) -> None:
        told = "".join(traceback.format_exception(error)).rstrip()
        self._daemon.voice.say(f"The job {name} failed. {told}")

    def _supervise(self) -> str:
        """Until it is told to stop. Returns why, as a phrase."""
        daemon, jumps, told_s = self._daemon, JumpWatch(RealClock(), least_s=1), 0.0
        while True:
            while self._signals:
                if (number := self._signals.pop(0)) != signal.SIGHUP:
                    return f"by {signal.Signals(number).name}"
                self._scheduler.once(lambda: wiring.reload(daemon, self._flags), self._schedule)
            if jumps.jump_s():
                self._schedule()
            silent_s = time.monotonic() - daemon.turned_real_s
            stall_s = REAL_STALL_S if self._advance else daemon.setup.stall_s
            if silent_s < stall_s and time.monotonic() - told_s >= 1:
                self._systemd.tell("WATCHDOG=1")
                told_s = time.monotonic()
            time.sleep(LOOK_EVERY_S)

    def _stop(self, daemon: Daemon, why: str) -> None:
        self._systemd.tell("STOPPING=1")
        if not daemon.lock.acquire(timeout=STOP_WAIT_S):
            # Python would wait for that thread for ever. The heartbeat ends with the process.
            daemon.voice.say("The control loop has hung, so the daemon ends without it.")
            self._worker.close()
            self._log.close()
            os._exit(HUNG)
        try:
            daemon.stop(why)
        finally:
            daemon.lock.release()
            self._scheduler.stop()
            if daemon.setup.link:
                daemon.setup.link.close()
            wiring.connect_webhook(daemon, None)


def _require_loads(setup: Setup) -> None:
    """Else every cycle would fail, and nothing but the site file or an import could mend it."""
    site = setup.site
    if site.loads or setup.speed is not None or site.link:
        return
    if not Logbook(setup.database).history_spans(site).keys() & set(LOADS):
        raise InputError(
            f"{setup.site_file.name}: loads: missing, and there is no load history and no [link] "
            "to measure any; add [loads] with a line such as electric_kw = 120, or import "
            "measured loads with `dispatch import`"
        )
