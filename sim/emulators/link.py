"""One instrument's socket on loopback, and the ways in which a cable can fail."""

import contextlib
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

HOST = "127.0.0.1"
_MAX_MESSAGE_BYTES = 5_000_000


class Instrument(Protocol):
    def receive(self, buffer: bytearray) -> bytes:
        """Take whole messages out of `buffer`, and return the replies."""

    def power_up(self) -> None: ...


@dataclass
class _Connection:
    inbox: bytearray = field(default_factory=bytearray)
    outbox: bytearray = field(default_factory=bytearray)
    silent_until: float = 0.0


class Link:
    """`exclusive` is for a serial port, which one program has at a time."""

    def __init__(self, instrument: Instrument, selector: selectors.BaseSelector, exclusive: bool = False) -> None:
        self.instrument, self._selector, self._exclusive = instrument, selector, exclusive
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        self._connections: dict[socket.socket, _Connection] = {}
        self.cut = False
        """Nothing passes either way, and neither end is told."""
        self.spoil: Callable[[bytes], bytes] | None = None
        """Changes the next bytes that the instrument sends."""
        self.delay = 0.0
        """Holds up the next bytes that the instrument sends, and all behind them."""
        selector.register(self._listener, selectors.EVENT_READ, self._accept)

    @property
    def backlog(self) -> int:
        return max((len(connection.outbox) for connection in self._connections.values()), default=0)

    def _accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(OSError):
            peer, _ = listener.accept()
            if self._exclusive and self._connections:
                peer.close()
                return
            peer.setblocking(False)
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._connections[peer] = _Connection()
            self._selector.register(peer, selectors.EVENT_READ, self._read)

    def _read(self, peer: socket.socket) -> None:
        connection = self._connections.get(peer)
        if connection is None:
            return
        try:
            data = peer.recv(1 << 16)
        except OSError:
            data = b""
        if not data or len(connection.inbox) > _MAX_MESSAGE_BYTES:
            self._drop(peer)
        elif not self.cut:
            connection.inbox += data
            self._queue(connection, self.instrument.receive(connection.inbox))
            self.flush()

    def stream(self, data: bytes) -> None:
        for connection in self._connections.values():
            self._queue(connection, data)

    def _queue(self, connection: _Connection, data: bytes) -> None:
        if data and not self.cut:
            connection.outbox += self.spoil(data) if self.spoil else data
            connection.silent_until = max(connection.silent_until, time.monotonic() + self.delay if self.delay else 0)
            self.spoil, self.delay = None, 0.0

    def flush(self) -> None:
        for peer, connection in list(self._connections.items()):
            if connection.outbox and time.monotonic() >= connection.silent_until:
                try:
                    del connection.outbox[: peer.send(connection.outbox)]
                except BlockingIOError:
                    continue
                except OSError:
                    self._drop(peer)

    def _drop(self, peer: socket.socket) -> None:
        self._selector.unregister(peer)
        del self._connections[peer]
        peer.close()

    @property
    def in_use(self) -> bool:
        return bool(self._connections)

    def hang_up(self) -> None:
        for peer in list(self._connections):
            self._drop(peer)

    def reboot(self) -> None:
        self.hang_up()
        self.instrument.power_up()

    def close(self) -> None:
        self.hang_up()
        self._selector.unregister(self._listener)
        self._listener.close()
