"""Runs one job in a new Python process, which never outlives its parent.

The process is started afresh, since HiGHS can hang after a fork, and not by multiprocessing, which
would run a user's script again.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from plant.errors import InputError

ATTEMPTS = 3
WATCH_EVERY_S = 0.2
_MAIN = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

Progress = Callable[[str, float], None]  # what is being done, and the share of all that is done
Job = Callable[[Progress], Any]  # it and its answer must pickle


class WorkerError(OSError):
    """A job could not be finished, through no fault in the input."""


def run_apart(job: bytes, watch: Progress) -> bytes:
    """A pickled job's pickled answer. It starts again if its process is lost.

    `watch` is called several times a second, and whatever it raises ends the process.
    """
    for _ in range(ATTEMPTS):
        kind, content = _attempt(job, watch)
        if kind == "done":
            return bytes(content)
        if kind == "refused":
            raise InputError(content)
        if kind == "failed":
            raise RuntimeError(f"a replay failed in its worker:\n{content}")
    raise WorkerError(
        f"a replay's process was lost {ATTEMPTS} times (the last with status {content}); "
        "if memory is short, use fewer --workers"
    )


@contextmanager
def parts_apart(job: Job) -> Iterator[Iterator[Any]]:
    """What a job yields. It works only a part ahead of its taker.

    If it fails or its process is lost, the parts just end early.
    """

    def parts(answers: IO[bytes]) -> Iterator[Any]:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            while (message := pickle.load(answers))[0] == "part":
                yield message[1]

    with ExitStack() as stack:
        found: Iterator[Any] = iter(())
        with suppress(OSError):
            process = stack.enter_context(_started())
            stack.callback(process.kill)
            assert process.stdin
            assert process.stdout
            _send(process.stdin, pickle.dumps(job))
            found = parts(process.stdout)
        yield found


def _started() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _MAIN, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        start_new_session=True,  # so that Ctrl-C reaches the parent alone
    )


def _attempt(job: bytes, watch: Progress) -> tuple[str, Any]:
    messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    process = _started()
    talker = threading.Thread(target=_talk, args=(process, job, messages.put), daemon=True)
    try:
        talker.start()
        state = ("Starting", 0.0)
        while True:
            watch(*state)
            with suppress(queue.Empty):
                kind, content = messages.get(timeout=WATCH_EVERY_S)
                if kind != "progress":
                    return kind, content
                state = content
    finally:
        process.kill()
        process.wait()


def _talk(
    process: "subprocess.Popen[bytes]", job: bytes, heard: Callable[[tuple[str, Any]], None]
) -> None:
    assert process.stdin
    assert process.stdout
    with suppress(OSError, EOFError, pickle.UnpicklingError), process.stdin, process.stdout:
        _send(process.stdin, job)
        while True:
            heard(pickle.load(process.stdout))
    heard(("lost", process.wait()))


def serve() -> None:
    """The worker's side. It ends when its standard input does."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may pass for an answer
    told_at = 0.0

    def progress(doing: str, share: float) -> None:
        nonlocal told_at
        if time.monotonic() - told_at >= WATCH_EVERY_S:
            told_at = time.monotonic()
            _send(answers, ("progress", (doing, share)))

    with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError):  # the parent has gone
        job = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_end_with_parent, daemon=True).start()
        _send(answers, _answer(job, progress, answers))
    os._exit(0)


def _answer(job: bytes, progress: Progress, answers: IO[bytes]) -> tuple[str, Any]:
    try:
        answer = pickle.loads(job)(progress)
        if not isinstance(answer, Iterator):
            return "done", pickle.dumps(answer)
        for part in answer:
            _send(answers, ("part", part))
        return "done", b""
    except InputError as error:
        return "refused", str(error)
    except Exception:
        return "failed", traceback.format_exc()


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()
