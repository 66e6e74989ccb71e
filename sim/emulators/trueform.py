"""This module emulates channel 1 of a Keysight 33522B generator, which drives an input of high impedance."""

import math

import numpy as np

from sim.emulators import arbs, scpi
from sim.emulators.assumptions import Assumptions
from sim.emulators.scpi import Command, ScpiError, keyword, take_message

_CLOCK_ERROR = 50e-6  # The generator's clock is fast by this share, so that drivers meet clocks that drift apart.
_GLITCH_SAMPLES = 10  # A glitch puts out the full code for this many samples.
_DROPOUT_SAMPLES = 3  # The output is zero for this many samples while an attenuator switches.
_INFINITE_OHMS = 9.9e37
_SOURCE_OHMS = 50.0
_MIN_LOAD_OHMS = 1
_MAX_LOAD_OHMS = 1e4
_MAX_VOLTS = 10.0
_MIN_SWING_VOLTS = 0.002  # The high and the low level are at least this far apart.
_SINE_HERTZ = 1000
_DEFAULT_RATE = 40e3  # Rates are in points per second.
_MIN_RATE = 1e-6
_MAX_RATE = 250e6
_FULL_CODE = 32767
_ERROR_QUEUE_LENGTH = 20

# These are bits of the status register that *ESR? reads.
_POWER_CYCLED = 128
_COMMAND_ERROR = 32
_EXECUTION_ERROR = 16

# These settings take one of several keywords. The first is the default.
_CHOICES = {
    "FUNC": ("SIN", "ARB", "DC"),
    "FUNC:ARB:ADV": ("TRIG", "SRAT"),  # Sources disagree on the default, so a driver must not rely on it.
    "FUNC:ARB:FILT": ("STEP", "NORM", "OFF"),
    "FORM:BORD": ("NORM", "SWAP"),
    "TRIG:SOUR": ("IMM", "EXT", "TIM", "BUS"),
    "OUTP:SYNC:MODE": ("NORM", "CARR", "MARK"),
}
# These settings are on or off, and have these defaults.
_SWITCHES = {"OUTP": False, "OUTP:SYNC": True, "VOLT:LIM:STAT": False, "VOLT:RANG:AUTO": True}
# These settings are kept in open-circuit volts, and have these defaults.
_LEVELS = {"VOLT:HIGH": 0.1, "VOLT:LOW": -0.1, "VOLT:LIM:HIGH": 10.0, "VOLT:LIM:LOW": -10.0}


def _format_real(value: float) -> str:
    return f"{value:+.15E}"


def _within_limits(levels: dict[str, float]) -> bool:
    return levels["VOLT:LIM:LOW"] <= levels["VOLT:LOW"] and levels["VOLT:HIGH"] <= levels["VOLT:LIM:HIGH"]


