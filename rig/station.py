"""Reads and checks a station file, which describes one test rig. docs/hardware.md explains its keys.

A station has three devices, which are called its ports:

- the `loader` generates the command signal for the frame's servo controller;
- the `daq` (data acquisition) reads the sensors;
- the `interlock` switches the hydraulics off if this program stops working.

The file also lists the daq's channels with their calibrations, and the safety limits of the frame. Besides the sensors,
the daq reads the command signal and the Sync signal, whose edge marks the start of each cycle.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

import configs
from analysis.errors import as_path
from analysis.messages import error
from analysis.readers.yaml.document import Document, parse, read_text
from analysis.readers.yaml.fields import (
    AnyCase,
    Duration,
    Force,
    KeyProblem,
    Length,
    Section,
    Text,
    default,
    quantity,
    validate,
    whole,
)
from analysis.units import Quantity
from rig.notify.settings import Notify, refuse_urls
from rig.simulation import Simulation

SIM = "sim"
BUILT_IN = {
    SIM: "simulator.yaml",
    "sim-physical": "simulator-physical.yaml",
    "sim-rough": "simulator-rough.yaml",
    "sim-stroke": "simulator-stroke.yaml",
}
"""These names may be given instead of a station file. Each stands for a file in configs/stations."""
PORTS = ("loader", "daq", "interlock")
LVDTS = ("horizontal", "horizontal_2", "vertical")
CHANNEL_KINDS = {
    "load": "force",
    "horizontal": "length",
    "horizontal_2": "length",
    "vertical": "length",
    "temperature": "temperature",
}
"""This gives the kind of quantity that each sensor measures."""
COMMAND_KINDS = {"load": "force", "stroke": "length"}
"""This gives the kind of quantity that the command signal sets in each control mode."""
BASE_UNITS = {"force": "N", "length": "mm", "temperature": "degC"}
LIMIT_MARGIN = 0.02
"""A program must stay below a limit by this share of it. Otherwise noise would trip the limit."""

_DEFAULT_SCALE_ERROR = 0.05
"""By default, the load may differ from a steady command by this share. Calibrated channels differ by much less."""
_FAST_SIMULATOR_DROOP = 3e-6
"""The fast simulator's gain falls by this share for each newton of load.

