"""The one way to start and watch a child process.

A child is a new interpreter, since HiGHS can hang after a fork. It is not started by
multiprocessing, which would run a user's script again. Jobs reach it through a pipe, so a job may
hold a key, which any user could read in an argument. It never outlives its parent.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import IO, Any, Literal, NoReturn, Self, TypeVar, cast

from plant.errors import InputError

WATCH_EVERY_S = 0.2
_LATER_S = 5  # than its time limit, a job whose parent has died ends its own process
_MAIN = f"import sys; sys.path[:] = sys.argv[4:]; from {__name__} import _serve; _serve()"
_IS_POSIX = os.name == "posix"

Answer = TypeVar("Answer")
_Message = tuple[Literal["part", "answer", "error"], Any]


class ChildError(RuntimeError):
    """A job gave no answer, through no fault in its input."""


class JobFailed(ChildError):
    """The job raised what nobody expects. The message is its traceback."""


class TimedOut(ChildError):
    """The job reached its time limit, and its process was killed."""


class ChildLost(ChildError):
    """The process ended. The message is its exit status, such as "status -9"."""


class Child:
    """Does jobs one after another, until it is closed.

    A job is a function of no arguments, and both it and its answer must pickle. On the way it may
    `send_part`. An InputError or OSError of its own is raised here.
    """

    def __init__(
        self,
        module: str,
        *,
        niceness: int = 0,
        environment: Mapping[str, str] | None = None,
        descriptors: Sequence[int] = (),
        is_helper: bool = False,
    ) -> None:
        """`module` is imported at once, and names the process. Our environment outranks the given.

        A child leads a process group, so that Ctrl-C reaches its parent alone, and a kill takes
        its helpers too. A helper stays in its parent's group, and has no standard error.
        """
        self._leads_group = _IS_POSIX and not is_helper
        self._process = subprocess.Popen(
            [sys.executable, "-c", _MAIN, module, str(os.getpid()), str(niceness), *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if is_helper else None,
            env={**(environment or {}), **os.environ},
            pass_fds=descriptors,
            process_group=0 if self._leads_group else None,
        )
        self.pid = self._process.pid
        self._jobs = cast(IO[bytes], self._process.stdin)
        self._messages = cast(IO[bytes], self._process.stdout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def is_running(self) -> bool:
        return self._process.poll() is None

    def ask(
        self,
        job: Callable[[], Answer],
        limit_s: float = math.inf,
        watch: Callable[[Any], None] = lambda _part: None,
    ) -> Answer:
        """The job's answer. `watch` gets its latest part, or None, several times a second."""
        heard: SimpleQueue[_Message] = SimpleQueue()
        deadline_s, part = time.monotonic() + limit_s, None
        threading.Thread(target=self._relay, args=(job, limit_s, heard.put), daemon=True).start()
        while (left_s := deadline_s - time.monotonic()) > 0:
            watch(part)
            try:
                kind, content = heard.get(timeout=min(left_s, WATCH_EVERY_S))
            except Empty:
                continue
            if kind == "error":
                raise content
            if kind == "answer":
                return cast(Answer, content)
            part = content
        self.close()
        raise TimedOut

    def start(self, job: Callable[[], object], limit_s: float = math.inf) -> None:
        """For a job whose `parts` are then read."""
        pickled = pickle.dumps((job, limit_s))
        with suppress(OSError, ValueError):  # the process has gone, as its silence will tell
            pickle.dump(pickled, self._jobs)  # as bytes, which a thread can take without importing
            self._jobs.flush()

    def parts(self) -> Iterator[Any]:
        """All that the job sends, to its end. It gets only as far ahead as the pipe holds."""
        while (message := self._read())[0] == "part":
            yield message[1]

    def close(self, grace_s: float = 0.0) -> None:
        """Kill it, if it has not ended this long after being asked to. Any thread may call this."""
        if grace_s:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(grace_s)
        if self._leads_group and self.is_running():
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        for pipe in (self._jobs, self._messages):
            with suppress(OSError):
                pipe.close()

    def _read(self) -> _Message:
        try:
            kind, content = pickle.load(self._messages)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            raise ChildLost(f"status {self._process.returncode}") from None
        if kind == "error":
            raise content
        return kind, content

    def _relay(
        self, job: Callable[[], object], limit_s: float, hear: Callable[[_Message], None]
    ) -> None:
        """In a thread, since a child that hangs would block both the write and the read."""
        try:
            self.start(job, limit_s)
            while (message := self._read())[0] == "part":
                hear(message)
            hear(message)
        except Exception as error:
            hear(("error", error))


