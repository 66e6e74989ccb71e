"""This driver uses two analogue outputs of an NI device as the loader: one for the command and one for Sync.

The PC computes the samples while the test runs (see `waveform`), and streams them to the device (see `outputs`).
"""

import time
from collections.abc import Iterator, Mapping
from itertools import repeat
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from drivers.examination import NO_SYNC_TRIAL, Listen, Observation, sync_edges
from drivers.ni.device import FULL_SCALE, NiDevice, NiSettings
from drivers.ni.outputs import Outputs
from drivers.ni.waveform import PIECE, RATE, SYNC_VOLTS, Correction, DwellWaveform, Waveform, without_sync
from drivers.ports import DeviceError, Dwell, Schedule

_MIN_PULSE_SAMPLES = 20
_HOLD_SECONDS = 0.25  # `hold` waits no longer than this for the stream to end.
_LATE_SECONDS = 5.0  # If a ramp ends more than this late, the output's clock is taken to have stopped.

# These are for the self-test.
_TRIAL_VOLTS = 0.02  # This is harmless even if a crossed wire takes it to the controller.
_TRIAL_SECONDS = 1.0
_COUNT_TOLERANCE = 0.25  # The device's count of played samples may differ from the PC's clock by this many seconds.
_LEVEL_SAMPLES = 100  # A steady level is measured over this many samples at most.


