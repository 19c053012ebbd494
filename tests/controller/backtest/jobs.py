"""Jobs for workers, in a module that is quick for them to import."""

import os
import signal
import threading

from plant.errors import InputError


def die_at_first(mark, deaths, progress):
    with mark.open("a") as file:
        file.write("x")
    if len(mark.read_text()) <= deaths:
        os.kill(os.getpid(), signal.SIGKILL)
    print("a library's chatter", flush=True)
    return "survived"


def refuse(progress):
    raise InputError("no such thing")


def never_end(mark, progress):
    mark.with_suffix(".part").write_text(str(os.getpid()))
    mark.with_suffix(".part").replace(mark)
    threading.Event().wait()


def yield_and_die(first, second, progress):
    yield from (first, second)
    os.kill(os.getpid(), signal.SIGKILL)
