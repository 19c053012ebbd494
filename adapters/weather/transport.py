"""A requests adapter that another thread can cut off.

A timeout in requests is for each read, so a server that drips bytes could hold a thread for ever.
"""

import socket
import ssl
import threading
from contextlib import suppress
from typing import Any

from requests.adapters import HTTPAdapter


def lenient_tls_context() -> ssl.SSLContext:
    """Checks chain and host name as usual, without the strictness that Python 3.13 added."""
    context = ssl.create_default_context()
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


class Transport(HTTPAdapter):
    def __init__(self) -> None:
        super().__init__()
        self.lenient_origin: str | None = None  # with its closing slash
        self.hung_up = threading.Event()
        self._sockets: list[socket.socket] = []

    def hang_up(self) -> None:
        """Make every read fail, now and from now on."""
        self.hung_up.set()
        for opened in self._sockets:
            with suppress(OSError):
                # The plain socket's method, since TLS's own unsettles a read in progress.
                socket.socket.shutdown(opened, socket.SHUT_RDWR)

    def build_connection_pool_key_attributes(
        self, request: Any, verify: Any, cert: Any = None
    ) -> Any:
        host, options = super().build_connection_pool_key_attributes(request, verify, cert)
        lenient = self.lenient_origin and request.url.startswith(self.lenient_origin)
        if lenient and host["scheme"] == "https":
            return host, {**options, "ssl_context": lenient_tls_context()}
        return host, options

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*args, **kwargs)
        transport, plain = self, type(pool).ConnectionCls

        class Watched(plain):  # type: ignore[misc, valid-type]
            def connect(self) -> None:
                super().connect()
                # Behind an HTTPS proxy, the real socket is wrapped once more.
                opened: Any = getattr(self.sock, "socket", self.sock)
                transport._sockets.append(opened)
                if transport.hung_up.is_set():
                    transport.hang_up()

        pool.ConnectionCls = Watched
        return pool
