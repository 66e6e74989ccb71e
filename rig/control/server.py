"""This server lets clients on the same PC control an engine, and see the state of its test.

A client connects and sends one line of JSON: a `token`, a `command`, and perhaps a `text` and `detailed`. The token is
in the engine's contact file, which only the same user can read. The server answers with one `View` and closes the
connection. For the command "follow", it goes on sending views until the test is over.

One thread reads all requests without blocking, so a client that hangs cannot keep a "stop" from getting through.
"""

import contextlib
import hmac
import json
import secrets
import selectors
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rig.control import contacts
from rig.control.protocol import encode
from rig.control.view import view
from rig.engine.engine import REQUESTS, Engine

_HOST = "127.0.0.1"
_FOLLOW_SECONDS = 0.15  # A follower gets a new view this often.
_POLL_SECONDS = 0.2  # Without any traffic, the deadlines and the contact file are still checked this often.
_CLIENT_TIMEOUT_SECONDS = 2.0  # A client has this time to send its request, and to take each view.
_MAX_REQUEST_BYTES = 65536
_MAX_PENDING = 64  # With more unfinished requests, the oldest is dropped, so that a new one always gets in.
_MAX_FOLLOWERS = 32  # Each follower takes a thread. Any further one gets a single view.
# A client that hangs, leaves or sends nonsense loses its connection, and nothing else happens.
_CLIENT_ERRORS = (OSError, ValueError, TypeError, KeyError, RecursionError)


@dataclass
class _PendingRequest:
    """A request whose line has not arrived in full yet."""

    deadline: float
    received: bytearray = field(default_factory=bytearray)


class _Server:
    def __init__(self, engine: Engine, listener: socket.socket, contact_file: contacts.ContactFile) -> None:
        self._engine = engine
        self._listener = listener
        self._contact_file = contact_file
        self._closing = threading.Event()
        self._pending: dict[socket.socket, _PendingRequest] = {}
        self._followers: list[threading.Thread] = []
        self._selector = selectors.DefaultSelector()
        self._selector.register(listener, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._serve, name="control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop serving, and wait until each follower has been sent its last view."""
        self._closing.set()
        with contextlib.suppress(OSError):  # This connection wakes the thread, so that the rig is free sooner.
            socket.create_connection(self._listener.getsockname(), _POLL_SECONDS).close()
        self._thread.join()
        for follower in self._followers:
            follower.join()

    def _serve(self) -> None:
        self._listener.setblocking(False)
        with self._selector:
            while not self._closing.is_set():
                for key, _ in self._selector.select(_POLL_SECONDS):
                    if key.fileobj is self._listener:
                        self._accept()
                    elif isinstance(key.fileobj, socket.socket) and key.fileobj in self._pending:
                        self._receive(key.fileobj)
                for connection, request in list(self._pending.items()):
                    if request.deadline < time.monotonic():
                        self._drop(connection)
                self._contact_file.restore_if_missing()
            for connection in list(self._pending):
                self._drop(connection)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            connection, _ = self._listener.accept()
            connection.setblocking(False)
            if len(self._pending) >= _MAX_PENDING:
                oldest = next(iter(self._pending))
                self._drop(oldest)
            self._pending[connection] = _PendingRequest(time.monotonic() + _CLIENT_TIMEOUT_SECONDS)
            self._selector.register(connection, selectors.EVENT_READ)

    def _stop_reading(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        del self._pending[connection]

    def _drop(self, connection: socket.socket) -> None:
        self._stop_reading(connection)
        connection.close()

    def _receive(self, connection: socket.socket) -> None:
        """Read what a client has sent. Answer it once its line is complete, or no more can come."""
        try:
            data = connection.recv(_MAX_REQUEST_BYTES)
        except OSError:
            data = b""
        received = self._pending[connection].received
        received += data
        is_incomplete = b"\n" not in data and len(received) < _MAX_REQUEST_BYTES
        if data and is_incomplete:
            return
        line, _, _ = received.partition(b"\n")
        is_followed = False
        try:
            with contextlib.suppress(*_CLIENT_ERRORS):
                self._stop_reading(connection)
                is_followed = self._answer(connection, json.loads(line))
        finally:
            if not is_followed:
                connection.close()

    def _answer(self, connection: socket.socket, request: dict[str, Any]) -> bool:
        """Carry out a request that has the right token. Return whether a follower's thread now has the connection."""
        if not hmac.compare_digest(str(request["token"]).encode(), self._contact_file.contact.token.encode()):
            return False
        if request["command"] in REQUESTS:
            self._engine.request(request["command"], str(request.get("text", "")))
        connection.settimeout(_CLIENT_TIMEOUT_SECONDS)
        detailed = bool(request.get("detailed"))
        self._followers = [follower for follower in self._followers if follower.is_alive()]
        if request["command"] != "follow" or len(self._followers) >= _MAX_FOLLOWERS:
            self._send_view(connection, detailed)
            return False
        follower = threading.Thread(target=self._follow, args=(connection, detailed), name="client", daemon=True)
        self._followers.append(follower)
        follower.start()
        return True

    def _send_view(self, connection: socket.socket, detailed: bool) -> None:
        connection.sendall(encode(view(self._engine, detailed)))

    def _follow(self, connection: socket.socket, detailed: bool) -> None:
        with connection, contextlib.suppress(*_CLIENT_ERRORS):
            self._send_view(connection, detailed)
            while not self._closing.wait(_FOLLOW_SECONDS):
                self._send_view(connection, detailed)
            self._send_view(connection, detailed)  # This last one has the ending.


@contextlib.contextmanager
def serving(engine: Engine, run: Path) -> Iterator[None]:
    """Serve an engine's clients for the block. The contact file is removed only after an ending without problems."""
    with socket.create_server((_HOST, 0)) as listener:
        port = listener.getsockname()[1]
        contact = contacts.Contact(str(run.resolve()), port, secrets.token_hex(32), engine.run_id)
        with contextlib.closing(contacts.ContactFile(contact)) as contact_file:
            server = _Server(engine, listener, contact_file)
            try:
                yield
            finally:
                server.close()
                if engine.ending and not engine.ending.problems:
                    contact_file.remove()
