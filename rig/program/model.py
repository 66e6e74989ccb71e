"""A program file, key by key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from analysis.geometry import Geometry
from analysis.messages import error
from analysis.readers.yaml.fields import (
    MAX_COUNT,
    AnyCase,
    Count,
    Duration,
    Force,
    KeyProblem,
    Length,
    Mass,
    Section,
    Seed,
    Share,
    Stress,
    Temperature,
    Text,
    default,
    measured,
    quantity,
    whole,
)
from analysis.units import Quantity
from rig.program.segments import Shape, Timing

UNTIL_FRACTURE = "until fracture"
DEFAULT_PULSE_SECONDS = 0.4
DEFAULT_RISE_SECONDS = 1.0
WATCHED_KINDS = {"load": "force", "horizontal": "length", "vertical": "length", "temperature": "temperature"}

Dimension = Annotated[Quantity, quantity("length", low="10 mm", high="500 mm"), measured("length")]
Action = Annotated[Literal["log", "pause", "stop"], AnyCase]


class Specimen(Section):
    id: Text = ""
    mix: Text = ""
    height: Dimension
    diameter: Dimension
    strip_width: Length = default("0.5 in", "Of the curved loading strips")
    gauge_length: Length | None = Field(None, description="Of gauges on the faces; the whole diameter unless given")
    stress_formula: Annotated[Literal["strip", "line"], AnyCase] | None = Field(
        None, description="Cowher and Kennedy's for the strip, unless a method or this says 2P / (π t D)"
    )
    conditioning: Annotated[Literal["dry", "wet"], AnyCase] | None = None
    dry_mass: Mass | None = None
    submerged_mass: Mass | None = None
    saturated_mass: Mass | None = Field(None, description="Saturated and surface-dry")
    temperature: Temperature | None = None
    operator: Text = ""
    notes: Text = ""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.strip_width.value > self.diameter.value / 2:
            cause = error(
                "specimen.strip-too-wide",
                "the strip, {strip_width}, is wider than half the diameter.",
                strip_width=self.strip_width,
            )
            raise KeyProblem(cause, "strip_width")
        if self.gauge_length and not 0.1 <= self.gauge_length.value / self.diameter.value <= 1.001:
            cause = error(
                "specimen.gauge-length", "the gauge length must be from a tenth of the diameter to the whole."
            )
            raise KeyProblem(cause, "gauge_length")
        in_air = self.saturated_mass or self.dry_mass
        if in_air and self.submerged_mass and self.submerged_mass.value >= in_air.value:
            cause = error("specimen.submerged-mass", "the submerged mass must be less than the mass in air.")
            raise KeyProblem(cause, "submerged_mass")
        if self.dry_mass and self.saturated_mass and self.saturated_mass.value < self.dry_mass.value:
            cause = error("specimen.saturated-mass", "the saturated mass cannot be less than the dry mass.")
            raise KeyProblem(cause, "saturated_mass")
        return self

    @property
    def geometry(self) -> Geometry:
        gauge, line = self.gauge_length.value if self.gauge_length else None, self.stress_formula == "line"
        return Geometry(self.height.value, self.diameter.value, self.strip_width.value, gauge, line)

    @property
    def bulk_specific_gravity(self) -> float | None:
        """Dry mass over the mass of water displaced. Without a saturated mass, absorption is taken as nil."""
        if not self.dry_mass or not self.submerged_mass:
            return None
        return self.dry_mass.value / ((self.saturated_mass or self.dry_mass).value - self.submerged_mass.value)

    def sheet(self) -> dict[str, str]:
        entries = {key: str(value) for key, value in self if value}
        gravity = self.bulk_specific_gravity
        return entries | ({"bulk_specific_gravity": f"{gravity:.3f}"} if gravity else {})


PulseShape = Annotated[Literal["haversine", "sine"], AnyCase]
Frequency = Annotated[Quantity, quantity("frequency", low="0.1 Hz", high="30 Hz"), measured("frequency")]
PulseDuration = Annotated[Quantity, quantity("time"), measured("time")]


class OwnPulse(Section):
    """A block's own pulse. What it leaves out comes from the program's pulse."""

    shape: PulseShape | None = None
    frequency: Frequency | None = None
    duration: PulseDuration | None = Field(None, description="The loaded part of a haversine's period")


class Pulse(Section):
    shape: PulseShape = "haversine"
    frequency: Frequency = default("1 Hz", "Cycles per second")
    duration: PulseDuration | None = Field(
        None, description="The loaded part of a haversine's period; 0.4 s unless given"
    )

    def changed_by(self, own: OwnPulse) -> "Pulse":
        """Return this pulse with a block's own keys. Raises KeyProblem if they do not fit together."""
        shape = own.shape or self.shape
        duration = own.duration
        if duration is None and shape == self.shape == "haversine":  # a sine's duration is only its period
            duration = self.duration
        pulse = self.model_copy(
            update={"shape": shape, "frequency": own.frequency or self.frequency, "duration": duration}
        )
        pulse._check_duration()
        return pulse

    @model_validator(mode="after")
    def _fits(self) -> Self:
        self._check_duration()
        return self

    def _check_duration(self) -> None:
        if self.shape == "sine" and self.duration and abs(self.duration.value / self.period - 1) > 0.01:
            cause = error("pulse.sine-duration", "a sine fills its period. Remove 'duration', or use a haversine.")
            raise KeyProblem(cause, "duration")
        if self.seconds > self.period * (1 + 1e-9):
            cause = error(
                "pulse.longer-than-period",
                "the pulse's duration, {duration}, is longer than its period, {period:.4g} s at {frequency}.",
                duration=self.duration or "by default 0.4 s",
                period=self.period,
                frequency=self.frequency,
            )
            raise KeyProblem(
                cause,
                "duration" if self.duration else "frequency",
            )

    @property
    def period(self) -> float:
        return 1 / self.frequency.value

    @property
    def seconds(self) -> float:
        if self.shape == "sine":
            return self.period
        return self.duration.value if self.duration else DEFAULT_PULSE_SECONDS

    @property
    def timing(self) -> Timing:
        return Timing(Shape(self.shape), self.period, self.seconds)


