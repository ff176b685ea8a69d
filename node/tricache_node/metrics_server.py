"""Serves a node's metrics over HTTP, on threads beside its event loop.

prometheus-client's own server shakes hands in its accepting thread and has no time-out, so one
silent client would hold up every scrape.
"""

import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from prometheus_client import CollectorRegistry, make_wsgi_app

_MOST_THREADS = 64


class _Handler(WSGIRequestHandler):
    timeout = 10

    def log_message(self, *arguments: Any) -> None:
        pass


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._room = threading.Semaphore(_MOST_THREADS)
        super().__init__((host, port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:  # the client was too slow, went away or failed its handshake
            pass
        finally:
            self._room.release()


@contextmanager
def serving_metrics(
    registry: CollectorRegistry, host: str, port: int, tls: ssl.SSLContext | None
) -> Iterator[int]:
    """Gives the port."""
    with _Server(host, port) as server:
        server.set_app(make_wsgi_app(registry))
        if tls:
            server.socket = tls.wrap_socket(
                server.socket, server_side=True, do_handshake_on_connect=False
            )
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()
