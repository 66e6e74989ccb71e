"""First contact tests each instrument of a station for the first time, and saves a bundle for a bug report.

It never enables the hydraulics, and commands no load. If one instrument fails, the others are still tested. The order
matters. The interlock comes first, because opening it drops the hydraulics. The loader is opened before the noise is
sampled, because that sets its output to zero.

The package's `__init__.py` explains the three instruments and their ports.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.errors import InputError, as_path
from analysis.messages import Message, error, warning
from analysis.remedies import Emulators
from analysis.report.text_table import TextTable, titled
from drivers.examination import Examinable, Listen, Transcript
from drivers.ports import Daq, DeviceError
from rig.control.last_order import remember_order
from rig.engine.drivers import make_device
from rig.engine.instruments import device_failure
from rig.maintenance import bundle
from rig.maintenance.quiet_signals import judge_signals
from rig.station import Station
from rig.store import locks

NOISE_SECONDS = 2.0
_INSTRUMENT_BY_PORT = {"interlock": "Interlock", "loader": "Loader", "daq": "Acquisition"}
_OVERDUE_SECONDS = 5.0  # Samples are overdue if they take this much longer than their rate promises.
# The acquisition fails its test after more overdue reads than this. A single one may be caused by a stalled PC.
_MAX_OVERDUE_READS = 2


class Row(NamedTuple):
    instrument: str
    finding: str
    ok: bool | None
    """This is None if the question could not be answered."""


@dataclass(frozen=True)
class FirstContact:
    """This is the result of a first contact."""

    station: Station
    bundle: Path
    rows: list[Row]

    @property
    def passed(self) -> bool:
        return not any(row.ok is False for row in self.rows)

    def text_tables(self) -> list[TextTable]:
        labels = {True: "ok", False: "FAIL", None: "open"}
        rows = [(row.instrument, labels[row.ok], row.finding) for row in self.rows]
        verdict = "passed" if self.passed else "FAILED"
        title = titled(f"First contact with {self.station.name}: {verdict}", self.station.simulated)
        caption = f"Saved in {self.bundle}. Attach that to a bug report."
        return [TextTable(title, (), rows, caption, text_columns=3)]

    def to_dict(self) -> dict[str, Any]:
        findings = [row._asdict() for row in self.rows]
        return {"passed": self.passed, "simulated": self.station.simulated, "findings": findings}


def first_contact(
    station: Station, bundle_path: str | PathLike[str], progress: Callable[[str], None] = lambda _: None
) -> FirstContact:
    """Test the station's instruments, and save the bundle. `progress` gets a line of text for each step.

    An instrument that fails gives a row of the result. If InputError is raised, no instrument has been touched.
    """
    path = as_path("bundle_path", bundle_path)
    if station.in_process:
        template = "the simulator has no instruments to try. {emulators} provides emulated ones."
        raise InputError(error("station.no-instruments", template, emulators=Emulators()), station.document.name)
    bundle.check_target(path)
    tester = _InstrumentTester(station, progress)
    tester.run()
    result = FirstContact(station, path, tester.rows)
    bundle.save(path, station, result.to_dict(), tester.transcripts, tester.noise)
    return result


def _describe_failure(failure: Exception) -> Message:
    if isinstance(failure, InputError):
        return failure.cause
    if isinstance(failure, DeviceError):
        return device_failure(failure)
    return error("driver.failed", "Its driver failed: {exception}", exception=repr(failure))


class _SampleReader:
    """This starts the acquisition and reads its samples. It checks that none is lost, and records when they arrive."""

    def __init__(self, daq: Daq, station: Station) -> None:
        self._daq = daq
        self._station = station
        self._sample_count = 0
        daq.start(station.inputs, station.rate)
        self._started_at = time.monotonic()
        self.delays: list[tuple[float, float]] = []
        """For each block, this has the time of its last sample and how much later it arrived, both in seconds."""

    def read(self, seconds: float) -> dict[str, np.ndarray]:
        """Wait for the given time, and return each channel's volts since the previous call."""
        rate = self._station.rate
        called_at = time.monotonic()
        samples_until_now = max(self._sample_count, (called_at - self._started_at) * rate)
        target_count = samples_until_now + seconds * rate
        blocks = []
        overdue_reads = 0
        while self._sample_count < target_count:
            blocks.append(self._read_block())
            if time.monotonic() - called_at > seconds + _OVERDUE_SECONDS:
                overdue_reads += 1
            if overdue_reads > _MAX_OVERDUE_READS:
                raise DeviceError("Acquisition", "far fewer samples come than its rate promises.")
        return dict(zip(self._station.inputs, np.hstack(blocks), strict=True))

    def _read_block(self) -> np.ndarray:
        block = self._daq.read()
        if block.first != self._sample_count:
            raise DeviceError("Acquisition", f"number {block.first} came instead of {self._sample_count}.")
        self._sample_count += block.volts.shape[1]
        sample_time = self._sample_count / self._station.rate
        arrival_time = time.monotonic() - self._started_at
        self.delays.append((sample_time, arrival_time - sample_time))
        return block.volts