class Peak(Section):
    stress: Stress | None = Field(None, description="Peak tensile stress, preload included")
    load: Force | None = Field(None, description="Peak load, preload included")

    def one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            choices = " or ".join(f"'{key}'" for key in keys)
            if given:
                raise KeyProblem(error("key.only-one-of", "give only one of {choices}.", choices=choices), given[-1])
            raise KeyProblem(error("key.one-of", "give one of {choices}.", choices=choices))


class SpectrumLevel(Peak):
    share: Share

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.one_of("stress", "load")
        return self


def _repeats(value: Any) -> int | str:
    if " ".join(str(value).lower().split()) == UNTIL_FRACTURE:
        return UNTIL_FRACTURE
    try:
        return whole(1, MAX_COUNT)(value)
    except ValueError as failure:
        cause = error("block.bad-repeat", "{cause} Give a count, or '{word}'.", cause=failure, word=UNTIL_FRACTURE)
        raise ValueError(cause) from None


_REPEATS_SCHEMA = {"anyOf": [{"type": "integer", "minimum": 1}, {"const": UNTIL_FRACTURE}]}
_BLOCK_KEYS = {
    "rest": {"rest"},
    "ramp": {"ramp", "travel", "down_to"},
    "remove_gauge": {"remove_gauge"},
    "of_level": {"of_level", "cycles", "until", "pulse", "hold", "rise"},
    "repeat": {"repeat", "blocks"},
    "random": {"random", "seed", "cycles", "until", "pulse"},
    "stress": {"stress", "cycles", "until", "life_fraction", "pulse", "hold", "rise"},
    "load": {"load", "cycles", "until", "life_fraction", "pulse", "hold", "rise"},
}


