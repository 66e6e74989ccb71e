"""This module serves an emulated instrument on a loopback socket, and imitates the ways in which a cable can fail."""

import contextlib
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

HOST = "127.0.0.1"
_MAX_MESSAGE_BYTES = 5_000_000  # A client is disconnected if more of its bytes than this wait to be handled.
_READ_BYTES = 1 << 16


class Instrument(Protocol):
    """A link can serve any emulator that has these methods."""

    def receive(self, buffer: bytearray) -> bytes:
        """Take the complete messages out of `buffer`, and return the replies."""

    def power_up(self) -> None:
        """Return to the state that follows switching on."""


@dataclass
class _Connection:
    """This holds one client's bytes that are not yet handled or sent. Nothing is sent before `silent_until`."""

    inbox: bytearray = field(default_factory=bytearray)
    outbox: bytearray = field(default_factory=bytearray)
    silent_until: float = 0.0


class Link:
    """A link listens on a free port, and passes bytes between its clients and the instrument.

    It registers each socket with `selector`, together with the function to call when that socket is readable. An
    `exclusive` link takes one client at a time, as a serial port does. A test causes faults by setting `cut`, `spoil`
    or `delay`.
    """

    def __init__(self, instrument: Instrument, selector: selectors.BaseSelector, exclusive: bool = False) -> None:
        self.instrument = instrument
        self._selector = selector
        self._exclusive = exclusive
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        self._connections: dict[socket.socket, _Connection] = {}
        self.cut = False
        """While this is true, nothing passes either way, and neither end is told."""
        self.spoil: Callable[[bytes], bytes] | None = None
        """This function is applied once, to the next bytes that the instrument sends."""
        self.delay = 0.0
        """The next bytes that the instrument sends, and all behind them, are held up for this many seconds."""
        selector.register(self._listener, selectors.EVENT_READ, self._accept)

    @property
    def backlog(self) -> int:
        """This many bytes wait to be sent to the slowest client."""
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
            data = peer.recv(_READ_BYTES)
        except OSError:
            data = b""
        if not data or len(connection.inbox) > _MAX_MESSAGE_BYTES:
            self._drop(peer)
        elif not self.cut:
            connection.inbox += data
            self._queue(connection, self.instrument.receive(connection.inbox))
            self.flush()

    def stream(self, data: bytes) -> None:
        """Queue bytes that the instrument sends without being asked, for every client."""
        for connection in self._connections.values():
            self._queue(connection, data)

    def _queue(self, connection: _Connection, data: bytes) -> None:
        """Queue bytes for a client, and apply any fault that a test has set."""
        if not data or self.cut:
            return
        if self.spoil:
            data = self.spoil(data)
        connection.outbox += data
        if self.delay:
            connection.silent_until = max(connection.silent_until, time.monotonic() + self.delay)
        self.spoil = None
        self.delay = 0.0

    def flush(self) -> None:
        """Send as much of the queued data as the sockets take without blocking."""
        for peer, connection in list(self._connections.items()):
            if connection.outbox and time.monotonic() >= connection.silent_until:
                try:
                    sent_bytes = peer.send(connection.outbox)
                    del connection.outbox[:sent_bytes]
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
        """Disconnect every client. They may connect again."""
        for peer in list(self._connections):
            self._drop(peer)

    def reboot(self) -> None:
        """Imitate a short power cut at the instrument."""
        self.hang_up()
        self.instrument.power_up()

    def close(self) -> None:
        self.hang_up()
        self._selector.unregister(self._listener)
        self._listener.close()
