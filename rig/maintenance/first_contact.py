"""A laboratory's first try of each instrument. It never enables the hydraulics, and commands no load."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.errors import InputError, as_path
from analysis.messages import Message, error, warning
from analysis.remedies import Emulators
from analysis.report.text_table import TextTable, titled
from drivers.examination import Examinable, Listen, Observation, Transcript
from drivers.ports import Daq, DeviceError
from rig.control.last_order import remember_order
from rig.engine.drivers import make_device
from rig.engine.instruments import device_failure
from rig.maintenance import bundle
from rig.maintenance.quiet_signals import judge_signals
from rig.station import Station
from rig.store import locks

NOISE_SECONDS = 2.0
# The interlock comes first, since opening it drops the hydraulics; and the loader is at zero before the noise is taken.
_INSTRUMENTS = {"interlock": "Interlock", "loader": "Loader", "daq": "Acquisition"}
_PATIENCE_SECONDS = 5.0


class Row(NamedTuple):
    instrument: str
    finding: str
    ok: bool | None
    """None for what could not be settled."""


@dataclass(frozen=True)
class FirstContact:
    station: Station
    bundle: Path
    rows: list[Row]

    @property
    def passed(self) -> bool:
        return not any(row.ok is False for row in self.rows)

    def text_tables(self) -> list[TextTable]:
        rows = [(row.instrument, {True: "ok", False: "FAIL", None: "open"}[row.ok], row.finding) for row in self.rows]
        title = f"First contact with {self.station.name}: {'passed' if self.passed else 'FAILED'}"
        caption = f"Saved in {self.bundle}. Attach that to a bug report."
        return [TextTable(titled(title, self.station.simulated), (), rows, caption, text_columns=3)]

    def to_dict(self) -> dict[str, Any]:
        findings = [row._asdict() for row in self.rows]
        return {"passed": self.passed, "simulated": self.station.simulated, "findings": findings}


def first_contact(
    station: Station, bundle_path: str | PathLike[str], progress: Callable[[str], None] = lambda _: None
) -> FirstContact:
    """An instrument that fails is a row of the result. An InputError means that none was touched."""
    path = as_path("bundle_path", bundle_path)
    if station.in_process:
        template = "the simulator has no instruments to try. {emulators} serves some."
        raise InputError(error("station.no-instruments", template, emulators=Emulators()), station.document.name)
    bundle.check_target(path)
    visit = _Visit(station, progress)
    visit.run()
    found = FirstContact(station, path, visit.rows)
    bundle.save(path, station, found.to_dict(), visit.transcripts, visit.noise)
    return found


def _cause_of(failure: Exception) -> Message:
    if isinstance(failure, InputError):
        return failure.cause
    if isinstance(failure, DeviceError):
        return device_failure(failure)
    return error("driver.failed", "Its driver failed: {exception}", exception=repr(failure))


class _Listener:
    def __init__(self, daq: Daq, station: Station) -> None:
        self._daq, self._station, self._count = daq, station, 0
        daq.start(station.inputs, station.rate)
        self._began = time.monotonic()
        self.delays: list[tuple[float, float]] = []
        """For each block, its seconds by the samples, and by how much the PC's clock was then ahead."""

    def __call__(self, seconds: float) -> dict[str, np.ndarray]:
        rate, blocks, asked = self._station.rate, [], time.monotonic()
        wanted = max(self._count, (asked - self._began) * rate) + seconds * rate
        looks = 0
        while self._count < wanted:
            block = self._daq.read()
            if block.first != self._count:
                raise DeviceError("Acquisition", f"number {block.first} came where {self._count} was due.")
            blocks.append(block.volts)
            self._count += block.volts.shape[1]
            self.delays.append((self._count / rate, time.monotonic() - self._began - self._count / rate))
            looks += time.monotonic() - asked > seconds + _PATIENCE_SECONDS
            if looks > 2:  # more than one, since the PC itself may have stood still
                raise DeviceError("Acquisition", "far fewer samples come than its rate promises.")
        return dict(zip(self._station.inputs, np.hstack(blocks), strict=True))


class _Visit:
    def __init__(self, station: Station, progress: Callable[[str], None]) -> None:
        self._station, self._progress = station, progress
        self.rows: list[Row] = []
        self.transcripts: dict[str, Transcript] = {}
        self.noise: dict[str, np.ndarray] = {}
        self._devices: dict[str, Any] = {}
        self._listen: Listen | None = None

    def run(self) -> None:
        for port in _INSTRUMENTS:
            self._try(port, self._make(port))
        with contextlib.ExitStack() as held:
            for address in sorted({device.address for device in self._devices.values()}):
                held.enter_context(locks.own_device(address, self._station.document.name))
            for port in reversed(self._devices):
                held.callback(self._try, port, self._close(port))
            self._progress("Leave the hydraulics off. Nothing here enables them, or commands a load.")
            if self._opens("interlock"):
                remember_order(self._station, confirmed_off=True)
                self._try("interlock", self._examine("interlock"), "trying its watchdog")
            opened = [port for port in ("loader", "daq") if self._opens(port)]
            if "daq" in opened:
                self._try("daq", self._sample(), "taking a sample of the noise")
            if "loader" in opened:
                self._try("loader", self._examine("loader"), "trying Sync, with the command at zero")
        self.rows.sort(key=lambda row: list(_INSTRUMENTS.values()).index(row.instrument))

    def _try(self, port: str, observations: Iterable[Observation], doing: str = "") -> bool:
        """Whether they came to their end."""
        if doing:
            self._progress(f"{_INSTRUMENTS[port]}: {doing}.")
        try:
            for finding, ok in observations:
                self._record(port, finding, ok)
        except Exception as failure:  # whatever a driver does, the other instruments are still tried
            self._record(port, _cause_of(failure), False)
            return False
        return True

    def _record(self, port: str, finding: str, ok: bool | None) -> None:
        self.rows.append(Row(_INSTRUMENTS[port], finding, ok if ok is None else bool(ok)))
        self.transcripts.setdefault(port, Transcript()).note(f"= {finding}")

    def _make(self, port: str) -> Iterator[Observation]:
        if (device := make_device(self._station, port)) is None:
            yield warning("station.no-interlock", "The station has none: nothing stops this rig if the PC dies."), None
            return
        self._devices[port] = device
        if isinstance(device, Examinable):
            self.transcripts[port] = device.transcript

    def _opens(self, port: str) -> bool:
        return port in self._devices and self._try(port, self._open(port), "connecting")

    def _open(self, port: str) -> Iterator[Observation]:
        yield f"It answers: {self._devices[port].open()}", True

    def _examine(self, port: str) -> Iterator[Observation]:
        if isinstance(device := self._devices[port], Examinable):
            yield from device.examine(self._listen)

    def _sample(self) -> Iterator[Observation]:
        daq, station = self._devices["daq"], self._station
        yield from self._examine("daq")
        if refusal := daq.refusal(station.inputs, station.rate):
            yield error("station.cannot-sample", "It cannot sample this station: {reason}.", reason=refusal), False
            return
        listener = _Listener(daq, station)
        self.noise = listener(NOISE_SECONDS)
        self._listen = listener
        yield from judge_signals(self.noise, listener.delays, station, daq.full_scale)

    def _close(self, port: str) -> Iterator[Observation]:
        try:
            if port == "loader":
                self._devices[port].stop()
        finally:
            self._devices[port].close()
        yield from ()