def send_part(part: object) -> None:
    """From a job to its parent."""
    _send(("part", part))


def in_forked_process(work: Callable[[], Answer], meanwhile: Callable[[], None]) -> Answer:
    """The answer of `work`, which must have no side effects.

    The one exception to `Child`, for when a new interpreter's imports would cost what is gained.
    Where forking is not safe, or `work` fails there, it is done here, so its errors are its own.
    """
    if sys.platform != "linux" or threading.active_count() > 1:
        return work()
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as answers, os.fdopen(writing, "wb") as answer:
        try:
            child = os.fork()
        except OSError:
            return work()
        if child == 0:
            try:
                pickle.dump(work(), answer)
                answer.flush()
            finally:
                os._exit(0)
        try:
            answer.close()
            meanwhile()
            with suppress(EOFError, pickle.UnpicklingError):
                return cast(Answer, pickle.load(answers))
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    return work()


def _serve() -> None:
    """The child's side."""
    module, parent_pid, niceness = sys.argv[1:4]
    _to_parent()
    jobs: SimpleQueue[bytes] = SimpleQueue()
    if _IS_POSIX:
        with suppress(OSError):
            os.nice(int(niceness))  # before any thread starts, since each inherits it
        threading.Thread(target=_end_if_orphaned, args=(int(parent_pid),), daemon=True).start()
    threading.Thread(target=_take_jobs, args=(jobs.put,), daemon=True).start()
    import_module(module)
    while True:
        _do_next(jobs.get)


def _do_next(take: Callable[[], bytes]) -> None:
    try:
        job, limit_s = pickle.loads(take())
        if _IS_POSIX and math.isfinite(limit_s):
            signal.alarm(math.ceil(limit_s) + _LATER_S)  # it needs no thread of Python's to run
        _send(("answer", job()))
    except (InputError, OSError) as error:
        _send(("error", error))
    except Exception:
        import traceback

        _send(("error", JobFailed(traceback.format_exc())))
    if _IS_POSIX:
        signal.alarm(0)


def _take_jobs(put: Callable[[bytes], None]) -> None:
    """Not through sys.stdin, whose lock Python would need if a job ended the process."""
    with suppress(EOFError, OSError, pickle.UnpicklingError), open(0, "rb", closefd=False) as pipe:
        while True:
            put(pickle.load(pipe))
    _end()


def _end_if_orphaned(parent_pid: int) -> None:
    """The pipe's end is not enough: whatever the parent has forked holds it open too."""
    while os.getppid() == parent_pid:
        time.sleep(WATCH_EVERY_S)
    _end()


def _end() -> NoReturn:
    if _IS_POSIX and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(0)  # a solver that timed out may still be at work


@cache
def _to_parent() -> IO[bytes]:
    """Takes over standard output, so that nothing that a library prints passes for a message."""
    pipe = os.fdopen(os.dup(1), "wb", closefd=False)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    return pipe


def _send(message: _Message) -> None:
    pickled = pickle.dumps(message)  # whole, or an answer that cannot be pickled would garble it
    try:
        _to_parent().write(pickled)
        _to_parent().flush()
    except OSError:  # the parent has gone
        _end()
