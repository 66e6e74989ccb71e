"""Channel 1 of a Keysight 33522B on its SCPI socket, driving an input of high impedance."""

import math

import numpy as np

from sim.emulators import arbs
from sim.emulators.readings import Readings
from sim.emulators.scpi import Command, ScpiError, keyword, take_message

_CLOCK_ERROR = 50e-6
_GLITCH_SAMPLES = 10
_INFINITE = 9.9e37
_CHOICES = {
    "FUNC": ("SIN", "ARB", "DC"),
    "FUNC:ARB:ADV": ("TRIG", "SRAT"),  # sources disagree on the default, so it is the awkward one
    "FUNC:ARB:FILT": ("STEP", "NORM", "OFF"),
    "FORM:BORD": ("NORM", "SWAP"),
    "TRIG:SOUR": ("IMM", "EXT", "TIM", "BUS"),
    "OUTP:SYNC:MODE": ("NORM", "CARR", "MARK"),
}
_SWITCHES = {"OUTP": False, "OUTP:SYNC": True, "VOLT:LIM:STAT": False, "VOLT:RANG:AUTO": True}
_LEVELS = {"VOLT:HIGH": 0.1, "VOLT:LOW": -0.1, "VOLT:LIM:HIGH": 10.0, "VOLT:LIM:LOW": -10.0}  # open-circuit volts
_CONFLICT = -221, "Settings conflict"


def _real(value: float) -> str:
    return f"{value:+.15E}"


