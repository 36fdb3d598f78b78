"""A viser server that answers this computer's own page and nobody else."""

import contextlib
import io
import socket
from collections.abc import Iterator
from http import HTTPStatus
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from srs7_control.errors import InputError, LinkError, Srs7Error

HOST = "127.0.0.1"
_OWN_NAMES = (HOST, "localhost")


def require_viser() -> None:
    """Raise ``Srs7Error``, with the way to install it, unless viser is there."""
    if find_spec("viser") is None:
        raise Srs7Error('the viewer needs viser: run `pip install ".[view]"` in the checkout')


def _is_own_page(headers: Any) -> bool:
    """Loopback is not enough: a browser lets any site that is open in it connect to loopback."""
    hosts, origins = headers.get_all("Host"), headers.get_all("Origin")
    local = len(hosts) == 1 and urlsplit(f"//{hosts[0]}").hostname in _OWN_NAMES
    return local and origins in ([], [f"http://{hosts[0]}"])


def _free_port(port: int) -> int:
    # viser would move on to the next port in silence, and leave the user on another's page.
    if not 0 <= port <= 65535:
        raise InputError(f"the port must be between 0 and 65535, not {port}")
    try:
        with socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise LinkError(
            f"cannot listen on port {port}: {error.strerror}; choose another with --port"
        ) from None


@contextlib.contextmanager
def open_server(port: int) -> Iterator[Any]:
    """Yield a ``viser.ViserServer`` on loopback; port 0 takes any that is free."""
    import viser
    from websockets.asyncio import server as sockets

    serve, guarded = sockets.serve, []

    def serve_own_page(*arguments: Any, process_request: Any, **options: Any) -> Any:
        def check(connection: Any, request: Any) -> Any:
            if not _is_own_page(request.headers):
                return connection.respond(HTTPStatus.FORBIDDEN, "Only the viewer's own page.\n")
            return process_request(connection, request)

        guarded.append(True)
        return serve(*arguments, process_request=check, **options)

    # viser has no option for the origin, and none that silences its banners.
    with patch.object(sockets, "serve", serve_own_page), contextlib.redirect_stdout(io.StringIO()):
        server = viser.ViserServer(HOST, _free_port(port), "srs7 view", verbose=False)
    try:
        if not guarded:
            raise Srs7Error(
                f"viser {viser.__version__} cannot be made to refuse other web sites; install 1.1"
            )
        yield server
    finally:
        with contextlib.redirect_stdout(io.StringIO()):
            server.stop()
