"""A station file: the three devices, the channels with their calibration, and the frame's limits."""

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
PORTS = ("loader", "daq", "interlock")
CHANNEL_KINDS = {
    "load": "force",
    "horizontal": "length",
    "horizontal_2": "length",
    "vertical": "length",
    "temperature": "temperature",
}
COMMAND_KINDS = {"load": "force", "stroke": "length"}
BASE_UNITS = {"force": "N", "length": "mm", "temperature": "degC"}
LIMIT_MARGIN = 0.02  # by which a program must stay under a limit, or noise would trip it
_USUAL_SCALE_ERROR = 0.05  # well beyond what two calibrated load channels differ by
_FAST_SIMULATOR_DROOP = 3e-6  # per newton, as in sim/frame.py, which the engine must not import
_MOST_VOLTS = 20.0  # twice what an acquisition usually reads
LVDTS = ("horizontal", "horizontal_2", "vertical")

Volts = Annotated[Quantity, quantity("voltage", positive=False)]
Percentage = Annotated[Quantity, quantity("percentage", low="1 %", high="50 %")]


class Device(BaseModel):
    """Keys other than `driver` are that driver's settings."""

    model_config = ConfigDict(extra="allow", frozen=True)
    driver: Text


class Wire(Section):
    input: Annotated[int, PlainValidator(whole(0, 255))]


class Point(Section):
    applied: Annotated[Quantity, quantity("force", "length", "temperature", positive=False)]
    reading: Volts
    residual: Text = ""


class Calibration(Section):
    date: date
    serial: Text
    valid_for: Annotated[Quantity, quantity("time")] = default("365 d")
    points: list[Point] = []


class Channel(Wire):
    """value = (volts - offset) × scale"""

    scale: Annotated[Quantity, quantity(*(f"{kind} per volt" for kind in BASE_UNITS), positive=False)]
    offset: Volts = default("0 V")
    calibration: Calibration | None = None

    @property
    def kind(self) -> str:
        return self.scale.unit.kind.removesuffix(" per volt")


class VerticalChannel(Channel):
    includes_frame: bool = True
    """Whether the LVDT may read a deflection of the frame or the fixture, as well as that of the specimen."""


class Channels(Section):
    load: Channel
    horizontal: Channel | None = None
    horizontal_2: Channel | None = None
    vertical: VerticalChannel
    temperature: Channel | None = None
    command: Channel
    sync: Wire

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        used: dict[int, str] = {}
        for name, channel in self:
            if channel and used.setdefault(channel.input, name) != name:
                template = "input {input} is already that of '{channel}'."
                raise KeyProblem(
                    error("station.input-used-twice", template, input=channel.input, channel=used[channel.input]),
                    name,
                    "input",
                )
            if not isinstance(channel, Channel):
                continue
            kind = CHANNEL_KINDS.get(name, channel.kind)
            if channel.scale.unit.kind != f"{kind} per volt" or abs(channel.scale.value) < 1e-9:
                template = "'{channel}' needs a scale other than zero, in a unit such as {unit}/V."
                raise KeyProblem(
                    error("station.wrong-scale", template, channel=name, unit=BASE_UNITS[kind]), name, "scale"
                )
            if channel.calibration and any(point.applied.unit.kind != kind for point in channel.calibration.points):
                template = "the points of '{channel}' need a unit of {kind}."
                raise KeyProblem(
                    error("station.wrong-points", template, channel=name, kind=kind), name, "calibration", "points"
                )
        if self.horizontal_2 and not self.horizontal:
            text = "a single horizontal LVDT is called 'horizontal'."
            raise KeyProblem(error("station.second-gauge-alone", text), "horizontal_2")
        if self.command.offset.value:
            text = "the command takes no offset: 0 V must mean no load."
            raise KeyProblem(error("station.command-offset", text), "command", "offset")
        return self


class Limits(Section):
    load: Force
    horizontal: Length | None = None
    stroke: Length
    following_error: Percentage = default("25 %")
    lag: Annotated[Quantity, quantity("time", low="1 ms", high="200 ms")] = default("50 ms")
    spike: Annotated[Quantity, quantity("time", low="0 ms", high="30 ms")] = default("10 ms")
    jump: Length = default("0.5 mm")
    load_noise: Force | None = None
    tare: Annotated[Quantity, quantity("force", low="0 N")] | None = None
    ram_weight: Annotated[Quantity, quantity("force", low="0 N")] = default("0 N")
    scale_error: Percentage | None = None
    bandwidth: Annotated[Quantity, quantity("frequency")] | None = None
    flat: Duration = default("10 s")


def _absent_if_none(value: Any) -> Any:
    return None if isinstance(value, str) and value.lower() == "none" else value


