"""Loader: two analogue outputs of an NI device, to which the schedule is streamed."""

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

_HOLD_SECONDS, _LATE_SECONDS = 0.25, 5.0
_TRIAL_VOLTS = 0.02  # harmless even if it reaches the controller by a crossed wire
_TRIAL_SECONDS, _COUNT_TOLERANCE = 1.0, 0.25


class NiLoader:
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
        self._device, self.lead = NiDevice(settings), settings.buffer
        self.address, self.transcript = self._device.address, self._device.transcript
        self._outputs = Outputs(self._device, (settings.command, settings.sync), settings.buffer)
        self._waveform: Waveform | DwellWaveform | None = None

    def open(self) -> str:
        identity = self._device.open()
        self._outputs.open()
        return identity

    def refusal(self, schedule: Schedule) -> str | None:
        if abs(schedule.highest) > FULL_SCALE:
            return f"the highest load needs a command of {schedule.highest:.3g} V, and the limit is {FULL_SCALE:g} V"
        if schedule.pulse * RATE < 20:
            return f"a pulse must last {20 / RATE:g} s or more"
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
        """After a pause, the preload simply stays."""
        if refusal:
            raise DeviceError(self._device.name, f"{refusal}.")
        low, high = sorted((0.0, preload))
        self._outputs.set(min(max(self._outputs.resting, low), high))

    @property
    def _prepared(self) -> Waveform | DwellWaveform:
        if self._waveform is None:
            raise DeviceError(self._device.name, "it has no schedule.")
        return self._waveform

    def seat(self, seconds: float) -> None:
        preload = self._prepared.schedule.preload
        if self._outputs.resting != preload:
            ramp = without_sync(np.linspace(self._outputs.resting, preload, max(2, round(seconds * RATE))))
            self._outputs.play(iter([ramp]), max(PIECE, ramp.shape[1]), then=preload)
            self._await_rest(seconds)

    def _await_rest(self, seconds: float) -> None:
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
        """What is queued cannot be taken back, so the stream is stopped between two pulses.

        A dwell plays what is queued, and then returns.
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
        """The command stays at zero throughout. Sync gets its full volts only once its wire is known to be right."""
        finding, wired = self._sync_is_wired(listen) if listen else NO_SYNC_TRIAL
        yield finding, wired
        yield from self._examine_stream(listen if wired else None)

    def _sync_is_wired(self, listen: Listen) -> Observation:
        before = _latest(listen(0.2))
        self._outputs.set(0.0, sync=_TRIAL_VOLTS)
        try:
            risen = {name: volts - before[name] for name, volts in _latest(listen(0.2)).items()}
        finally:
            self._outputs.set(0.0)
        if abs(risen["command"] / _TRIAL_VOLTS - 1) < 0.5:
            return "The Sync output reaches the command's input. Check the wires, and 'command' and 'sync'.", False
        if not abs(risen["sync"] / _TRIAL_VOLTS - 1) < 0.5:
            return (
                f"{1000 * _TRIAL_VOLTS:g} mV on the Sync output did not show on the Sync input. Check its wire.",
                False,
            )
        return "The Sync output reaches its input, and keeps its value while no task runs.", True

    def _examine_stream(self, listen: Listen | None) -> Iterator[Observation]:
        tick = np.stack([np.zeros(PIECE), (SYNC_VOLTS if listen else 0.0) * (np.arange(PIECE) < PIECE / 2)])
        self._outputs.play(repeat(tick), PIECE, then=0.0)
        first, began = self._outputs.played() or 0, time.monotonic()
        time.sleep(_TRIAL_SECONDS)
        played, seconds = self._outputs.played(), time.monotonic() - began
        self._outputs.check()
        stopping = time.monotonic()
        self._outputs.set(0.0)
        yield f"It streamed, and stopped within {1000 * (time.monotonic() - stopping):.0f} ms.", True
        counted = ((played or 0) - first) / RATE
        yield (
            f"In {seconds:.2f} s it counted {counted:.2f} s of samples as played.",
            abs(counted - seconds) < _COUNT_TOLERANCE,
        )
        if listen:
            gaps = np.diff(sync_edges(listen(0.1)))
            steady = len(gaps) > 2 and int(np.ptp(gaps)) <= 1
            yield f"{len(gaps) + 1} Sync pulses came {'evenly' if steady else 'unevenly'}.", steady


def _latest(heard: Mapping[str, np.ndarray]) -> dict[str, float]:
    """The level of each channel at the end of what was heard."""
    return {name: float(np.median(volts[-max(1, min(100, len(volts) // 2)) :])) for name, volts in heard.items()}
