"""Loader: a Keysight Trueform 33500B or 33600A with arbitrary waveforms, on channel 1. It has met only our emulator."""

import contextlib
import math
import re
import time
from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel, Field

from drivers import trueform_sequence
from drivers.examination import NO_SYNC_TRIAL, Listen, Observation, sync_edges
from drivers.identity import EMULATED_SERIAL, Identity
from drivers.ports import DeviceError, Dwell, LinkError, Schedule, Train
from drivers.scpi import SLOW_SECONDS, ScpiLink, block

MAX_VOLTS = 10.0
_LEAST_SWING = 0.005
_HIGH_IMPEDANCE = 9.9e37
_POWER_CYCLED = 128
_RAMP_STEPS = 20
_SOLD_WITHOUT_ARBS = ("33509B", "33510B", "33519B", "33520B")
_TRIAL_STEPS = [Train(0.5, 1), Train(1.0, 1)] * (trueform_sequence.MAX_STEPS // 2 - 1)
_TRIAL = Schedule(0.1, 0.05, 0.1, 1.0, 1.1, lambda: iter(_TRIAL_STEPS))
_UNLOADING_SECONDS, _SETTLING_SECONDS = 0.3, 0.2
_LONGEST_EARLY_RETURN = 1.0  # seconds, since an order to stop waits behind it


def _compiled(schedule: Schedule | Dwell) -> trueform_sequence.Sequence:
    if isinstance(schedule, Dwell):
        return trueform_sequence.compile_dwell(schedule)
    return trueform_sequence.compile_schedule(schedule)


class Keysight33500:
    """The two voltage levels are `base`, where the sequence idles, and `top`, which its highest pulse reaches."""

    class Settings(BaseModel):
        address: str = Field(
            title="VISA address",
            description="With the generator's own IP address in it, such as TCPIP0::192.168.1.20::5025::SOCKET.",
            examples=["TCPIP0::192.168.1.20::5025::SOCKET"],
        )
        serial: str | None = Field(
            None,
            title="Serial number",
            description="If given, such as MY52801234, any other generator is refused.",
            examples=["MY52801234"],
        )
        visa_library: str = Field(
            "@py",
            title="VISA library",
            description="@py is built in, for the network. For USB or GPIB, install a vendor's VISA and give @ivi.",
            examples=["@ivi"],
        )

    def __init__(self, settings: Settings) -> None:
        self._settings, self.address = settings, settings.address
        self._name = f"Keysight generator at {settings.address}"
        self._link = ScpiLink(self._name, settings.address, settings.visa_library)
        self.transcript, self._model = self._link.transcript, ""
        self._identified = self._on = self._balanced = False
        self._base = self._preload = self._highest = self._ceiling = 0.0
        self._top = 0.0
        self._dwell: Dwell | None = None

    def open(self) -> str:
        identity = self._link.query("*IDN?")
        if not re.match(r"(Keysight|Agilent) Technologies,33[56]\d\d[AB],", identity):
            raise DeviceError(self._name, f"it says that it is {identity[:80]!r}, not a 33500B or 33600A.")
        if self._settings.serial not in (None, identity.split(",")[2]):
            raise DeviceError(
                self._name, f"its serial number is {identity.split(',')[2]}, not {self._settings.serial}."
            )
        self._identified, self._model = True, identity.split(",")[1]
        self._link.send("*CLS", "OUTP OFF", "*RST", seconds=SLOW_SECONDS)
        return Identity(identity, emulated=identity.split(",")[2] == EMULATED_SERIAL)

    def refusal(self, schedule: Schedule) -> str | None:
        return self._refusal(schedule, schedule.highest)

    def dwell_refusal(self, dwell: Dwell) -> str | None:
        return self._refusal(dwell, dwell.level)

    def _refusal(self, schedule: Schedule | Dwell, highest: float) -> str | None:
        if abs(highest) > MAX_VOLTS:
            return f"the highest load needs a command of {highest:.3g} V, and the limit is {MAX_VOLTS:g} V"
        if abs(highest - schedule.preload) < 4 * _LEAST_SWING:
            what = "hold is" if isinstance(schedule, Dwell) else "pulses are"
            return f"the {what} too small for the command's scale; use a smaller span in the controller"
        try:
            _compiled(schedule)
        except trueform_sequence.TooLarge as reason:
            return str(reason)
        return None

    def prepare(self, schedule: Schedule) -> None:
        self._take(schedule, self.refusal(schedule))

    def prepare_dwell(self, dwell: Dwell) -> None:
        self._take(dwell, self.dwell_refusal(dwell))

    def _take(self, schedule: Schedule | Dwell, refusal: str | None) -> None:
        if refusal:
            raise DeviceError(self._name, f"{refusal}.")
        if self._on:
            self._ramp(0.0, _UNLOADING_SECONDS)
        self._load(schedule)
        time.sleep(_SETTLING_SECONDS)  # on a fast link, whatever choosing the sequence did may not be over yet
        self._set("OUTP", "ON", "1")
        self._on = True

    def _load(self, schedule: Schedule | Dwell) -> None:
        """What the output does while memory is cleared or a sequence is chosen is not documented, so it is off."""
        sequence = _compiled(schedule)
        self._dwell = schedule if isinstance(schedule, Dwell) else None
        self._on = False
        self._set("OUTP", "OFF", "0")
        self._set("VOLT:LIM:STAT", "OFF", "0")
        try:
            self._upload(sequence)
        except DeviceError as error:
            if isinstance(error, LinkError) or self._model not in _SOLD_WITHOUT_ARBS:
                raise
            cause = (
                f"it refused the program. A {self._model} is sold without arbitrary waveforms, and needs that option."
            )
            raise DeviceError(self._name, cause) from None
        self._balanced = False
        self._preload, self._highest = schedule.preload, sequence.highest
        self._set_range(schedule.max_trim)
        self._link.send()

    def _upload(self, sequence: trueform_sequence.Sequence) -> None:
        link = self._link
        self._set("OUTP:LOAD", "INF", _HIGH_IMPEDANCE)  # at 50 ohms the controller would get twice the volts
        self._set("TRIG:SOUR", "BUS")
        self._set("FORM:BORD", "SWAP")
        self._set("FUNC", "SIN")  # a running sequence would hold up *OPC? for ever
        link.send("DATA:VOL:CLE", seconds=SLOW_SECONDS)
        for name, codes in sequence.segments.items():
            link.send(f"DATA:ARB:DAC {name},".encode() + block(codes.tobytes()), seconds=SLOW_SECONDS)
        link.send(b"DATA:SEQ " + block(sequence.descriptor), seconds=SLOW_SECONDS)
        link.expect("*OPC", 1, seconds=SLOW_SECONDS)
        link.send(f'FUNC:ARB "{trueform_sequence.NAME}"', seconds=SLOW_SECONDS)
        # It may answer with a folder and an extension around the name.
        if trueform_sequence.NAME not in re.split(r"\W", (chosen := link.query("FUNC:ARB?")).upper()):
            raise DeviceError(self._name, f"FUNC:ARB reads back {chosen[:40]!r}, which is not the program.")
        link.send("FUNC ARB", seconds=SLOW_SECONDS)
        link.expect("FUNC", "ARB")
        # Choosing a waveform can bring its own rate and levels, so these come after it.
        self._set("FUNC:ARB:ADV", "SRAT")
        self._set("FUNC:ARB:FILT", "STEP")
        self._set("FUNC:ARB:SRAT", f"{sequence.rate:.9f}", sequence.rate)
        self._set("OUTP:SYNC:MODE", "MARK")
        self._set("OUTP:SYNC", "ON", "1")

    def _set_range(self, max_trim: float) -> None:
        """One range and one pair of limits for all that compensation may ask, so no relay moves under load."""
        sign = math.copysign(1, self._highest)
        self._ceiling = round(sign * min(MAX_VOLTS, abs(self._preload + max_trim * (self._highest - self._preload))), 4)
        self._set("VOLT:RANG:AUTO", "ON", "1")
        self._set_top(sign * MAX_VOLTS / 2)  # out of the way of the base, whatever the levels were
        self._set_base(0.0)
        self._set_top(self._ceiling)
        self._set("VOLT:RANG:AUTO", "ONCE", "0")
        low, high = sorted((-sign * _LEAST_SWING, sign * min(MAX_VOLTS, abs(self._ceiling) + _LEAST_SWING)))
        self._set("VOLT:LIM:HIGH", f"{high:.4f}", high, 1e-3)
        self._set("VOLT:LIM:LOW", f"{low:.4f}", low, 1e-3)
        self._set("VOLT:LIM:STAT", "ON", "1")
        self.trim(1.0)

    def seat(self, seconds: float) -> None:
        self._ramp(self._preload, seconds)

    def start(self) -> None:
        self.check()
        with contextlib.suppress(LinkError):  # it must not be sent twice, and Sync will show whether it came
            self._link.send("*TRG")

    def trim(self, gain: float) -> None:
        top = self._preload + gain * (self._highest - self._preload)
        self._set_top(min(top, self._ceiling, key=abs))

    def balance(self, gain: float, lift: float) -> None:
        base = math.copysign(max(0.0, (self._preload + lift) * math.copysign(1, self._highest)), self._highest)
        top = min(base + gain * (self._highest - self._preload), self._ceiling, key=abs)
        self._balanced = True
        self._set_base(base)
        self._set_top(top)

    def hold(self) -> None:
        # ABOR starts the sequence again, at its wait. With the swing shrunk first, nothing on the way can be a load.
        lifted = abs(self._base - self._preload) > 1e-9 and self._balanced
        top = max(self._base, self._preload if lifted else 0.0, key=abs) + math.copysign(_LEAST_SWING, self._highest)
        if self._dwell:
            self._lower_top(top, min(self._dwell.rise, _LONGEST_EARLY_RETURN))
        self._link.send(f"{self._level(top=True)} {top:.4f}", "ABOR")
        if lifted:
            self._set_base(self._preload)

    def stop(self) -> None:
        if self._identified:
            self._on = False
            try:
                self._switch_off()
            except DeviceError:
                self._switch_off()  # on a new connection

    def _switch_off(self) -> None:
        if self._link.query("OUTP OFF", "ABOR", "OUTP?") != "0":
            raise DeviceError(self._name, "its output did not switch off. Switch it off by hand.")

    def check(self) -> None:
        reply = self._link.query("*ESR?")
        if not reply.lstrip("+").isdigit():
            raise DeviceError(self._name, f"it answered {reply[:40]!r} when asked for its status.")
        if int(reply) & _POWER_CYCLED:
            raise DeviceError(self._name, "it has restarted, and lost the program.")
        self._link.send()
        if self._on:
            self._link.expect("OUTP", "1")
            self._link.expect("OUTP:LOAD", _HIGH_IMPEDANCE)

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        """The output stays off throughout: only Sync shows what plays."""
        began = time.monotonic()
        self._load(_TRIAL)
        yield f"It took a sequence of the full {len(_TRIAL_STEPS)} steps, in {time.monotonic() - began:.1f} s.", True
        yield f"For that sequence, FUNC:ARB? answers {self._link.query('FUNC:ARB?')[:60]}.", True
        if listen:
            yield from self._examine_sync(listen)
        else:
            yield NO_SYNC_TRIAL
        self._load(_TRIAL)
        yield "It takes a new sequence in place of the last, as after a pause.", True

    def _examine_sync(self, listen: Listen) -> Iterator[Observation]:
        listen(0.1)
        self.start()
        pulsing = len(sync_edges(listen(0.5))) > 1
        if not pulsing:
            yield (
                "No Sync pulse came, with the output off. Check the Sync wire; `commission` tries it with it on.",
                False,
            )
            return
        yield "The sequence's markers reach Sync.", True
        self.trim(1.05)
        gaps = np.diff(sync_edges(listen(0.6))[1:])  # the first may be a pulse that was under way
        if len(gaps) > 1 and np.ptp(gaps) <= 0.05 * gaps.mean():
            yield "A change of level leaves the running sequence in step.", True
        else:
            yield "A change of level disturbs the running sequence. Give programs 'compensation: 0 %'.", False

    def close(self) -> None:
        self._identified = False
        self._link.close()

    def _set(self, header: str, argument: str, reads_back: str | float | None = None, tolerance: float = 0.0) -> None:
        self._link.send(f"{header} {argument}")
        self._link.expect(header, argument if reads_back is None else reads_back, tolerance)

    def _level(self, top: bool) -> str:
        return f"VOLT:{'HIGH' if top == (self._highest > 0) else 'LOW'}"

    def _tolerance(self, volts: float) -> float:
        """Levels are kept to four digits."""
        return 1e-3 * max(1.0, abs(volts), abs(self._highest))

    def _set_top(self, volts: float) -> None:
        self._set(self._level(top=True), f"{volts:.4f}", volts, self._tolerance(volts))
        self._top = volts

    def _lower_top(self, volts: float, seconds: float) -> None:
        """Take a steady load off in a staircase of settings, since a running sequence cannot skip to its return."""
        for step in np.linspace(self._top, volts, _RAMP_STEPS + 1)[1:].tolist():
            self._set_top(step)
            time.sleep(seconds / _RAMP_STEPS)

    def _set_base(self, volts: float) -> None:
        self._set(self._level(top=False), f"{volts:.4f}", volts, self._tolerance(volts))
        self._base = volts

    def _ramp(self, volts: float, seconds: float) -> None:
        """A staircase of settings. It is slow and small, so its timing does not matter."""
        start = self._base
        for step in range(1, _RAMP_STEPS + 1):
            self._set_base(start + (volts - start) * step / _RAMP_STEPS)
            time.sleep(seconds / _RAMP_STEPS)
