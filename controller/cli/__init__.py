"""The `dispatch` command.

Each command has a module, which imports what is slow only once the command runs.
"""

import gc
import os
import sys
import threading
from collections.abc import Sequence

from controller.views.streams import tell
from plant.errors import InputError

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


def main() -> None:
    # Most of a run goes on imports. These spare them OpenBLAS's threads, which our small arrays
    # never use, and many searches for garbage among objects that are there to stay.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    if any(thread.name == "solver" for thread in threading.enumerate()):
        # After Ctrl-C or a time-out, HiGHS may still be at work. It would abort the process on
        # finding Python shut down around it.
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # or Python searches them all again as it shuts down
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    try:
        try:
            from controller.cli.app import app  # inside the `try`, for an early Ctrl-C

            app(args=arguments, prog_name="dispatch")
        finally:
            sys.stdout.flush()
    except SystemExit as exit_:  # how Typer ends every command
        return int(exit_.code or 0)
    except InputError as error:
        tell(f"Error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            tell(f"Error: {error}")
        _drop_unwritable_output()
        return FAILED
    return 0


def _drop_unwritable_output() -> None:
    """Python flushes once more as it exits, and would report the same failure again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
