"""The engine's end of the control channel: lines of JSON on loopback, for whoever has the token."""

import contextlib
import hmac
import json
import secrets
import socket
import threading
from collections.abc import Iterator
from pathlib import Path

from rig.control import contacts
from rig.control.view import view
from rig.engine.engine import REQUESTS, Engine

HOST = "127.0.0.1"
FOLLOW_SECONDS = 0.15
MAX_REQUEST_BYTES = 65536
_PATIENCE = 2.0
_MAX_CLIENTS = 32


class _Server:
    def __init__(self, engine: Engine, listener: socket.socket, token: str) -> None:
        self._engine, self._listener, self._token = engine, listener, token
        self._over = threading.Event()
        self._handlers: list[threading.Thread] = []
        self._thread = threading.Thread(target=self._accept, name="control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._over.set()
        self._thread.join()
        for handler in self._handlers:
            handler.join()

    def _accept(self) -> None:
        self._listener.settimeout(0.1)
        while not self._over.is_set():
            try:
                connection, _ = self._listener.accept()
            except OSError:
                continue
            self._handlers = [handler for handler in self._handlers if handler.is_alive()]
            if len(self._handlers) < _MAX_CLIENTS:
                self._handlers.append(
                    threading.Thread(target=self._handle, args=(connection,), name="client", daemon=True)
                )
                self._handlers[-1].start()
            else:
                connection.close()

    def _handle(self, connection: socket.socket) -> None:
        # A client that hangs, leaves or talks nonsense loses its connection, and nothing else happens.
        with connection, contextlib.suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
            connection.settimeout(_PATIENCE)
            with connection.makefile("rb") as lines:
                request = json.loads(lines.readline(MAX_REQUEST_BYTES))
            if not hmac.compare_digest(str(request["token"]).encode(), self._token.encode()):
                return
            command = request["command"]
            if command in REQUESTS:
                self._engine.request(command, str(request.get("text", "")))
            while True:
                last = command != "follow" or self._over.is_set()
                connection.sendall(json.dumps(view(self._engine, bool(request.get("detailed")))).encode() + b"\n")
                if last:
                    return
                self._over.wait(FOLLOW_SECONDS)


@contextlib.contextmanager
def serving(engine: Engine, run: Path) -> Iterator[None]:
    with socket.create_server((HOST, 0)) as listener:
        token = secrets.token_hex(32)
        contacts.publish(contacts.Contact(str(run.resolve()), listener.getsockname()[1], token))
        server = _Server(engine, listener, token)
        try:
            yield
        finally:
            server.close()
            if engine.ending and not engine.ending.problems:
                contacts.withdraw(run)
