"""Refuses any look-up or connection off loopback.

Python imports a module of this name at start-up, which is how it reaches child processes.
"""

import ipaddress
import os
import sys
from pathlib import Path

FOLDER = str(Path(__file__).parent)
refused = []


def is_loopback(host):
    if isinstance(host, bytes):
        host = host.decode()
    try:
        return host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def guard(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if is_loopback(host):
        return
    message = f"tests stay on loopback, and {host} is not on it"
    if __name__ == "sitecustomize":  # a child process: only its exit status reaches the test
        print(message, file=sys.stderr, flush=True)
        os._exit(99)
    refused.append(host)
    raise ConnectionRefusedError(message)


sys.addaudithook(guard)
