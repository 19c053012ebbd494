"""Cycles run in a process of their own, since only a process can be stopped whatever it does."""

import math
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from controller.daemon.cycle_job import CycleFailed, CycleRunner, Job, Planned
from controller.processes import when_orphaned
from optimizer.deadline import is_still_at_work
from plant.errors import InputError

_SOLVER_WAIT_S = 0.5
_SMALL_HEAP = {
    "MALLOC_ARENA_MAX": "1",  # so that a solver's thread reuses what the forecast freed
    "MALLOC_MMAP_THRESHOLD_": "262144",  # and the weekly fits' large arrays go back to the system
}
_LATER_S = 5  # than its limit, a worker whose daemon has died ends itself


class Worker:
    """It is kept between cycles, with its libraries loaded and its forecasts fitted."""

    def __init__(self) -> None:
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._lock = threading.Lock()
        self._is_closed = False

    def start(self) -> tuple["subprocess.Popen[bytes]", Connection]:
        with self._lock:
            if self._is_closed:
                raise CycleFailed("the daemon is stopping")
            if self._child and self._child[0].poll() is not None:
                self._child[1].close()
                self._child = None
            if self._child is None:
                ours, theirs = socket.socketpair()
                with ours, theirs:
                    process = subprocess.Popen(
                        [sys.executable, "-P", "-m", __name__, str(os.getpid())],
                        stdin=theirs.fileno(),
                        stdout=subprocess.DEVNULL,
                        env=_SMALL_HEAP | dict(os.environ),
                        process_group=0,  # Ctrl-C is for the daemon; and a kill takes its compilers
                    )
                    self._child = (process, Connection(ours.detach()))
            return self._child

    def plan(self, job: Job, limit_s: float) -> Planned:
        process, connection = self.start()
        timer = threading.Timer(limit_s, _kill, [process])
        timer.daemon = True
        began_s = time.monotonic()
        timer.start()
        try:
            connection.send((job, limit_s))
            answer, is_spoilt = connection.recv()
        except (EOFError, OSError):
            _kill(process)
            if time.monotonic() - began_s >= limit_s:
                raise CycleFailed(f"it gave no answer in {limit_s:g} s, and was cut off") from None
            raise CycleFailed(f"its process ended with status {process.returncode}") from None
        finally:
            timer.cancel()
        if is_spoilt:
            _kill(process)
        if isinstance(answer, Planned):
            return answer
        raise CycleFailed(answer)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._child:
                _kill(self._child[0])


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _serve(connection: Connection) -> None:
    run_cycle = CycleRunner()
    while True:
        job, limit_s = connection.recv()
        signal.alarm(math.ceil(limit_s) + _LATER_S)
        answer: Planned | str
        try:
            answer = run_cycle(job)
        except (InputError, OSError) as error:
            answer = str(error)
        except Exception as error:
            answer = f"it failed with {error!r:.300}"
        # A solver that was left behind would take a core for ever.
        is_spoilt = is_still_at_work(_SOLVER_WAIT_S)
        signal.alarm(0)
        connection.send((answer, is_spoilt))


if __name__ == "__main__":
    when_orphaned(int(sys.argv[1]), lambda: os.killpg(0, signal.SIGKILL))
    with suppress(EOFError, ConnectionError):
        _serve(Connection(0))
    os._exit(0)
