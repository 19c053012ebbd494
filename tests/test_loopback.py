"""The guard is tried with the events that a socket would raise, so that none is opened."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "event",
    [("socket.connect", None, ("192.0.2.1", 80)), ("socket.getaddrinfo", "weather.invalid", 443)],
)
def test_an_address_off_loopback_is_refused_and_remembered(event, refused_addresses):
    with pytest.raises(ConnectionRefusedError):
        sys.audit(*event)
    assert refused_addresses.pop() in ("192.0.2.1", "weather.invalid")


@pytest.mark.parametrize(("host", "status"), [("192.0.2.1", 99), ("127.0.0.1", 0)])
def test_a_child_process_is_held_to_loopback_too(host, status):
    code = f"import sys; sys.audit('socket.connect', None, ('{host}', 80))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == status