class Settings(Section):
    name: Text = ""
    simulated: bool = False
    control: Annotated[Literal["load", "stroke"], AnyCase] = "load"
    loader: Device
    daq: Device
    interlock: Annotated[Device | None, BeforeValidator(_absent_if_none)] = None
    accept_no_interlock: bool = False
    watchdog: Annotated[Quantity, quantity("time", low="1 s", high="10 s")] = default("2 s")
    sample_rate: Annotated[Quantity, quantity("frequency", low="100 Hz", high="10 kHz")] = default("1000 Hz")
    channels: Channels
    limits: Limits
    notify: Annotated[Notify | None, BeforeValidator(_absent_if_none)] = None
    simulator: Simulation = Field(default_factory=lambda: Simulation.model_validate({}))

    @model_validator(mode="after")
    def _whole(self) -> Self:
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
        if len({device.driver == SIM for device in (self.loader, self.daq, self.interlock) if device}) > 1:
            text = "either every device has the driver 'sim', or none."
            raise KeyProblem(error("station.partly-simulated", text), "daq")
        return self


@dataclass(frozen=True)
class Station:
    document: Document
    settings: Settings

    @property
    def name(self) -> str:
        return self.settings.name or self.document.name

    @property
    def in_process(self) -> bool:
        return self.settings.loader.driver == SIM

    @property
    def simulated(self) -> bool:
        return self.in_process or self.settings.simulated

    @property
    def rate(self) -> float:
        return self.settings.sample_rate.value

    @property
    def directions(self) -> list[str]:
        """Of the deformations that it measures, the better one for creep first."""
        return [name for name in ("horizontal", "vertical") if name in self.inputs]

    @property
    def load_limit_is_possible(self) -> bool:
        """A slip of the unit gives one far beyond what the load channel can read."""
        return self.settings.limits.load.value <= _MOST_VOLTS * abs(self.channels["load"].scale.value)

    @property
    def capacity(self) -> float:
        """The newtons that defaults are shares of: the load limit, unless that would blunt the guards."""
        return min(self.settings.limits.load.value, _MOST_VOLTS * abs(self.channels["load"].scale.value))

    @property
    def load_noise(self) -> float:
        """In newtons. Unless it is stated: 40 N, but from 0.2 to 1 % of the load limit."""
        limits = self.settings.limits
        usual = min(max(40.0, 0.002 * self.capacity), 0.01 * self.capacity)
        return limits.load_noise.value if limits.load_noise else usual

    @property
    def tare(self) -> float:
        """The most newtons that are tared without asking."""
        limits = self.settings.limits
        return 0.01 * self.capacity if limits.tare is None else limits.tare.value

    @property
    def scale_error(self) -> float:
        """The share by which the load channel may disagree with a steady command."""
        limits = self.settings.limits
        if limits.scale_error:
            return limits.scale_error.value
        if self.in_process and not self.settings.simulator.physical:
            stated = abs(1 / self.settings.simulator.gain - 1)  # the station itself says that its frame is this far off
            return min(stated + _USUAL_SCALE_ERROR, limits.following_error.value)
        return _USUAL_SCALE_ERROR

    @property
    def droop(self) -> float:
        """The share of its load that the frame is known to lose for each newton. Only the fast simulator's is known."""
        if self.in_process and not self.settings.simulator.physical:
            return _FAST_SIMULATOR_DROOP
        return 0.0

    @cached_property
    def inputs(self) -> dict[str, int]:
        """In the order of the rows of samples, with Sync last."""
        return {name: channel.input for name, channel in self.settings.channels if channel}

    @cached_property
    def channels(self) -> dict[str, Channel]:
        """All but Sync."""
        return {name: channel for name, channel in self.settings.channels if isinstance(channel, Channel)}

    @property
    def calibrations(self) -> dict[str, dict[str, Any]]:
        """As a run stores them."""
        return {
            name: {
                "unit": "V",
                "scale": one.scale.value,
                "offset": one.offset.value,
                "scaled_unit": BASE_UNITS[one.kind],
            }
            for name, one in self.channels.items()
        }

    @cached_property
    def calibration(self) -> np.ndarray:
        """The offsets and the scales of `channels`, each as a column."""
        pairs = [(channel.offset.value, channel.scale.value) for channel in self.channels.values()]
        return np.array(pairs, np.float32).T[:, :, None]


def load_station(name: str | Path = SIM) -> Station:
    """Read and check a station file; the names in `BUILT_IN` are the simulators."""
    path = (
        configs.FOLDER / "stations" / BUILT_IN[str(name)]
        if str(name) in BUILT_IN and isinstance(name, str)
        else as_path("station", name)
    )
    refuse_urls(text := read_text(path), str(name), PORTS)
    return parse_station(text, str(name))


def parse_station(text: str, name: str) -> Station:
    document = parse(text, name)
    return Station(document, validate(Settings, document))