class NiLoader:
    """This class implements the `Loader` port, with `BalancingLoader`, `StreamingLoader` and `DwellingLoader`."""

    class Settings(NiSettings):
        command: int = Field(
            0,
            ge=0,
            le=63,
            title="Command output",
            description="The analogue output that feeds the controller: 0 for AO 0.",
            examples=[0],
        )
        sync: int = Field(
            1,
            ge=0,
            le=63,
            title="Sync output",
            description="The analogue output that is wired to the Sync input: 1 for AO 1.",
            examples=[1],
        )
        buffer: float = Field(
            2.0,
            ge=0.2,
            le=10,
            title="Buffer (s)",
            description="Seconds of command queued ahead, such as 2. A PC that stands still for longer stops the test.",
            examples=[2],
        )

        @model_validator(mode="after")
        def _two_outputs(self) -> Self:
            if self.command == self.sync:
                raise ValueError("'command' and 'sync' must be different outputs.")
            return self

    def __init__(self, settings: Settings) -> None:
        self._device = NiDevice(settings)
        self.lead = settings.buffer
        self.address = self._device.address
        self.transcript = self._device.transcript
        self._outputs = Outputs(self._device, (settings.command, settings.sync), settings.buffer)
        self._waveform: Waveform | DwellWaveform | None = None

    def open(self) -> str:
        identity = self._device.open()
        self._outputs.open()
        return identity

    def refusal(self, schedule: Schedule) -> str | None:
        if abs(schedule.highest) > FULL_SCALE:
            return f"the highest load needs a command of {schedule.highest:.3g} V, and the limit is {FULL_SCALE:g} V"
        if schedule.pulse * RATE < _MIN_PULSE_SAMPLES:
            return f"a pulse must last {_MIN_PULSE_SAMPLES / RATE:g} s or more"
        return None

    def dwell_refusal(self, dwell: Dwell) -> str | None:
        if abs(dwell.level) > FULL_SCALE:
            return f"the hold needs a command of {dwell.level:.3g} V, and the limit is {FULL_SCALE:g} V"
        return None

    def prepare(self, schedule: Schedule) -> None:
        self._get_ready(schedule.preload, self.refusal(schedule))
        self._waveform = Waveform(schedule)

    def prepare_dwell(self, dwell: Dwell) -> None:
        self._get_ready(dwell.preload, self.dwell_refusal(dwell))
        self._waveform = DwellWaveform(dwell)

    def _get_ready(self, preload: float, refusal: str | None) -> None:
        """Stop any stream, and limit the command to the range between zero and the new preload.

        After a pause the command is already at the preload, so it stays there.
        """
        if refusal:
            raise DeviceError(self._device.name, f"{refusal}.")
        low, high = sorted((0.0, preload))
        command = min(max(self._outputs.resting, low), high)
        self._outputs.set(command)

    @property
    def _prepared(self) -> Waveform | DwellWaveform:
        if self._waveform is None:
            raise DeviceError(self._device.name, "it has no schedule.")
        return self._waveform

    def seat(self, seconds: float) -> None:
        preload = self._prepared.schedule.preload
        if self._outputs.resting != preload:
            sample_count = max(2, round(seconds * RATE))
            ramp = without_sync(np.linspace(self._outputs.resting, preload, sample_count))
            self._outputs.play(iter([ramp]), max(PIECE, sample_count), then=preload)
            self._await_rest(seconds)

    def _await_rest(self, seconds: float) -> None:
        """Wait for the end of a stream that should last `seconds`, and raise DeviceError if it failed."""
        if not self._outputs.wait(seconds + _LATE_SECONDS):
            raise DeviceError(self._device.name, "its output's clock does not run.")
        self._outputs.check()

    def start(self) -> None:
        waveform = self._prepared
        self._outputs.play(waveform.pieces(), waveform.longest_piece, then=waveform.schedule.preload)

    def trim(self, gain: float) -> None:
        self._prepared.correction = Correction(gain)

    def trim_levels(self, gain: float, levels: Mapping[float, float]) -> None:
        self._prepared.correction = Correction(gain, dict(levels))

    def balance(self, gain: float, lift: float) -> None:
        self._prepared.correction = Correction(gain, lift=lift)

    def hold(self) -> None:
        """Go back to the preload. Samples that are already queued cannot be changed.

        A stream of pulses is therefore stopped between two pulses. A dwell plays what is queued, and then returns.
        """
        played = self._outputs.played()
        if played is None:
            return
        waveform = self._prepared
        if isinstance(waveform, DwellWaveform):
            waveform.must_return = True
        else:
            self._outputs.end_at(waveform.next_stop(played))
            self._outputs.wait(_HOLD_SECONDS)

    def stop(self) -> None:
        if self._outputs.is_open:
            self._outputs.set(0.0)

    def check(self) -> None:
        self._outputs.check()

    def close(self) -> None:
        try:
            self._outputs.close()
        finally:
            self._device.close()

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        """Check the Sync wire and the streaming. The command stays at zero throughout.

        Sync gets its full voltage only after its wire is known to be right.
        """
        sentence, is_wired = self._examine_sync_wire(listen) if listen else NO_SYNC_TRIAL
        yield sentence, is_wired
        yield from self._examine_stream(listen if is_wired else None)

    def _examine_sync_wire(self, listen: Listen) -> Observation:
        """Put a small voltage on the Sync output, and report which input it reaches."""
        before = _final_levels(listen(0.2))
        self._outputs.set(0.0, sync=_TRIAL_VOLTS)
        try:
            after = _final_levels(listen(0.2))
        finally:
            self._outputs.set(0.0)
        if _is_trial_step(after["command"] - before["command"]):
            return "The Sync output reaches the command's input. Check the wires, and 'command' and 'sync'.", False
        if not _is_trial_step(after["sync"] - before["sync"]):
            return (
                f"{1000 * _TRIAL_VOLTS:g} mV on the Sync output did not show on the Sync input. Check its wire.",
                False,
            )
        return "The Sync output reaches its input, and keeps its value while no task runs.", True

    def _examine_stream(self, listen: Listen | None) -> Iterator[Observation]:
        """Stream a command of zero, and check the device's count of samples. With `listen`, also pulse Sync."""
        sync = np.zeros(PIECE)
        if listen:
            sync[: PIECE // 2] = SYNC_VOLTS
        piece = np.stack([np.zeros(PIECE), sync])
        self._outputs.play(repeat(piece), PIECE, then=0.0)
        played_before = self._outputs.played() or 0
        began = time.monotonic()
        time.sleep(_TRIAL_SECONDS)
        played_after = self._outputs.played() or 0
        seconds = time.monotonic() - began
        self._outputs.check()

        stop_began = time.monotonic()
        self._outputs.set(0.0)
        stop_seconds = time.monotonic() - stop_began
        yield f"It streamed, and stopped within {1000 * stop_seconds:.0f} ms.", True

        counted_seconds = (played_after - played_before) / RATE
        count_is_right = abs(counted_seconds - seconds) < _COUNT_TOLERANCE
        yield f"In {seconds:.2f} s it counted {counted_seconds:.2f} s of samples as played.", count_is_right

        if listen:
            periods = np.diff(sync_edges(listen(0.1)))
            is_steady = len(periods) > 2 and int(np.ptp(periods)) <= 1  # Sampling may shift an edge by one sample.
            manner = "evenly" if is_steady else "unevenly"
            yield f"{len(periods) + 1} Sync pulses came {manner}.", is_steady


def _is_trial_step(rise_volts: float) -> bool:
    """Return whether an input rose by the trial voltage, to within half of it."""
    return abs(rise_volts / _TRIAL_VOLTS - 1) < 0.5


def _final_levels(signals: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Return each channel's level at the end of the signals: the median of its last samples, from its second half."""
    levels = {}
    for name, volts in signals.items():
        count = max(1, min(_LEVEL_SAMPLES, len(volts) // 2))
        levels[name] = float(np.median(volts[-count:]))
    return levels
