"""Cycles run in a process of their own, since only a process can be stopped whatever it does."""

import threading
from functools import partial

from adapters.processes import Child, ChildLost, JobFailed, TimedOut
from controller.daemon.cycle_job import CycleFailed, CycleRunner, Job, Planned
from optimizer.deadline import is_still_at_work
from plant.errors import InputError
from plant.messages import Text, text_of
from plant.messages.daemon import Notice

_SOLVER_WAIT_S = 0.5
_SMALL_HEAP = {
    "MALLOC_ARENA_MAX": "1",  # so that a solver's thread reuses what the forecast freed
    "MALLOC_MMAP_THRESHOLD_": "262144",  # and the weekly fits' large arrays go back to the system
}
_run_cycle = CycleRunner()  # only ever called in the child


class Worker:
    """It is kept between cycles, with its libraries loaded and its forecasts fitted."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._lock = threading.Lock()
        self._is_closed = False

    def start(self) -> Child:
        with self._lock:
            if self._is_closed:
                raise CycleFailed(Notice.STOPPING())
            if self._child and not self._child.is_running():
                self._child.close()
                self._child = None
            self._child = self._child or Child(__name__, environment=_SMALL_HEAP)
            return self._child

    def plan(self, job: Job, limit_s: float) -> Planned:
        child = self.start()
        try:
            answer, is_spoilt = child.ask(partial(_plan, job), limit_s)
        except TimedOut:
            raise CycleFailed(Notice.CUT_OFF(seconds=limit_s)) from None
        except ChildLost as error:
            raise CycleFailed(Notice.PROCESS_ENDED(ending=error)) from None
        except JobFailed as error:  # the job or its plan would not pickle
            child.close()
            raise CycleFailed(Notice.CRASHED(error=str(error).splitlines()[-1][:300])) from None
        if is_spoilt:
            child.close()
        if isinstance(answer, Planned):
            return answer
        raise CycleFailed(answer)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._child:
                self._child.close()


def _plan(job: Job) -> tuple[Planned | Text, bool]:
    """The plan or why there is none, and whether a solver was left behind to take a core."""
    answer: Planned | Text
    try:
        answer = _run_cycle(job)
    except (InputError, OSError) as error:
        answer = text_of(error)
    except Exception as error:
        answer = Notice.CRASHED(error=f"{error!r:.300}")
    return answer, is_still_at_work(_SOLVER_WAIT_S)
