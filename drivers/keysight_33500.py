"""This driver uses channel 1 of a Keysight Trueform 33500B or 33600A generator as the loader.

The generator needs the option for arbitrary waveforms. The whole schedule is uploaded as a sequence, which the
generator then plays by itself. The driver has been tested only against our emulator.
"""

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

MAX_VOLTS = 10.0  # This is the generator's range into an input of high impedance.
_MIN_SWING_VOLTS = 0.005  # The generator needs its two levels to be apart, so we never set them closer than this.
_MIN_PULSE_VOLTS = 4 * _MIN_SWING_VOLTS
_LIMIT_TOLERANCE_VOLTS = 1e-3
_HIGH_IMPEDANCE = 9.9e37  # OUTP:LOAD? gives this number for INF.
_POWER_CYCLED = 128  # This bit of the reply to *ESR? shows that the generator has restarted.
_SOLD_WITHOUT_ARBS = ("33509B", "33510B", "33519B", "33520B")  # An "arb" is an arbitrary waveform.
_RAMP_STEPS = 20  # The PC makes a ramp out of this many level settings.
_UNLOADING_SECONDS = 0.3  # The ramp to zero before a new upload takes this long.
_SETTLING_SECONDS = 0.2  # Choosing a sequence may disturb the output, so it is switched on only after this time.
_MAX_EARLY_RETURN_SECONDS = 1.0  # A dwell that is ended early returns within this time, since `stop` must wait for it.

