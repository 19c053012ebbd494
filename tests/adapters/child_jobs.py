"""Jobs for child processes, in a module that is quick to import, and a look at their end."""

import os
import threading
import time
from contextlib import suppress
from functools import partial

import psutil

from adapters.processes import Child, send_part


def hang_with_a_helper():
    helper = Child(__name__, is_helper=True)
    helper.ask(os.getpid)
    send_part(helper.pid)
    helper.ask(partial(time.sleep, 600))


def count(last):
    for number in range(last + 1):
        print("a library's chatter", flush=True)
        send_part(number)


def make_lock():
    return threading.Lock()


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True
