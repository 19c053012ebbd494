import shutil
import socket
import threading

import pytest

from controller.web.access import Access
from controller.web.server import web_server
from tests.controller.web.farm import TOKEN, Client, record_two_plans


@pytest.fixture(autouse=True)
def no_given_access(monkeypatch):
    for name in ("DISPATCH_TOKEN", "DISPATCH_TOKEN_FILE", "DISPATCH_HOSTS"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def two_plans(tmp_path_factory):
    return record_two_plans(tmp_path_factory.mktemp("plans") / "farm.db")


@pytest.fixture
def db(two_plans, tmp_path):
    """The farm's plans of 08:00 and 09:00, and no journal."""
    return shutil.copy(two_plans, tmp_path / "farm.db")


@pytest.fixture(scope="session")
def server_threads():
    """A server takes a moment to stop, which no test need wait for."""
    threads = []
    yield threads
    for thread in threads:
        thread.join()


@pytest.fixture
def serve(server_threads):
    """Starts the real server in a thread, on loopback, and returns a client of it."""
    servers = []

    def start(db, site_file=None, *, guards_reads=False, names=()):
        listener = socket.create_server(("127.0.0.1", 0))
        client = Client(listener.getsockname()[1])
        servers.append(web_server(db, site_file, Access(TOKEN, guards_reads, names)))
        server_threads.append(threading.Thread(target=servers[-1].run, args=([listener],)))
        server_threads[-1].start()
        return client

    yield start
    for server in servers:
        server.should_exit = True


@pytest.fixture
def api(serve, db, monkeypatch):
    """A client of the farm's database, whose answers are never from a moment ago."""
    monkeypatch.setattr("controller.web.routes.context.FRESH_SECONDS", 0)
    monkeypatch.setattr("controller.web.routes.context.SETTLED_SECONDS", 0)
    return serve(db)