class Trueform:
    """The generator takes SCPI bytes through `receive`, and gives its output through `render`.

    A test can change the public attributes to imitate another model, or a faulty unit.
    """

    def __init__(self, assumptions: Assumptions) -> None:
        self._assumptions = assumptions
        self.identity = "Keysight Technologies,33522B,EMULATED,5.03-3.15-2.00-58-00"
        self.largest_volts = _MAX_VOLTS
        self.has_arbs = True
        self.ignored: set[str] = set()
        """Commands with these headers have no effect, and cause no error."""
        self.power_up()

    def power_up(self) -> None:
        self._memory = arbs.Memory()
        self._errors: list[str] = []
        self._status = _POWER_CYCLED
        self._samples_rendered = 0
        self._reset_settings()

    def _reset_settings(self) -> None:
        self._choices = {header: options[0] for header, options in _CHOICES.items()}
        self.switches = dict(_SWITCHES)
        self._levels = dict(_LEVELS)
        self._load_ohms = _SOURCE_OHMS
        self._rate = _DEFAULT_RATE
        self._selected = arbs.DEFAULT
        self._glitch_samples = 0
        self._dropout_samples = 0
        self._restart_sequence()

    def _restart_sequence(self) -> None:
        self._sequencer = arbs.Sequencer(self._memory.steps(self._selected), self._assumptions)

    @property
    def _load_share(self) -> float:
        """The load that OUTP:LOAD states would get this share of the open-circuit volts.

        Commands and replies give the volts across that load, whatever is really connected.
        """
        return self._load_ohms / (self._load_ohms + _SOURCE_OHMS)

    @property
    def _plays_a_sequence(self) -> bool:
        return self._choices["FUNC"] == "ARB" and self._selected in self._memory.sequences

    def render(self, count: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the next `count` samples of the output in volts, and of Sync, at `rate` samples per second."""
        first = self._samples_rendered
        self._samples_rendered += count
        if self._choices["FUNC"] == "ARB":
            values, sync = self._render_arb(count, rate)
        else:
            sync = np.zeros(count, bool)
            if self._choices["FUNC"] == "SIN":
                samples = np.arange(first, first + count)
                values = np.sin(2 * math.pi * _SINE_HERTZ * (1 + _CLOCK_ERROR) * samples / rate)
            else:
                values = np.zeros(count)

        values[: self._glitch_samples] = 1
        low = self._levels["VOLT:LOW"]
        high = self._levels["VOLT:HIGH"]
        volts = low + (values + 1) / 2 * (high - low)
        volts[: self._dropout_samples] = 0
        self._glitch_samples = max(0, self._glitch_samples - count)
        self._dropout_samples = max(0, self._dropout_samples - count)

        if not self.switches["OUTP"]:
            volts[:] = 0
        if not self.switches["OUTP:SYNC"]:
            sync[:] = False
        return volts, sync

    def _render_arb(self, count: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the next samples of the selected arb or sequence, from -1 to 1, and of Sync."""
        # In the mode TRIG, time does not advance the waveform. The stride cannot be zero, because it is a divisor.
        advances_with_time = self._choices["FUNC:ARB:ADV"] == "SRAT"
        stride = self._rate * (1 + _CLOCK_ERROR) / rate if advances_with_time else 1e-12
        values, sync = self._sequencer.render(count, stride, free_running=self._choices["TRIG:SOUR"] == "IMM")
        low = self._sequencer.lowest_code
        high = self._sequencer.highest_code
        if self._assumptions.scales_by_span and high > low:
            values = 2 * (values - low) / (high - low) - 1
        if self._choices["OUTP:SYNC:MODE"] != "MARK" and not self._assumptions.sync_ignores_mode:
            sync[:] = False
        return values, sync

    def receive(self, buffer: bytearray) -> bytes:
        """Take the complete messages out of `buffer`, carry them out, and return the replies."""
        replies = b""
        while True:
            unread = bytes(buffer)
            message = take_message(buffer)
            if message is None:
                return replies
            if self._plays_a_sequence and any(command.header in ("*OPC?", "*WAI") for command in message):
                buffer[:] = unread  # This message, and all behind it, wait for a sequence that may never end.
                return replies
            answers = []
            for command in message:
                answer = self._handle(command)
                if answer is not None:
                    answers.append(answer)
            if answers:
                replies += (";".join(answers) + "\n").encode()

    def _handle(self, command: Command) -> str | None:
        """Return the answer to a query, or carry out a command. A failure goes into the error queue."""
        try:
            if command.header.endswith("?"):
                return self._query(command.header[:-1])
            if command.header not in self.ignored:
                self._execute(command)
        except ScpiError as error:
            self._queue_error(error)
        except ValueError:
            self._queue_error(ScpiError(*scpi.ILLEGAL_VALUE))
        return None

    def _queue_error(self, error: ScpiError) -> None:
        is_command_error = -200 < error.code <= -100
        self._status |= _COMMAND_ERROR if is_command_error else _EXECUTION_ERROR
        if len(self._errors) < _ERROR_QUEUE_LENGTH:
            self._errors.append(str(error))
        else:
            self._errors[-1] = str(ScpiError(*scpi.QUEUE_OVERFLOW))

    def _query(self, header: str) -> str:
        if header == "SYST:ERR":
            return self._errors.pop(0) if self._errors else '+0,"No error"'
        if header == "*ESR":
            status = self._status
            self._status = 0
            return f"{status:+d}"
        if header in self._choices:
            return self._choices[header]
        if header in self.switches:
            return "1" if self.switches[header] else "0"
        if header in self._levels:
            return _format_real(self._levels[header] * self._load_share)

        high = self._levels["VOLT:HIGH"] * self._load_share
        low = self._levels["VOLT:LOW"] * self._load_share
        selected = self._selected
        if self._assumptions.names_a_file and selected in self._memory.sequences:
            selected = f"INT:\\{selected}.seq"
        answers = {
            "*IDN": self.identity,
            "*OPC": "1",
            "OUTP:LOAD": _format_real(self._load_ohms),
            "VOLT": _format_real(high - low),
            "VOLT:OFFS": _format_real((high + low) / 2),
            "FUNC:ARB": f'"{selected}"',
            "FUNC:ARB:SRAT": _format_real(self._rate),
            "DATA:VOL:FREE": f"{self._memory.free_points:+d}",
            "DATA:VOL:CAT": ",".join(f'"{name}"' for name in (*self._memory.arbs, *self._memory.sequences)),
        }
        if header not in answers:
            raise ScpiError(*scpi.UNDEFINED_HEADER)
        return answers[header]

    def _execute(self, command: Command) -> None:
        """Carry out a command. Raise ValueError for an argument that cannot be read, and otherwise ScpiError."""
        header = command.header
        argument = command.argument
        if header in _CHOICES:
            self._set_choice(header, argument)
        elif header in _SWITCHES:
            self._set_switch(header, argument)
        elif header in ("VOLT:LIM:HIGH", "VOLT:LIM:LOW"):
            self._set_limit(header, float(argument) / self._load_share)
        elif header in ("VOLT:HIGH", "VOLT:LOW"):
            self._set_level(header, float(argument) / self._load_share)
        elif header.startswith("DATA:") and self.has_arbs:
            self._execute_data_command(command)
        elif header == "OUTP:LOAD":
            self._set_load(argument)
        elif header == "FUNC:ARB":
            self._select(argument.strip('"').upper())
        elif header == "FUNC:ARB:SRAT":
            self._rate = min(max(float(argument), _MIN_RATE), _MAX_RATE)
        elif header == "ABOR":
            self._abort()
        elif header in ("*TRG", "TRIG"):
            if header == "*TRG" and self._choices["TRIG:SOUR"] != "BUS":
                raise ScpiError(*scpi.TRIGGER_IGNORED)
            self._sequencer.trigger()
        elif header == "*RST":
            if self._assumptions.reset_clears_memory:
                self._memory = arbs.Memory()
            self._reset_settings()
        elif header == "*CLS":
            self._errors = []
            self._status = 0
        elif header != "*WAI":
            raise ScpiError(*scpi.UNDEFINED_HEADER)

    def _set_choice(self, header: str, argument: str) -> None:
        choice = keyword(argument)
        if choice not in _CHOICES[header]:
            raise ValueError
        self._choices[header] = choice
        if header == "FUNC":
            self._restart_sequence()

    def _set_load(self, argument: str) -> None:
        if self.switches["VOLT:LIM:STAT"]:
            raise ScpiError(*scpi.SETTINGS_CONFLICT)
        if keyword(argument) == "INF":
            self._load_ohms = _INFINITE_OHMS
        else:
            self._load_ohms = min(max(float(argument), _MIN_LOAD_OHMS), _MAX_LOAD_OHMS)

    def _select(self, name: str) -> None:
        """Select an arb or a sequence. It brings its own rate and levels, which are the defaults here."""
        self._memory.steps(name)  # This raises ScpiError if the name is unknown.
        self._selected = name
        self._rate = _DEFAULT_RATE
        self._levels["VOLT:HIGH"] = _LEVELS["VOLT:HIGH"]
        self._levels["VOLT:LOW"] = _LEVELS["VOLT:LOW"]
        self._abort()

    def _abort(self) -> None:
        """Start the sequence again from its first step. ABOR does not stop the real generator either."""
        self._restart_sequence()
        self._glitch_samples = _GLITCH_SAMPLES if self._assumptions.glitches else 0

    def _set_switch(self, header: str, argument: str) -> None:
        word = {"1": "ON", "0": "OFF"}.get(argument, keyword(argument))
        allowed = ("ON", "OFF", "ONCE") if header == "VOLT:RANG:AUTO" else ("ON", "OFF")
        if word not in allowed:
            raise ValueError
        if header == "VOLT:LIM:STAT" and word == "ON" and not _within_limits(self._levels):
            raise ScpiError(*scpi.SETTINGS_CONFLICT)
        self.switches[header] = word == "ON"

    def _set_limit(self, header: str, volts: float) -> None:
        """Set a voltage limit. While the limits are on, one that would exclude the present levels is refused."""
        if self.switches["VOLT:LIM:STAT"] and not _within_limits(self._levels | {header: volts}):
            raise ScpiError(*scpi.SETTINGS_CONFLICT)
        self._levels[header] = volts

    def _set_level(self, header: str, volts: float) -> None:
        """Set the high or the low level.

        A bad level raises ScpiError, but it is first clipped and applied, and may push the other level along.
        """
        levels = self._levels
        if self.switches["VOLT:LIM:STAT"]:
            lowest = levels["VOLT:LIM:LOW"]
            highest = levels["VOLT:LIM:HIGH"]
        else:
            lowest = -_MAX_VOLTS
            highest = _MAX_VOLTS
        applied = min(max(volts, lowest, -self.largest_volts), highest, self.largest_volts)
        levels[header] = applied
        # With automatic ranging, any change of level may switch an attenuator.
        self._dropout_samples = _DROPOUT_SAMPLES if self.switches["VOLT:RANG:AUTO"] else 0
        if levels["VOLT:HIGH"] - levels["VOLT:LOW"] < _MIN_SWING_VOLTS:
            if header == "VOLT:HIGH":
                levels["VOLT:LOW"] = applied - _MIN_SWING_VOLTS
            else:
                levels["VOLT:HIGH"] = applied + _MIN_SWING_VOLTS
            raise ScpiError(*scpi.SETTINGS_CONFLICT)
        if applied != volts:
            raise ScpiError(*scpi.OUT_OF_RANGE)

    def _execute_data_command(self, command: Command) -> None:
        if command.header == "DATA:VOL:CLE":
            self._memory = arbs.Memory()
            self._selected = arbs.DEFAULT  # The default arb then plays.
            self._restart_sequence()
        elif command.header == "DATA:SEQ":
            self._memory.store_sequence(command.block or b"")
        elif command.header == "DATA:ARB:DAC":
            self._store_arb(command, block_type="i2", full_scale=_FULL_CODE)
        elif command.header == "DATA:ARB":
            self._store_arb(command, block_type="f4", full_scale=1)
        else:
            raise ScpiError(*scpi.UNDEFINED_HEADER)

    def _store_arb(self, command: Command, block_type: str, full_scale: int) -> None:
        """Store an arb whose points come as a block of this NumPy type, or as a list of numbers after its name."""
        name, _, listed_points = command.argument.partition(",")
        if command.block:
            byte_order = "<" if self._choices["FORM:BORD"] == "SWAP" else ">"
            points = np.frombuffer(command.block, byte_order + block_type)
        else:
            points = np.array(listed_points.split(","), float)
        self._memory.store_arb(name.strip().upper(), points.astype(float) / full_scale)