class Block(Peak):
    of_level: Annotated[Quantity, quantity("percentage", high="200 %"), measured("percentage")] | None = Field(
        None, description="The peak, as a share of the program's level or of the load that it finds"
    )
    remove_gauge: Annotated[Literal["horizontal"], AnyCase] | None = Field(
        None, description="Pauses, for someone to take that gauge off"
    )
    cycles: Count | None = None
    until: Annotated[Literal["fracture", "tertiary"], AnyCase] | None = Field(
        None, description="Fracture, or the onset of tertiary creep"
    )
    life_fraction: Share | None = Field(None, description="Of the life in the program's reference")
    pulse: OwnPulse | None = None
    hold: Annotated[Quantity, quantity("time", low="1 s", high="30 d"), measured("time")] | None = Field(
        None, description="In place of pulses, the load is held for this long. A hold is no cycle"
    )
    rise: Annotated[Quantity, quantity("time", low="0.1 s", high="60 s"), measured("time")] | None = Field(
        None, description="The time in which a hold reaches its load, and in which it returns; 1 s unless given"
    )
    rest: Annotated[Quantity, quantity("time", low="0.01 s", high="365 d"), measured("time")] | None = Field(
        None, description="Time at the preload"
    )
    ramp: Annotated[Quantity, quantity("speed", high="10 mm/s"), measured("speed")] | None = Field(
        None, description="A strength test: the ram advances at this speed until the specimen fails"
    )
    travel: Annotated[Quantity, quantity("length", low="0.5 mm"), measured("length")] | None = Field(
        None, description="The furthest that a ramp goes; 5 mm unless given"
    )
    down_to: Force | None = Field(None, description="A ramp ends below this load; at half its peak unless given")
    repeat: Annotated[int | str, PlainValidator(_repeats), WithJsonSchema(_REPEATS_SCHEMA)] | None = None
    blocks: Annotated[list["Block"], Field(min_length=1)] | None = None
    random: Annotated[list[SpectrumLevel], Field(min_length=1, max_length=100)] | None = None
    seed: Seed | None = Field(None, description="Fixes the order of a random block")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of(*_BLOCK_KEYS)
        kind = next(key for key in _BLOCK_KEYS if getattr(self, key) is not None)
        if foreign := sorted(self.model_fields_set - _BLOCK_KEYS[kind]):
            cause = error(
                "block.foreign-key", "'{key}' does not belong in a block with '{kind}'.", key=foreign[0], kind=kind
            )
            raise KeyProblem(cause, foreign[0])
        if kind == "repeat" and self.blocks is None:
            cause = error("block.nothing-to-repeat", "'repeat' needs 'blocks' to repeat.")
            raise KeyProblem(cause)
        if "cycles" in _BLOCK_KEYS[kind]:
            self.one_of(*(key for key in ("cycles", "until", "life_fraction", "hold") if key in _BLOCK_KEYS[kind]))
        if self.hold and self.pulse:
            cause = error("hold.has-pulse", "a hold has no pulse.")
            raise KeyProblem(cause, "pulse")
        if self.rise and not self.hold:
            cause = error("block.rise-without-hold", "only a hold has a 'rise'.")
            raise KeyProblem(cause, "rise")
        if self.random and self.until == "tertiary":
            cause = error(
                "block.random-until-tertiary", "only a block of equal pulses can end at the onset of tertiary creep."
            )
            raise KeyProblem(cause, "until")
        if self.random and abs((total := sum(level.share for level in self.random)) - 1) > 0.011:
            cause = error("block.shares", "the shares add up to {total:.4g}, not to 1.", total=total)
            raise KeyProblem(cause, "random")
        return self


Threshold = Annotated[
    Quantity,
    quantity("force", "length", "temperature", positive=False),
    measured("length", "force", "temperature"),
]


class Limit(Section):
    watch: Annotated[Literal["load", "horizontal", "vertical", "temperature"], AnyCase]
    above: Threshold | None = None
    below: Threshold | None = None
    action: Action = "stop"

    @model_validator(mode="after")
    def _has_threshold(self) -> Self:
        if not self.above and not self.below:
            cause = error("limit.no-threshold", "a limit needs 'above' or 'below'.")
            raise KeyProblem(cause)
        for key, threshold in (("above", self.above), ("below", self.below)):
            if threshold and threshold.unit.kind != WATCHED_KINDS[self.watch]:
                cause = error(
                    "limit.wrong-unit",
                    "a limit on '{watch}' needs a unit of {kind}.",
                    watch=self.watch,
                    kind=WATCHED_KINDS[self.watch],
                )
                raise KeyProblem(cause, key)
        return self


