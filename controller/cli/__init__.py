"""The `dispatch` command.

Each command has a module, which imports what is slow only once the command runs.
"""

import os
import sys
from collections.abc import Sequence

from controller.views.streams import tell
from plant.errors import InputError

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        from controller.cli.app import app  # inside the `try`, for an early Ctrl-C

        try:
            app(args=arguments, prog_name="dispatch")
        finally:
            sys.stdout.flush()
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            tell(f"Error: {error}")
        _drop_unwritable_output()
        sys.exit(FAILED)


def _drop_unwritable_output() -> None:
    """Python flushes once more as it exits, and would report the same failure again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