The value is a copy of that in sim/frame.py, because the code that runs a test must not import the simulator.
"""
_MAX_PLAUSIBLE_VOLTS = 20.0
"""A load limit is implausible if the load channel would need more volts to read it. This is twice a usual range."""
_MIN_SCALE = 1e-9
"""A smaller scale, in base units per volt, counts as zero."""
_USUAL_LOAD_NOISE_NEWTONS = 40.0
"""This is the default of `load_noise`. It is kept between the minimum and the maximum share below."""
# The next three defaults are shares of the frame's capacity, so that they suit small frames and large ones.
_MIN_LOAD_NOISE_SHARE = 0.002
_MAX_LOAD_NOISE_SHARE = 0.01
_DEFAULT_TARE_SHARE = 0.01

_SCALE_KINDS = [f"{kind} per volt" for kind in BASE_UNITS]
Volts = Annotated[Quantity, quantity("voltage", positive=False)]
Percentage = Annotated[Quantity, quantity("percentage", low="1 %", high="50 %")]


class Device(BaseModel):
    """A device names its driver. All its other keys are settings, which that driver checks."""

    model_config = ConfigDict(extra="allow", frozen=True)
    driver: Text


class Wire(Section):
    """A wire is a signal that is connected to a numbered input of the daq."""

    input: Annotated[int, PlainValidator(whole(0, 255))]


class Point(Section):
    """A calibration point is a known applied value, with the voltage that the sensor gave for it."""

    applied: Annotated[Quantity, quantity("force", "length", "temperature", positive=False)]
    reading: Volts
    residual: Text = ""


class Calibration(Section):
    date: date
    serial: Text
    valid_for: Annotated[Quantity, quantity("time")] = default("365 d")
    points: list[Point] = []


class Channel(Wire):
    """A channel is a wire whose voltage is converted to a value: value = (volts - offset) × scale."""

    scale: Annotated[Quantity, quantity(*_SCALE_KINDS, positive=False)]
    offset: Volts = default("0 V")
    calibration: Calibration | None = None

    @property
    def kind(self) -> str:
        """This is the kind of quantity that the scale gives, such as `force`."""
        return self.scale.unit.kind.removesuffix(" per volt")


class VerticalChannel(Channel):
    includes_frame: bool = True
    """Whether the LVDT may read a deflection of the frame or the fixture, as well as that of the specimen."""


def _check_units(name: str, channel: Channel) -> None:
    """Refuse a scale or a calibration point whose unit does not suit the channel, and a scale of zero."""
    # The command's kind depends on the control mode, so `Settings` checks that.
    kind = CHANNEL_KINDS.get(name, channel.kind)
    if channel.scale.unit.kind != f"{kind} per volt" or abs(channel.scale.value) < _MIN_SCALE:
        template = "'{channel}' needs a scale other than zero, in a unit such as {unit}/V."
        cause = error("station.wrong-scale", template, channel=name, unit=BASE_UNITS[kind])
        raise KeyProblem(cause, name, "scale")
    if channel.calibration and any(point.applied.unit.kind != kind for point in channel.calibration.points):
        template = "the points of '{channel}' need a unit of {kind}."
        cause = error("station.wrong-points", template, channel=name, kind=kind)
        raise KeyProblem(cause, name, "calibration", "points")


class Channels(Section):
    load: Channel
    horizontal: Channel | None = None
    horizontal_2: Channel | None = None
    vertical: VerticalChannel
    temperature: Channel | None = None
    command: Channel
    sync: Wire

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        names_by_input: dict[int, str] = {}
        for name, wire in self:
            if wire is None:
                continue
            if wire.input in names_by_input:
                template = "input {input} is already used by '{channel}'."
                other_name = names_by_input[wire.input]
                cause = error("station.input-used-twice", template, input=wire.input, channel=other_name)
                raise KeyProblem(cause, name, "input")
            names_by_input[wire.input] = name
            if isinstance(wire, Channel):
                _check_units(name, wire)
        if self.horizontal_2 and not self.horizontal:
            text = "a single horizontal LVDT is called 'horizontal'."
            raise KeyProblem(error("station.second-gauge-alone", text), "horizontal_2")
        if self.command.offset.value:
            text = "the command takes no offset: 0 V must mean no load."
            raise KeyProblem(error("station.command-offset", text), "command", "offset")
        return self


class Limits(Section):
    """These limits apply to every test. `Station` calculates the defaults of `load_noise`, `tare` and `scale_error`."""

    load: Force
    horizontal: Length | None = None
    stroke: Length
    following_error: Percentage = default("25 %")
    """The load may differ from its command by this share."""
    lag: Annotated[Quantity, quantity("time", low="1 ms", high="200 ms")] = default("50 ms")
    """The load may follow its command this late."""
    spike: Annotated[Quantity, quantity("time", low="0 ms", high="30 ms")] = default("10 ms")
    """A signal that is beyond a limit for less than this time counts as noise."""
    jump: Length = default("0.5 mm")
    """A sudden movement of an LVDT by more than this stops the test."""
    load_noise: Force | None = None
    """The load reading may be wrong by this much, from noise, friction and drift."""
    tare: Annotated[Quantity, quantity("force", low="0 N")] | None = None
    """A zero offset of the load channel is removed automatically if it is no larger than this."""
    ram_weight: Annotated[Quantity, quantity("force", low="0 N")] = default("0 N")
    """The load cell may read this much while the hydraulics are off, if the ram rests on the specimen."""
    scale_error: Percentage | None = None
    """The load may differ from a steady command by this share."""
    bandwidth: Annotated[Quantity, quantity("frequency")] | None = None
    """A program gets a warning if its pulse is too quick for this bandwidth of the frame."""
    flat: Duration = default("10 s")
    """A sensor whose reading does not change at all for this time counts as dead."""


def _absent_if_none(value: Any) -> Any:
    """Treat the word `none` in the file as if the key were not given."""
    if isinstance(value, str) and value.lower() == "none":
        return None
    return value


class Settings(Section):
    """These are the top-level keys of a station file."""

    name: Text = ""
    simulated: bool = False
    """Whether real drivers talk to emulated instruments. The runs are then marked as simulated."""
    control: Annotated[Literal["load", "stroke"], AnyCase] = "load"
    loader: Device
    daq: Device
    interlock: Annotated[Device | None, BeforeValidator(_absent_if_none)] = None
    accept_no_interlock: bool = False
    watchdog: Annotated[Quantity, quantity("time", low="1 s", high="10 s")] = default("2 s")
    """The interlock switches the hydraulics off if it hears nothing from this program for this time."""
    sample_rate: Annotated[Quantity, quantity("frequency", low="100 Hz", high="10 kHz")] = default("1000 Hz")
    channels: Channels
    limits: Limits
    notify: Annotated[Notify | None, BeforeValidator(_absent_if_none)] = None
    simulator: Simulation = Field(default_factory=lambda: Simulation.model_validate({}))

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.interlock is None and not self.accept_no_interlock:
            text = (
                "the station has no interlock, so nothing would stop the rig if this PC died. Add one, or accept that"
                " with 'accept_no_interlock: true'."
            )
            raise KeyProblem(error("station.no-interlock", text), "interlock")
        kind = COMMAND_KINDS[self.control]
        if self.channels.command.kind != kind:
            template = "with 'control: {control}', the command needs a scale in a unit such as {unit}/V."
            cause = error("station.wrong-command-scale", template, control=self.control, unit=BASE_UNITS[kind])
            raise KeyProblem(cause, "channels", "command", "scale")
        if self.channels.horizontal and not self.limits.horizontal:
            text = "'horizontal' is missing: the most that the horizontal LVDT may read."
            raise KeyProblem(error("station.no-horizontal-limit", text), "limits")
        devices = (self.loader, self.daq, self.interlock)
        drivers = {device.driver for device in devices if device is not None}
        if SIM in drivers and len(drivers) > 1:
            text = "either every device has the driver 'sim', or none."
            raise KeyProblem(error("station.partly-simulated", text), "daq")
        return self


@dataclass(frozen=True)
class Station:
    """A station is a checked station file, with the values that follow from its settings."""

    document: Document
    settings: Settings

    @property
    def name(self) -> str:
        return self.settings.name or self.document.name

    @property
    def in_process(self) -> bool:
        """Whether the devices are a simulator inside this process, instead of real or emulated instruments."""
        return self.settings.loader.driver == SIM

    @property
    def simulated(self) -> bool:
        return self.in_process or self.settings.simulated

    @property
    def rate(self) -> float:
        """This is the number of samples per second on each channel."""
        return self.settings.sample_rate.value

    @property
    def directions(self) -> list[str]:
        """These are the directions in which deformation is measured. The first is the better one for judging creep."""
        return [name for name in ("horizontal", "vertical") if name in self.inputs]

    @property
    def _max_readable_load(self) -> float:
        return _MAX_PLAUSIBLE_VOLTS * abs(self.channels["load"].scale.value)

    @property
    def load_limit_is_possible(self) -> bool:
        """Whether the load channel could read the load limit. A mistake such as 8000 kN for 8000 N fails this."""
        return self.settings.limits.load.value <= self._max_readable_load

    @property
    def capacity(self) -> float:
        """This is the load limit in N, but no more than the load channel could read.

        Several default tolerances are shares of it. A mistyped load limit must not make them too wide.
        """
        return min(self.settings.limits.load.value, self._max_readable_load)

    @property
    def load_noise(self) -> float:
        """The load reading may be off by this many N, from noise, friction and drift."""
        given = self.settings.limits.load_noise
        if given is not None:
            return given.value
        noise = max(_USUAL_LOAD_NOISE_NEWTONS, _MIN_LOAD_NOISE_SHARE * self.capacity)
        return min(noise, _MAX_LOAD_NOISE_SHARE * self.capacity)

    @property
    def tare(self) -> float:
        """A zero offset of the load channel is removed without asking the user if it is at most this many N."""
        given = self.settings.limits.tare
        if given is not None:
            return given.value
        return _DEFAULT_TARE_SHARE * self.capacity

    @property
    def _is_fast_simulator(self) -> bool:
        """Whether this is a built-in simulator without the physical model of the servo loop."""
        return self.in_process and not self.settings.simulator.physical

    @property
    def scale_error(self) -> float:
        """The load channel may differ from a steady command by this share."""
        limits = self.settings.limits
        if limits.scale_error:
            return limits.scale_error.value
        if self._is_fast_simulator:
            # The station file itself gives this simulator a gain error, so that error is allowed in addition.
            gain_error = abs(1 / self.settings.simulator.gain - 1)
            return min(gain_error + _DEFAULT_SCALE_ERROR, limits.following_error.value)
        return _DEFAULT_SCALE_ERROR

    @property
    def droop(self) -> float:
        """The frame's gain falls by this share for each newton of load. It is known only for the fast simulator."""
        if self._is_fast_simulator:
            return _FAST_SIMULATOR_DROOP
        return 0.0

    @cached_property
    def inputs(self) -> dict[str, int]:
        """This gives the daq input of each signal. A block of samples has its rows in this order, with Sync last."""
        return {name: channel.input for name, channel in self.settings.channels if channel}

    @cached_property
    def channels(self) -> dict[str, Channel]:
        """These are the signals that have a scale, which are all except Sync."""
        return {name: channel for name, channel in self.settings.channels if isinstance(channel, Channel)}

    @property
    def calibrations(self) -> dict[str, dict[str, Any]]:
        """This gives the scale and the offset of each channel, in the form that a run stores."""
        stored = {}
        for name, channel in self.channels.items():
            stored[name] = {
                "unit": "V",
                "scale": channel.scale.value,
                "offset": channel.offset.value,
                "scaled_unit": BASE_UNITS[channel.kind],
            }
        return stored

    @cached_property
    def calibration(self) -> np.ndarray:
        """This array holds two columns, the offsets and then the scales, each with a row for each of `channels`.

        A block of samples is converted with `offsets, scales = calibration` and then `(volts - offsets) * scales`.
        """
        offsets = [[channel.offset.value] for channel in self.channels.values()]
        scales = [[channel.scale.value] for channel in self.channels.values()]
        return np.array([offsets, scales], np.float32)


def load_station(name: str | Path = SIM) -> Station:
    """Read and check a station file. A string that is in `BUILT_IN` selects a simulator, but a Path never does."""
    if isinstance(name, str) and name in BUILT_IN:
        path = configs.FOLDER / "stations" / BUILT_IN[name]
    else:
        path = as_path("station", name)
    text = read_text(path)
    refuse_urls(text, str(name), PORTS)
    return parse_station(text, str(name))


def parse_station(text: str, name: str) -> Station:
    document = parse(text, name)
    return Station(document, validate(Settings, document))