class Chamber(Section):
    target: Temperature
    band: Annotated[Quantity, quantity("temperature", positive=False), measured("temperature")] = default(
        "1 degC", "Either side of the target"
    )
    soak: Duration = default("0 s", "Time within the band before loading, and before going on after a pause")
    outside: Action = "pause"

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.band.span <= 0:
            cause = error("temperature.no-band", "the band must be above zero.")
            raise KeyProblem(cause, "band")
        return self


class Failure(Section):
    """Ends the test, as a failure, with whichever is met first."""

    stiffness: Share | None = Field(None, description="The share of its early stiffness that is left")
    from_cycle: Count = Field(50, description="Where the early stiffness is taken")
    past_peak: Share | None = Field(None, description="The fall of stiffness × cycles; the life is then its peak")
    horizontal: Length | None = Field(None, description="Permanent deformation")
    vertical: Length | None = Field(None, description="Permanent deformation")

    @model_validator(mode="after")
    def _has_criterion(self) -> Self:
        if not (self.stiffness or self.past_peak or self.horizontal or self.vertical):
            cause = error("failure.no-criterion", "give 'stiffness', 'past_peak', 'horizontal' or 'vertical'.")
            raise KeyProblem(cause)
        if self.past_peak and not 0.03 <= self.past_peak <= 0.5:
            cause = error("failure.fall", "the fall must be from 3 to 50 %.")
            raise KeyProblem(cause, "past_peak")
        if self.stiffness and self.stiffness > 0.9:
            cause = error("failure.stiffness", "this is the stiffness that is left, and may be 90 % at most.")
            raise KeyProblem(cause, "stiffness")
        return self


Loading = Annotated[Quantity, quantity("stress", "force"), measured("stress", "force")]


class Find(Section):
    """Before the blocks, the load is raised in steps until it gives this horizontal deformation."""

    deformation: Annotated[Quantity, quantity("length", "percentage"), measured("length", "percentage")] = Field(
        description="A length, or a share of the diameter"
    )
    least: Loading
    most: Loading


class Program(Section):
    """A fatigue-rig program."""

    name: Text = ""
    method: Text = Field("", description="A method's name or file. It supplies whatever keys are left out here")
    specimen: Specimen
    level: (
        Annotated[Quantity, quantity("stress", "force", "percentage"), measured("stress", "force", "percentage")] | None
    ) = Field(None, description="The peak that 'of_level' refers to; a percentage is of the strength")
    strength: Text = Field("", description="The mix's tensile strength, or a folder of its strength tests")
    modulus: Text = Field("", description="The mix's modulus, or a folder of its modulus tests")
    find: Find | None = None
    hold_valley: bool = Field(False, description="Compensation holds the valley of a sine at the preload too")
    pulse: Pulse = Field(default_factory=lambda: Pulse.model_validate({}))
    preload: Force = default("20 lbf", "Held between pulses")
    preload_hold: Duration = default("5 s", "Creep under the preload is recorded for this long before the first pulse")
    blocks: Annotated[list[Block], Field(min_length=1)] = Field([], validate_default=False)
    runout: Count | None = Field(None, description="Ends an unbroken specimen after this many cycles")
    failure: Failure | None = None
    reference: Text = Field("", description="A table of simple-loading lives, or a folder of runs")
    waveforms: Annotated[Literal["scheduled", "all"], AnyCase] = "scheduled"
    compensation: Annotated[Quantity, quantity("percentage", low="0 %", high="25 %"), measured("percentage")] = default(
        "15 %", "The most by which pulses are scaled to meet their peaks; 0 % turns it off"
    )
    limits: Annotated[list[Limit], Field(max_length=50)] = []
    temperature: Chamber | None = None

    @model_validator(mode="after")
    def _has_blocks(self) -> Self:
        if not self.blocks:
            raise KeyProblem(error("key.missing", "'{key}' is missing.", key="blocks"), "blocks")
        return self
