"""Does one piece of slow work in a process of its own.

The server then stays quick and small, and work that hangs can be cut off.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import TypeVar, cast

from controller.processes import serve_under
from controller.web.refusal import Refusal
from plant.errors import InputError

Result = TypeVar("Result")
NICENESS = 9  # on top of the server's


def work_apart(work: Callable[[], Result], most_seconds: float) -> Result:
    """`work` must be picklable. An InputError of its own is raised here."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__, str(os.getpid())],
            input=pickle.dumps(work),
            stdout=subprocess.PIPE,
            timeout=most_seconds,
            check=True,
            process_group=0,
        )
    except subprocess.TimeoutExpired:
        raise Refusal(503, "failed", f"The work was cut off after {most_seconds:g} s.") from None
    except subprocess.CalledProcessError:
        raise Refusal(503, "failed", "The work failed; the server's log says why.") from None
    outcome = pickle.loads(done.stdout)
    if isinstance(outcome, Exception):
        raise outcome
    return cast(Result, outcome)


def _main() -> None:
    serve_under(int(sys.argv[1]), NICENESS)
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get into the answer
    try:
        outcome = pickle.load(sys.stdin.buffer)()
    except (InputError, OSError) as error:
        outcome = error
    pickle.dump(outcome, answer)
    answer.close()
    os._exit(0)  # a solver that timed out may still be at work


if __name__ == "__main__":
    _main()