class _InstrumentTester:
    def __init__(self, station: Station, progress: Callable[[str], None]) -> None:
        self._station = station
        self._progress = progress
        self._devices: dict[str, Any] = {}
        self._listen: Listen | None = None
        """Once the acquisition works, the loader's self-test reads its own signals back with this function."""
        self.rows: list[Row] = []
        self.transcripts: dict[str, Transcript] = {}
        self.noise: dict[str, np.ndarray] = {}

    def run(self) -> None:
        for port in _INSTRUMENT_BY_PORT:
            self._make_driver(port)
        with contextlib.ExitStack() as cleanup:
            for address in sorted({device.address for device in self._devices.values()}):
                cleanup.enter_context(locks.own_device(address, self._station.document.name))
            # The callbacks run in reverse order, so the interlock is closed first.
            for port in reversed(self._devices):
                cleanup.callback(self._close, port)
            self._test_instruments()
        instrument_order = list(_INSTRUMENT_BY_PORT.values())
        self.rows.sort(key=lambda row: instrument_order.index(row.instrument))

    def _test_instruments(self) -> None:
        self._progress("Leave the hydraulics off. Nothing here enables them, or commands a load.")
        if self._open("interlock"):
            remember_order(self._station, confirmed_off=True)  # This records that the hydraulics are switched off.
            self._announce("interlock", "trying its watchdog")
            with self._recording_failure("interlock"):
                self._run_self_test("interlock")
        loader_is_open = self._open("loader")
        daq_is_open = self._open("daq")
        if daq_is_open:
            self._announce("daq", "taking a sample of the noise")
            with self._recording_failure("daq"):
                self._run_self_test("daq")
                self._sample_noise()
        if loader_is_open:
            self._announce("loader", "trying Sync, with the command at zero")
            with self._recording_failure("loader"):
                self._run_self_test("loader")

    def _announce(self, port: str, activity: str) -> None:
        self._progress(f"{_INSTRUMENT_BY_PORT[port]}: {activity}.")

    def _record(self, port: str, finding: str, ok: bool | None) -> None:
        if ok is not None:
            ok = bool(ok)  # A driver may give a NumPy boolean.
        self.rows.append(Row(_INSTRUMENT_BY_PORT[port], finding, ok))
        self.transcripts.setdefault(port, Transcript()).note(f"= {finding}")

    @contextlib.contextmanager
    def _recording_failure(self, port: str) -> Iterator[None]:
        """Record any exception as a failure of this instrument, so that the other instruments are still tested."""
        try:
            yield
        except Exception as failure:
            self._record(port, _describe_failure(failure), False)

    def _make_driver(self, port: str) -> None:
        with self._recording_failure(port):
            device = make_device(self._station, port)
            if device is None:  # Only the interlock is optional.
                text = "The station has none: nothing stops this rig if the PC dies."
                self._record(port, warning("station.no-interlock", text), None)
                return
            self._devices[port] = device
            if isinstance(device, Examinable):
                self.transcripts[port] = device.transcript

    def _open(self, port: str) -> bool:
        """Connect to an instrument, and return whether it answered."""
        if port not in self._devices:
            return False
        self._announce(port, "connecting")
        try:
            identity = self._devices[port].open()
        except Exception as failure:
            self._record(port, _describe_failure(failure), False)
            return False
        self._record(port, f"It answers: {identity}", True)
        return True

    def _run_self_test(self, port: str) -> None:
        device = self._devices[port]
        if isinstance(device, Examinable):
            for finding, ok in device.examine(self._listen):
                self._record(port, finding, ok)

    def _sample_noise(self) -> None:
        daq = self._devices["daq"]
        refusal = daq.refusal(self._station.inputs, self._station.rate)
        if refusal:
            template = "It cannot sample this station: {reason}."
            self._record("daq", error("station.cannot-sample", template, reason=refusal), False)
            return
        reader = _SampleReader(daq, self._station)
        self.noise = reader.read(NOISE_SECONDS)
        self._listen = reader.read
        for finding, ok in judge_signals(self.noise, reader.delays, self._station, daq.full_scale):
            self._record("daq", finding, ok)

    def _close(self, port: str) -> None:
        device = self._devices[port]
        with self._recording_failure(port):
            try:
                if port == "loader":
                    device.stop()
            finally:
                device.close()