# The self-test uploads the longest sequence that the generator should take.
_TRIAL_STEPS = [Train(0.5, 1), Train(1.0, 1)] * (trueform_sequence.MAX_STEPS // 2 - 1)
_TRIAL = Schedule(period=0.1, pulse=0.05, preload=0.1, highest=1.0, max_trim=1.1, steps=lambda: iter(_TRIAL_STEPS))
_MAX_PERIOD_SPREAD = 0.05  # In the self-test, the periods of Sync may differ by this share of their mean.


def _compile(schedule: Schedule | Dwell) -> trueform_sequence.Sequence:
    if isinstance(schedule, Dwell):
        return trueform_sequence.compile_dwell(schedule)
    return trueform_sequence.compile_schedule(schedule)


class Keysight33500:
    """This class implements the `Loader` port, with `BalancingLoader` and `DwellingLoader`.

    The generator scales the sequence between two voltage levels. The *base* is the level at which the sequence idles,
    and the *top* is the level that its highest pulse reaches. The driver seats the specimen by moving the base, and
    trims the pulses by moving the top. If the command is negative, the top is the lower voltage.
    """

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
        self._settings = settings
        self.address = settings.address
        self._name = f"Keysight generator at {settings.address}"
        self._link = ScpiLink(self._name, settings.address, settings.visa_library)
        self.transcript = self._link.transcript
        self._model = ""
        self._identified = False
        self._output_on = False
        self._balanced = False  # Whether `balance` was called since the last upload.
        self._dwell: Dwell | None = None
        # The rest are in volts.
        self._base = 0.0
        self._top = 0.0
        self._preload = 0.0
        self._highest = 0.0  # The top before any trim.
        self._ceiling = 0.0  # The top at the largest trim that is allowed.

    def open(self) -> str:
        identity = self._link.query("*IDN?")
        if not re.match(r"(Keysight|Agilent) Technologies,33[56]\d\d[AB],", identity):
            raise DeviceError(self._name, f"it says that it is {identity[:80]!r}, not a 33500B or 33600A.")
        _maker, model, serial = identity.split(",")[:3]
        if self._settings.serial not in (None, serial):
            raise DeviceError(self._name, f"its serial number is {serial}, not {self._settings.serial}.")
        self._identified = True
        self._model = model
        self._link.send("*CLS", "OUTP OFF", "*RST", seconds=SLOW_SECONDS)
        return Identity(identity, emulated=serial == EMULATED_SERIAL)

    def refusal(self, schedule: Schedule) -> str | None:
        return self._refusal(schedule, schedule.highest)

    def dwell_refusal(self, dwell: Dwell) -> str | None:
        return self._refusal(dwell, dwell.level)

    def _refusal(self, schedule: Schedule | Dwell, highest: float) -> str | None:
        if abs(highest) > MAX_VOLTS:
            return f"the highest load needs a command of {highest:.3g} V, and the limit is {MAX_VOLTS:g} V"
        if abs(highest - schedule.preload) < _MIN_PULSE_VOLTS:
            subject = "hold is" if isinstance(schedule, Dwell) else "pulses are"
            return f"the {subject} too small for the command's scale; use a smaller span in the controller"
        try:
            _compile(schedule)
        except trueform_sequence.TooLarge as reason:
            return str(reason)
        return None

    def prepare(self, schedule: Schedule) -> None:
        self._prepare(schedule, self.refusal(schedule))

    def prepare_dwell(self, dwell: Dwell) -> None:
        self._prepare(dwell, self.dwell_refusal(dwell))

    def _prepare(self, schedule: Schedule | Dwell, refusal: str | None) -> None:
        """Take any preload off, program the generator, and switch its output on at zero volts."""
        if refusal:
            raise DeviceError(self._name, f"{refusal}.")
        if self._output_on:
            self._ramp_base(0.0, _UNLOADING_SECONDS)
        self._program(schedule)
        time.sleep(_SETTLING_SECONDS)
        self._set("OUTP", "ON", reads_back="1")
        self._output_on = True

    def _program(self, schedule: Schedule | Dwell) -> None:
        """Switch the output off, upload the schedule, and set the levels and limits. The output stays off.

        No document says what the output does while the memory is cleared or a sequence is chosen.
        """
        sequence = _compile(schedule)
        self._dwell = schedule if isinstance(schedule, Dwell) else None
        self._output_on = False
        self._set("OUTP", "OFF", reads_back="0")
        self._set("VOLT:LIM:STAT", "OFF", reads_back="0")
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
        self._preload = schedule.preload
        self._highest = sequence.highest
        self._set_range(schedule.max_trim)
        self._link.send()  # This checks that the error queue is empty.

    def _upload(self, sequence: trueform_sequence.Sequence) -> None:
        """Replace the generator's waveforms with the sequence, and select it. It then waits for a trigger."""
        link = self._link
        # At the default of 50 ohms, the controller would get twice the volts.
        self._set("OUTP:LOAD", "INF", reads_back=_HIGH_IMPEDANCE)
        self._set("TRIG:SOUR", "BUS")
        self._set("FORM:BORD", "SWAP")  # The codes are little-endian.
        self._set("FUNC", "SIN")  # A running sequence would hold up *OPC? for ever.

        link.send("DATA:VOL:CLE", seconds=SLOW_SECONDS)
        for name, codes in sequence.segments.items():
            link.send(f"DATA:ARB:DAC {name},".encode() + block(codes.tobytes()), seconds=SLOW_SECONDS)
        link.send(b"DATA:SEQ " + block(sequence.descriptor), seconds=SLOW_SECONDS)
        link.expect("*OPC", 1, seconds=SLOW_SECONDS)

        link.send(f'FUNC:ARB "{trueform_sequence.NAME}"', seconds=SLOW_SECONDS)
        chosen = link.query("FUNC:ARB?")
        # The reply may have a folder and an extension around the name.
        if trueform_sequence.NAME not in re.split(r"\W", chosen.upper()):
            raise DeviceError(self._name, f"FUNC:ARB reads back {chosen[:40]!r}, which is not the program.")
        link.send("FUNC ARB", seconds=SLOW_SECONDS)
        link.expect("FUNC", "ARB")

        # Choosing a waveform can bring its own rate and levels, so these come after it.
        self._set("FUNC:ARB:ADV", "SRAT")
        self._set("FUNC:ARB:FILT", "STEP")
        self._set("FUNC:ARB:SRAT", f"{sequence.rate:.9f}", reads_back=sequence.rate)
        self._set("OUTP:SYNC:MODE", "MARK")
        self._set("OUTP:SYNC", "ON", reads_back="1")

    def _set_range(self, max_trim: float) -> None:
        """Fix one output range and one pair of voltage limits that allow every trim up to `max_trim`.

        With a fixed range, no relay in the generator switches while the specimen is loaded.
        """
        sign = self._sign
        fully_trimmed_top = self._preload + max_trim * self._pulse_height
        self._ceiling = round(sign * min(MAX_VOLTS, abs(fully_trimmed_top)), 4)

        self._set("VOLT:RANG:AUTO", "ON", reads_back="1")
        self._set_top(sign * MAX_VOLTS / 2)  # This moves the top out of the base's way, whatever the levels were.
        self._set_base(0.0)
        self._set_top(self._ceiling)
        self._set("VOLT:RANG:AUTO", "ONCE", reads_back="0")

        base_limit = -sign * _MIN_SWING_VOLTS
        top_limit = sign * min(MAX_VOLTS, abs(self._ceiling) + _MIN_SWING_VOLTS)
        low, high = sorted((base_limit, top_limit))
        self._set("VOLT:LIM:HIGH", f"{high:.4f}", reads_back=high, tolerance=_LIMIT_TOLERANCE_VOLTS)
        self._set("VOLT:LIM:LOW", f"{low:.4f}", reads_back=low, tolerance=_LIMIT_TOLERANCE_VOLTS)
        self._set("VOLT:LIM:STAT", "ON", reads_back="1")
        self.trim(1.0)

    def seat(self, seconds: float) -> None:
        self._ramp_base(self._preload, seconds)

    def start(self) -> None:
        self.check()
        # After a LinkError the engine would call again. The trigger must not be sent twice, and Sync will show whether
        # it arrived.
        with contextlib.suppress(LinkError):
            self._link.send("*TRG")

    def trim(self, gain: float) -> None:
        top = self._preload + gain * self._pulse_height
        self._set_top(min(top, self._ceiling, key=abs))

    def balance(self, gain: float, lift: float) -> None:
        base_magnitude = max(0.0, (self._preload + lift) * self._sign)  # The base never passes zero.
        base = math.copysign(base_magnitude, self._highest)
        top = min(base + gain * self._pulse_height, self._ceiling, key=abs)
        self._balanced = True
        self._set_base(base)
        self._set_top(top)

    def hold(self) -> None:
        """Move the top to just beyond the base, and then send the sequence back to its wait for a trigger.

        ABOR restarts the sequence. Because the swing is made tiny first, nothing that plays meanwhile can be a load.
        """
        base_is_lifted = self._balanced and abs(self._base - self._preload) > 1e-9
        # A lifted base goes back to the preload afterwards, so the top must stay clear of both.
        furthest_base = max(self._base, self._preload if base_is_lifted else 0.0, key=abs)
        top = furthest_base + math.copysign(_MIN_SWING_VOLTS, self._highest)
        if self._dwell:
            self._ramp_top(top, min(self._dwell.rise, _MAX_EARLY_RETURN_SECONDS))
        self._link.send(f"{self._top_header} {top:.4f}", "ABOR")
        if base_is_lifted:
            self._set_base(self._preload)

    def stop(self) -> None:
        if not self._identified:
            return
        self._output_on = False
        try:
            self._switch_off()
        except DeviceError:
            self._switch_off()  # If the link failed, this second attempt uses a new connection.

    def _switch_off(self) -> None:
        if self._link.query("OUTP OFF", "ABOR", "OUTP?") != "0":
            raise DeviceError(self._name, "its output did not switch off. Switch it off by hand.")

    def check(self) -> None:
        status = self._link.query("*ESR?")
        if not status.lstrip("+").isdigit():
            raise DeviceError(self._name, f"it answered {status[:40]!r} when asked for its status.")
        if int(status) & _POWER_CYCLED:
            raise DeviceError(self._name, "it has restarted, and lost the program.")
        self._link.send()  # This checks that the error queue is empty.
        if self._output_on:
            self._link.expect("OUTP", "1")
            self._link.expect("OUTP:LOAD", _HIGH_IMPEDANCE)

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        """Upload and play a trial sequence. The output stays off throughout, so only Sync shows what plays."""
        began = time.monotonic()
        self._program(_TRIAL)
        yield f"It took a sequence of the full {len(_TRIAL_STEPS)} steps, in {time.monotonic() - began:.1f} s.", True
        chosen = self._link.query("FUNC:ARB?")
        yield f"For that sequence, FUNC:ARB? answers {chosen[:60]}.", True
        if listen:
            yield from self._examine_sync(listen)
        else:
            yield NO_SYNC_TRIAL
        self._program(_TRIAL)
        yield "It takes a new sequence in place of the last, as after a pause.", True

    def _examine_sync(self, listen: Listen) -> Iterator[Observation]:
        """Check that Sync pulses arrive, and that they stay evenly spaced when the level is trimmed."""
        listen(0.1)  # This discards the samples from before the start.
        self.start()
        edges = sync_edges(listen(0.5))
        if len(edges) <= 1:
            yield (
                "No Sync pulse came, with the output off. Check the Sync wire; `commission` tries it with it on.",
                False,
            )
            return
        yield "The sequence's markers reach Sync.", True
        self.trim(1.05)
        edges = sync_edges(listen(0.6))
        periods = np.diff(edges[1:])  # The first edge may belong to a pulse that was already under way.
        if len(periods) > 1 and np.ptp(periods) <= _MAX_PERIOD_SPREAD * periods.mean():
            yield "A change of level leaves the running sequence in step.", True
        else:
            yield "A change of level disturbs the running sequence. Give programs 'compensation: 0 %'.", False

    def close(self) -> None:
        self._identified = False
        self._link.close()

    @property
    def _sign(self) -> float:
        """This is 1 if the command is positive, and -1 if it is negative."""
        return math.copysign(1, self._highest)

    @property
    def _pulse_height(self) -> float:
        """This is the untrimmed top minus the preload, in volts. It has the sign of the command."""
        return self._highest - self._preload

    @property
    def _top_header(self) -> str:
        return "VOLT:HIGH" if self._highest > 0 else "VOLT:LOW"

    @property
    def _base_header(self) -> str:
        return "VOLT:LOW" if self._highest > 0 else "VOLT:HIGH"

    def _set(self, header: str, argument: str, reads_back: str | float | None = None, tolerance: float = 0.0) -> None:
        """Send a setting and read it back. `reads_back` is the expected reply, where that differs from `argument`."""
        self._link.send(f"{header} {argument}")
        expected = argument if reads_back is None else reads_back
        self._link.expect(header, expected, tolerance)

    def _set_level(self, header: str, volts: float) -> None:
        tolerance = 1e-3 * max(1.0, abs(volts), abs(self._highest))  # The generator keeps four digits of a level.
        self._set(header, f"{volts:.4f}", reads_back=volts, tolerance=tolerance)

    def _set_top(self, volts: float) -> None:
        self._set_level(self._top_header, volts)
        self._top = volts

    def _set_base(self, volts: float) -> None:
        self._set_level(self._base_header, volts)
        self._base = volts

    def _ramp_top(self, volts: float, seconds: float) -> None:
        """Move the top to `volts` in small steps.

        This is how a dwell is ended early, because a running sequence cannot skip to its return.
        """
        levels = np.linspace(self._top, volts, _RAMP_STEPS + 1).tolist()
        for level in levels[1:]:
            self._set_top(level)
            time.sleep(seconds / _RAMP_STEPS)

    def _ramp_base(self, volts: float, seconds: float) -> None:
        """Move the base to `volts` in small steps. The ramp is slow and small, so its exact timing does not matter."""
        start = self._base
        for step in range(1, _RAMP_STEPS + 1):
            self._set_base(start + (volts - start) * step / _RAMP_STEPS)
            time.sleep(seconds / _RAMP_STEPS)