class Trueform:
    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self.identity = "Keysight Technologies,33522B,EMULATED,5.03-3.15-2.00-58-00"
        self.largest_volts, self.has_arbs = 10.0, True
        self.ignored: set[str] = set()
        """Headers that are taken without effect or complaint."""
        self.power_up()

    def power_up(self) -> None:
        self._memory = arbs.Memory()
        self._errors: list[str] = []
        self._status, self._sample = 128, 0
        self._reset()

    def _reset(self) -> None:
        self._choices = {header: options[0] for header, options in _CHOICES.items()}
        self.switches, self._levels = dict(_SWITCHES), dict(_LEVELS)
        self._load, self._rate, self._selected, self._glitch, self._dropout = 50.0, 40e3, arbs.DEFAULT, 0, 0
        self._restart()

    def _restart(self) -> None:
        self._sequencer = arbs.Sequencer(self._memory.steps(self._selected), self._readings)

    @property
    def _shown(self) -> float:
        """Levels are set and shown for the stated load, behind a source of 50 ohms."""
        return self._load / (self._load + 50)

    @property
    def _pending(self) -> bool:
        return self._choices["FUNC"] == "ARB" and self._selected in self._memory.sequences

    def render(self, count: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """Output volts, and Sync."""
        first, self._sample = self._sample, self._sample + count
        if self._choices["FUNC"] == "ARB":
            stride = self._rate * (1 + _CLOCK_ERROR) / rate if self._choices["FUNC:ARB:ADV"] == "SRAT" else 1e-12
            values, sync = self._sequencer.render(count, stride, self._choices["TRIG:SOUR"] == "IMM")
            low, high = self._sequencer.span
            if self._readings.scales_by_span and high > low:
                values = 2 * (values - low) / (high - low) - 1
            sync &= self._choices["OUTP:SYNC:MODE"] == "MARK" or self._readings.sync_ignores_mode
        else:
            phase = 2 * math.pi * 1000 * (1 + _CLOCK_ERROR) * np.arange(first, self._sample) / rate
            values, sync = np.sin(phase) * (self._choices["FUNC"] == "SIN"), np.zeros(count, bool)
        values[: self._glitch] = 1
        volts = self._levels["VOLT:LOW"] + (values + 1) / 2 * (self._levels["VOLT:HIGH"] - self._levels["VOLT:LOW"])
        volts[: self._dropout] = 0
        self._glitch, self._dropout = max(0, self._glitch - count), max(0, self._dropout - count)
        return volts * self.switches["OUTP"], sync & self.switches["OUTP:SYNC"]

    def receive(self, buffer: bytearray) -> bytes:
        replies = b""
        while True:
            waiting = bytes(buffer)
            message = take_message(buffer)
            if message is None:
                return replies
            if self._pending and any(command.header in ("*OPC?", "*WAI") for command in message):
                buffer[:] = waiting  # it, and all behind it, wait for a sequence that may never end
                return replies
            answers = [answer for command in message if (answer := self._attempt(command)) is not None]
            replies += (";".join(answers) + "\n").encode() if answers else b""

    def _attempt(self, command: Command) -> str | None:
        try:
            if command.header.endswith("?"):
                return self._query(command.header[:-1])
            if command.header not in self.ignored:
                self._execute(command)
        except ScpiError as error:
            self._complain(error)
        except ValueError:
            self._complain(ScpiError(-224, "Illegal parameter value"))
        return None

    def _complain(self, error: ScpiError) -> None:
        self._status |= 32 if -200 < error.code <= -100 else 16
        self._errors = [*self._errors[:19], str(error) if len(self._errors) < 20 else '-350,"Error queue overflow"']

    def _query(self, header: str) -> str:
        high, low = (self._levels[name] * self._shown for name in ("VOLT:HIGH", "VOLT:LOW"))
        if header == "SYST:ERR":
            return self._errors.pop(0) if self._errors else '+0,"No error"'
        if header == "*ESR":
            status, self._status = self._status, 0
            return f"{status:+d}"
        as_file = self._readings.names_a_file and self._selected in self._memory.sequences
        answers = {
            **self._choices,
            **{name: str(int(state)) for name, state in self.switches.items()},
            **{name: _real(volts * self._shown) for name, volts in self._levels.items()},
            "*IDN": self.identity,
            "*OPC": "1",
            "OUTP:LOAD": _real(self._load),
            "VOLT": _real(high - low),
            "VOLT:OFFS": _real((high + low) / 2),
            "FUNC:ARB": f'"INT:\\{self._selected}.seq"' if as_file else f'"{self._selected}"',
            "FUNC:ARB:SRAT": _real(self._rate),
            "DATA:VOL:FREE": f"{self._memory.free:+d}",
            "DATA:VOL:CAT": ",".join(f'"{name}"' for name in (*self._memory.arbs, *self._memory.sequences)),
        }
        if header not in answers:
            raise ScpiError(-113, "Undefined header")
        return answers[header]

    def _execute(self, command: Command) -> None:
        header, argument = command.header, command.argument
        if header in _CHOICES:
            if keyword(argument) not in _CHOICES[header]:
                raise ValueError
            self._choices[header] = keyword(argument)
            if header == "FUNC":
                self._restart()
        elif header in _SWITCHES:
            self._switch(header, argument)
        elif header in _LEVELS:
            self._set_level(header, float(argument) / self._shown)
        elif header.startswith("DATA:") and self.has_arbs:
            self._data(command)
        elif header == "OUTP:LOAD":
            if self.switches["VOLT:LIM:STAT"]:
                raise ScpiError(*_CONFLICT)
            self._load = _INFINITE if keyword(argument) == "INF" else min(max(float(argument), 1), 1e4)
        elif header == "FUNC:ARB":
            self._memory.steps(name := argument.strip('"').upper())
            self._selected, self._rate = name, 40e3  # it brings its own rate and levels
            self._levels |= {name: _LEVELS[name] for name in ("VOLT:HIGH", "VOLT:LOW")}
            self._abort()
        elif header == "FUNC:ARB:SRAT":
            self._rate = min(max(float(argument), 1e-6), 250e6)
        elif header == "ABOR":
            self._abort()
        elif header in ("*TRG", "TRIG"):
            if header == "*TRG" and self._choices["TRIG:SOUR"] != "BUS":
                raise ScpiError(-211, "Trigger ignored")
            self._sequencer.trigger()
        elif header == "*RST":
            self._memory = arbs.Memory() if self._readings.reset_clears_memory else self._memory
            self._reset()
        elif header == "*CLS":
            self._errors, self._status = [], 0
        elif header != "*WAI":
            raise ScpiError(-113, "Undefined header")

    def _abort(self) -> None:
        """It does not stop: it starts again from the first step."""
        self._restart()
        self._glitch = _GLITCH_SAMPLES * self._readings.glitches

    def _switch(self, header: str, argument: str) -> None:
        word = {"1": "ON", "0": "OFF"}.get(argument, keyword(argument))
        if word not in ("ON", "OFF") and (word, header) != ("ONCE", "VOLT:RANG:AUTO"):
            raise ValueError
        if header == "VOLT:LIM:STAT" and word == "ON" and not self._within_limits(self._levels):
            raise ScpiError(*_CONFLICT)
        self.switches[header] = word == "ON"

    @staticmethod
    def _within_limits(levels: dict[str, float]) -> bool:
        return levels["VOLT:LIM:LOW"] <= levels["VOLT:LOW"] and levels["VOLT:HIGH"] <= levels["VOLT:LIM:HIGH"]

    def _set_level(self, header: str, volts: float) -> None:
        """A bad level is clipped and applied, and may push the other one along."""
        levels, limited = self._levels, self.switches["VOLT:LIM:STAT"]
        if header.startswith("VOLT:LIM"):
            if limited and not self._within_limits(levels | {header: volts}):
                raise ScpiError(*_CONFLICT)
            levels[header] = volts
            return
        least, most = (levels["VOLT:LIM:LOW"], levels["VOLT:LIM:HIGH"]) if limited else (-10.0, 10.0)
        levels[header] = min(max(volts, least, -self.largest_volts), most, self.largest_volts)
        self._dropout = 3 * self.switches["VOLT:RANG:AUTO"]  # an attenuator may switch
        if levels["VOLT:HIGH"] - levels["VOLT:LOW"] < 0.002:
            levels |= (
                {"VOLT:LOW": levels[header] - 0.002} if header == "VOLT:HIGH" else {"VOLT:HIGH": levels[header] + 0.002}
            )
            raise ScpiError(*_CONFLICT)
        if levels[header] != volts:
            raise ScpiError(-222, "Data out of range")

    def _data(self, command: Command) -> None:
        if command.header == "DATA:VOL:CLE":
            self._memory, self._selected = arbs.Memory(), arbs.DEFAULT  # which then plays
            self._restart()
        elif command.header == "DATA:SEQ":
            self._memory.define(command.block or b"")
        elif command.header in ("DATA:ARB", "DATA:ARB:DAC"):
            name, _, listed = command.argument.partition(",")
            code, scale = ("i2", 32767) if command.header.endswith("DAC") else ("f4", 1)
            order = "<" if self._choices["FORM:BORD"] == "SWAP" else ">"
            values = np.frombuffer(command.block, order + code) if command.block else np.array(listed.split(","), float)
            self._memory.store(name.strip().upper(), values.astype(float) / scale)
        else:
            raise ScpiError(-113, "Undefined header")
