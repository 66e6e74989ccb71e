"""The engine's end of the control channel: lines of JSON on loopback, for whoever has the token."""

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

from rig.control import contacts
from rig.control.protocol import encode
from rig.control.view import view
from rig.engine.engine import REQUESTS, Engine

HOST = "127.0.0.1"
FOLLOW_SECONDS = 0.15
MAX_REQUEST_BYTES = 65536
_PATIENCE = 2.0
_MAX_STRANGERS, _MAX_FOLLOWERS = 64, 32
# A client that hangs, leaves or talks nonsense loses its connection, and nothing else happens.
_CLIENTS_FAULT = OSError, ValueError, TypeError, KeyError, RecursionError


@dataclass
class _Stranger:
    """A connection that has not shown the token yet."""

    deadline: float
    line: bytearray = field(default_factory=bytearray)


class _Server:
    """Strangers take no thread, and the oldest gives way to the newest, so none can keep an order out."""

    def __init__(self, engine: Engine, listener: socket.socket, notice: contacts.Notice) -> None:
        self._engine, self._listener, self._notice = engine, listener, notice
        self._over = threading.Event()
        self._strangers: dict[socket.socket, _Stranger] = {}
        self._followers: list[threading.Thread] = []
        self._selector = selectors.DefaultSelector()
        self._selector.register(listener, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._serve, name="control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._over.set()
        with contextlib.suppress(OSError):  # wakes the thread, so that the rig is free the sooner
            socket.create_connection(self._listener.getsockname(), 0.2).close()
        self._thread.join()
        for follower in self._followers:
            follower.join()

    def _serve(self) -> None:
        self._listener.setblocking(False)
        with self._selector:
            while not self._over.is_set():
                for key, _ in self._selector.select(0.2):
                    if key.fileobj is self._listener:
                        self._accept()
                    elif isinstance(key.fileobj, socket.socket) and key.fileobj in self._strangers:
                        self._listen_to(key.fileobj)
                for connection in [
                    one for one, stranger in self._strangers.items() if stranger.deadline < time.monotonic()
                ]:
                    self._release(connection).close()
                self._notice.keep_up()
            for connection in list(self._strangers):
                self._release(connection).close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            connection, _ = self._listener.accept()
            connection.setblocking(False)
            if len(self._strangers) >= _MAX_STRANGERS:
                self._release(next(iter(self._strangers))).close()
            self._strangers[connection] = _Stranger(time.monotonic() + _PATIENCE)
            self._selector.register(connection, selectors.EVENT_READ)

    def _release(self, connection: socket.socket) -> socket.socket:
        self._selector.unregister(connection)
        del self._strangers[connection]
        return connection

    def _listen_to(self, connection: socket.socket) -> None:
        line, arrived = self._strangers[connection].line, b""
        with contextlib.suppress(OSError):
            line += (arrived := connection.recv(MAX_REQUEST_BYTES))
        if arrived and b"\n" not in arrived and len(line) < MAX_REQUEST_BYTES:
            return
        with contextlib.ExitStack() as closing, contextlib.suppress(*_CLIENTS_FAULT):
            closing.enter_context(self._release(connection))
            request = json.loads(line.partition(b"\n")[0])
            if not hmac.compare_digest(str(request["token"]).encode(), self._notice.contact.token.encode()):
                return
            if request["command"] in REQUESTS:
                self._engine.request(request["command"], str(request.get("text", "")))
            connection.settimeout(_PATIENCE)
            self._followers = [follower for follower in self._followers if follower.is_alive()]
            if request["command"] != "follow" or len(self._followers) >= _MAX_FOLLOWERS:
                self._show(connection, bool(request.get("detailed")))
                return
            arguments = connection, bool(request.get("detailed"))
            self._followers.append(threading.Thread(target=self._follow, args=arguments, name="client", daemon=True))
            self._followers[-1].start()
            closing.pop_all()

    def _show(self, connection: socket.socket, detailed: bool) -> None:
        connection.sendall(encode(view(self._engine, detailed)))

    def _follow(self, connection: socket.socket, detailed: bool) -> None:
        with connection, contextlib.suppress(*_CLIENTS_FAULT):
            self._show(connection, detailed)
            while not self._over.wait(FOLLOW_SECONDS):
                self._show(connection, detailed)
            self._show(connection, detailed)


@contextlib.contextmanager
def serving(engine: Engine, run: Path) -> Iterator[None]:
    with socket.create_server((HOST, 0)) as listener:
        contact = contacts.Contact(str(run.resolve()), listener.getsockname()[1], secrets.token_hex(32), engine.run_id)
        with contextlib.closing(contacts.Notice(contact)) as notice:
            server = _Server(engine, listener, notice)
            try:
                yield
            finally:
                server.close()
                if engine.ending and not engine.ending.problems:
                    notice.withdraw()
