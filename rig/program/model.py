"""Declares the keys of a program file, and checks each section of the file on its own.

Each class is one section. Its docstring and its descriptions go into configs/program.schema.json, so a user sees them
in a text editor. docs/programs.md explains the keys in full. A check raises `KeyProblem` with the key at fault, and the
YAML reader adds the file and the line.
"""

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
"""This gives the kind of unit for each signal that a limit can watch."""

_MIN_GAUGE_SHARE = 0.1
"""A gauge must span at least this share of the specimen's diameter."""
_MAX_GAUGE_SHARE = 1.001
"""A gauge spans at most the diameter. The small margin allows for the two being typed in different units."""
_SINE_DURATION_TOLERANCE = 0.01
"""A sine's duration may differ from its period by this share, so that it can be typed as a rounded number."""
_ROUNDING_TOLERANCE = 1e-9
"""A pulse that exactly fills its period may seem longer by this share, from floating-point rounding."""
_SHARE_SUM_TOLERANCE = 0.011
"""The shares of a random block may miss 1 by this much, so that 0.33 can be typed for a third."""
# The failure criterion `past_peak` must lie between the first two shares, and `stiffness` must not exceed the third.
_MIN_FALL_PAST_PEAK = 0.03
_MAX_FALL_PAST_PEAK = 0.5
_MAX_REMAINING_STIFFNESS = 0.9

Dimension = Annotated[Quantity, quantity("length", low="10 mm", high="500 mm"), measured("length")]
Action = Annotated[Literal["log", "pause", "stop"], AnyCase]
PulseShape = Annotated[Literal["haversine", "sine"], AnyCase]
Frequency = Annotated[Quantity, quantity("frequency", low="0.1 Hz", high="30 Hz"), measured("frequency")]
PulseDuration = Annotated[Quantity, quantity("time"), measured("time")]
ShareOfLevel = Annotated[Quantity, quantity("percentage", high="200 %"), measured("percentage")]
HoldTime = Annotated[Quantity, quantity("time", low="1 s", high="30 d"), measured("time")]
RiseTime = Annotated[Quantity, quantity("time", low="0.1 s", high="60 s"), measured("time")]
RestTime = Annotated[Quantity, quantity("time", low="0.01 s", high="365 d"), measured("time")]
RampSpeed = Annotated[Quantity, quantity("speed", high="10 mm/s"), measured("speed")]
RampTravel = Annotated[Quantity, quantity("length", low="0.5 mm"), measured("length")]
Threshold = Annotated[
    Quantity,
    quantity("force", "length", "temperature", positive=False),
    measured("length", "force", "temperature"),
]
TemperatureBand = Annotated[Quantity, quantity("temperature", positive=False), measured("temperature")]
StressOrForce = Annotated[Quantity, quantity("stress", "force"), measured("stress", "force")]
LengthOrPercentage = Annotated[Quantity, quantity("length", "percentage"), measured("length", "percentage")]
ProgramLevel = Annotated[Quantity, quantity("stress", "force", "percentage"), measured("stress", "force", "percentage")]
Compensation = Annotated[Quantity, quantity("percentage", low="0 %", high="25 %"), measured("percentage")]


class Specimen(Section):
    """The specimen is a disc of asphalt. Its height and diameter are needed to convert a stress to a load."""

    id: Text = ""
    mix: Text = ""
    height: Dimension
    diameter: Dimension
    strip_width: Length = default("0.5 in", "The width of the curved loading strips.")
    gauge_length: Length | None = Field(
        None, description="The span of gauges on the specimen's faces. The default is the whole diameter."
    )
    stress_formula: Annotated[Literal["strip", "line"], AnyCase] | None = Field(
        None,
        description="'strip' is the formula of Cowher and Kennedy. 'line' is 2P / (π t D). "
        "The default is 'strip', unless the method sets another.",
    )
    conditioning: Annotated[Literal["dry", "wet"], AnyCase] | None = None
    dry_mass: Mass | None = None
    submerged_mass: Mass | None = None
    saturated_mass: Mass | None = Field(None, description="The saturated surface-dry mass.")
    temperature: Temperature | None = None
    operator: Text = ""
    notes: Text = ""

    @model_validator(mode="after")
    def _check_dimensions(self) -> Self:
        if self.strip_width.value > self.diameter.value / 2:
            cause = error(
                "specimen.strip-too-wide",
                "the strip, {strip_width}, is wider than half the diameter.",
                strip_width=self.strip_width,
            )
            raise KeyProblem(cause, "strip_width")
        if self.gauge_length:
            gauge_share = self.gauge_length.value / self.diameter.value
            if not _MIN_GAUGE_SHARE <= gauge_share <= _MAX_GAUGE_SHARE:
                cause = error(
                    "specimen.gauge-length", "the gauge length must be from a tenth of the diameter to the whole."
                )
                raise KeyProblem(cause, "gauge_length")
        return self

    @model_validator(mode="after")
    def _check_masses(self) -> Self:
        mass_in_air = self.saturated_mass or self.dry_mass
        if mass_in_air and self.submerged_mass and self.submerged_mass.value >= mass_in_air.value:
            cause = error("specimen.submerged-mass", "the submerged mass must be less than the mass in air.")
            raise KeyProblem(cause, "submerged_mass")
        if self.dry_mass and self.saturated_mass and self.saturated_mass.value < self.dry_mass.value:
            cause = error("specimen.saturated-mass", "the saturated mass cannot be less than the dry mass.")
            raise KeyProblem(cause, "saturated_mass")
        return self

    @property
    def geometry(self) -> Geometry:
        gauge_length = self.gauge_length.value if self.gauge_length else None
        is_line_load = self.stress_formula == "line"
        return Geometry(self.height.value, self.diameter.value, self.strip_width.value, gauge_length, is_line_load)

    @property
    def bulk_specific_gravity(self) -> float | None:
        """This is the dry mass divided by the mass of the displaced water.

        If no saturated mass is given, the specimen is assumed to absorb no water.
        """
        if not self.dry_mass or not self.submerged_mass:
            return None
        mass_in_air = self.saturated_mass or self.dry_mass
        displaced_water = mass_in_air.value - self.submerged_mass.value
        return self.dry_mass.value / displaced_water

    def as_texts(self) -> dict[str, str]:
        """Return the specimen data as texts, as a run stores them. Keys without a value are left out."""
        data = {key: str(value) for key, value in self if value}
        gravity = self.bulk_specific_gravity
        if gravity:
            data["bulk_specific_gravity"] = f"{gravity:.3f}"
        return data


class OwnPulse(Section):
    """A block may have its own pulse. Any key that it does not give is taken from the program's pulse."""

    shape: PulseShape | None = None
    frequency: Frequency | None = None
    duration: PulseDuration | None = Field(None, description="The time under load in each period of a haversine.")


class Pulse(Section):
    """The pulse is the shape of one cycle. A haversine is followed by a time at the preload. A sine is continuous."""

    shape: PulseShape = "haversine"
    frequency: Frequency = default("1 Hz", "The number of cycles per second.")
    duration: PulseDuration | None = Field(
        None, description="The time under load in each period of a haversine. The default is 0.4 s."
    )

    def changed_by(self, own: OwnPulse) -> "Pulse":
        """Return this pulse as changed by a block's own keys. Raise KeyProblem if the result is impossible."""
        shape = own.shape or self.shape
        frequency = own.frequency or self.frequency
        duration = own.duration
        # A sine's duration is just its period. So a duration is passed on only from one haversine to another.
        if duration is None and shape == "haversine" and self.shape == "haversine":
            duration = self.duration
        pulse = self.model_copy(update={"shape": shape, "frequency": frequency, "duration": duration})
        pulse._check_duration()
        return pulse

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_duration()
        return self

    def _check_duration(self) -> None:
        if self.shape == "sine" and self.duration:
            relative_difference = abs(self.duration.value / self.period - 1)
            if relative_difference > _SINE_DURATION_TOLERANCE:
                cause = error("pulse.sine-duration", "a sine fills its period. Remove 'duration', or use a haversine.")
                raise KeyProblem(cause, "duration")
        if self.seconds > self.period * (1 + _ROUNDING_TOLERANCE):
            cause = error(
                "pulse.longer-than-period",
                "the pulse's duration, {duration}, is longer than its period, {period:.4g} s at {frequency}.",
                duration=self.duration or "by default 0.4 s",
                period=self.period,
                frequency=self.frequency,
            )
            key = "duration" if self.duration else "frequency"
            raise KeyProblem(cause, key)

    @property
    def period(self) -> float:
        return 1 / self.frequency.value

    @property
    def seconds(self) -> float:
        """This is the time under load in each cycle."""
        if self.shape == "sine":
            return self.period
        return self.duration.value if self.duration else DEFAULT_PULSE_SECONDS

    @property
    def timing(self) -> Timing:
        return Timing(Shape(self.shape), self.period, self.seconds)


class Peak(Section):
    """A peak is given either as a stress or as a load."""

    stress: Stress | None = Field(None, description="The peak tensile stress, including that from the preload.")
    load: Force | None = Field(None, description="The peak load, including the preload.")

    def _require_exactly_one_of(self, *keys: str) -> None:
        given_keys = [key for key in keys if getattr(self, key) is not None]
        choices = " or ".join(f"'{key}'" for key in keys)
        if not given_keys:
            raise KeyProblem(error("key.one-of", "give one of {choices}.", choices=choices))
        if len(given_keys) > 1:
            raise KeyProblem(error("key.only-one-of", "give only one of {choices}.", choices=choices), given_keys[-1])


class SpectrumLevel(Peak):
    """This is one peak of a random block, with the share of the cycles that it gets."""

    share: Share

    @model_validator(mode="after")
    def _check_peak(self) -> Self:
        self._require_exactly_one_of("stress", "load")
        return self


def _parse_repeat_count(value: Any) -> int | str:
    words = str(value).lower().split()
    if " ".join(words) == UNTIL_FRACTURE:
        return UNTIL_FRACTURE
    parse_count = whole(1, MAX_COUNT)
    try:
        return parse_count(value)
    except ValueError as failure:
        cause = error("block.bad-repeat", "{cause} Give a count, or '{word}'.", cause=failure, word=UNTIL_FRACTURE)
        raise ValueError(cause) from None


_REPEAT_COUNT_SCHEMA = {"anyOf": [{"type": "integer", "minimum": 1}, {"const": UNTIL_FRACTURE}]}
RepeatCount = Annotated[int | str, PlainValidator(_parse_repeat_count), WithJsonSchema(_REPEAT_COUNT_SCHEMA)]

_KEYS_BY_BLOCK_KIND = {
    "rest": {"rest"},
    "ramp": {"ramp", "travel", "down_to"},
    "remove_gauge": {"remove_gauge"},
    "of_level": {"of_level", "cycles", "until", "pulse", "hold", "rise"},
    "repeat": {"repeat", "blocks"},
    "random": {"random", "seed", "cycles", "until", "pulse"},
    "stress": {"stress", "cycles", "until", "life_fraction", "pulse", "hold", "rise"},
    "load": {"load", "cycles", "until", "life_fraction", "pulse", "hold", "rise"},
}
"""A block's kind is named after the one key that marks it. This gives all the keys that each kind may have."""
_LENGTH_KEYS = ("cycles", "until", "life_fraction", "hold")
"""A block that applies a load says how long it lasts with exactly one of these keys."""


class Block(Peak):
    """A block is one step of the loading: cycles, a hold, a rest, a ramp, a repeat, or a pause to remove a gauge."""

    of_level: ShareOfLevel | None = Field(
        None, description="The peak, as a percentage of the program's 'level' or of the load that 'find' has found."
    )
    remove_gauge: Annotated[Literal["horizontal"], AnyCase] | None = Field(
        None, description="The test pauses, so that the technician can remove this gauge."
    )
    cycles: Count | None = None
    until: Annotated[Literal["fracture", "tertiary"], AnyCase] | None = Field(
        None, description="The block continues until the specimen fractures, or until tertiary creep begins."
    )
    life_fraction: Share | None = Field(
        None, description="The number of cycles, as a share of the fatigue life that the program's 'reference' gives."
    )
    pulse: OwnPulse | None = None
    hold: HoldTime | None = Field(
        None, description="The load is held steady for this time, instead of pulses. A hold does not count as a cycle."
    )
    rise: RiseTime | None = Field(
        None, description="The time that a hold takes to reach its load, and also to return. The default is 1 s."
    )
    rest: RestTime | None = Field(None, description="The specimen rests under the preload for this time.")
    ramp: RampSpeed | None = Field(
        None, description="The ram advances at this speed until the specimen fails. This is a strength test."
    )
    travel: RampTravel | None = Field(None, description="The largest travel of the ram in a ramp. The default is 5 mm.")
    down_to: Force | None = Field(
        None, description="A ramp ends when the load falls below this value. The default is half of the peak load."
    )
    repeat: RepeatCount | None = None
    blocks: Annotated[list["Block"], Field(min_length=1)] | None = None
    random: Annotated[list[SpectrumLevel], Field(min_length=1, max_length=100)] | None = None
    seed: Seed | None = Field(None, description="A random block always has the same order for the same seed.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_keys_suit_the_kind()
        self._check_hold()
        self._check_random()
        return self

    def _check_keys_suit_the_kind(self) -> None:
        self._require_exactly_one_of(*_KEYS_BY_BLOCK_KIND)
        kind = next(key for key in _KEYS_BY_BLOCK_KIND if getattr(self, key) is not None)
        allowed_keys = _KEYS_BY_BLOCK_KIND[kind]
        wrong_keys = sorted(self.model_fields_set - allowed_keys)
        if wrong_keys:
            cause = error(
                "block.foreign-key", "'{key}' does not belong in a block with '{kind}'.", key=wrong_keys[0], kind=kind
            )
            raise KeyProblem(cause, wrong_keys[0])
        if kind == "repeat" and self.blocks is None:
            cause = error("block.nothing-to-repeat", "'repeat' needs 'blocks' to repeat.")
            raise KeyProblem(cause)
        length_keys = [key for key in _LENGTH_KEYS if key in allowed_keys]
        if length_keys:
            self._require_exactly_one_of(*length_keys)

    def _check_hold(self) -> None:
        if self.hold and self.pulse:
            cause = error("hold.has-pulse", "a hold has no pulse.")
            raise KeyProblem(cause, "pulse")
        if self.rise and not self.hold:
            cause = error("block.rise-without-hold", "only a hold has a 'rise'.")
            raise KeyProblem(cause, "rise")

    def _check_random(self) -> None:
        if not self.random:
            return
        if self.until == "tertiary":
            cause = error(
                "block.random-until-tertiary", "only a block of equal pulses can end at the onset of tertiary creep."
            )
            raise KeyProblem(cause, "until")
        total = sum(level.share for level in self.random)
        if abs(total - 1) > _SHARE_SUM_TOLERANCE:
            cause = error("block.shares", "the shares add up to {total:.4g}, not to 1.", total=total)
            raise KeyProblem(cause, "random")


class Limit(Section):
    """A limit logs an event, pauses the test or stops it when a signal goes above or below a threshold."""

    watch: Annotated[Literal["load", "horizontal", "vertical", "temperature"], AnyCase]
    above: Threshold | None = None
    below: Threshold | None = None
    action: Action = "stop"

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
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
    """The specimen is loaded only while its temperature is within a band around the target."""

    target: Temperature
    band: TemperatureBand = default("1 degC", "The largest allowed difference from the target, in either direction.")
    soak: Duration = default(
        "0 s", "The temperature must stay in the band for this time before loading starts, and again after a pause."
    )
    outside: Action = "pause"

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.band.span <= 0:
            cause = error("temperature.no-band", "the band must be above zero.")
            raise KeyProblem(cause, "band")
        return self


class Failure(Section):
    """The test ends with the status 'failed' as soon as one of these failure criteria is met."""

    stiffness: Share | None = Field(
        None, description="The specimen fails when its stiffness has fallen to this share of the initial stiffness."
    )
    from_cycle: Count = Field(50, description="The initial stiffness is measured around this cycle.")
    past_peak: Share | None = Field(
        None,
        description="The specimen fails when stiffness × cycle number has fallen by this share from its peak. "
        "The fatigue life is the cycle of that peak.",
    )
    horizontal: Length | None = Field(None, description="The specimen fails at this permanent horizontal deformation.")
    vertical: Length | None = Field(None, description="The specimen fails at this permanent vertical deformation.")

    @model_validator(mode="after")
    def _check_criteria(self) -> Self:
        if not (self.stiffness or self.past_peak or self.horizontal or self.vertical):
            cause = error("failure.no-criterion", "give 'stiffness', 'past_peak', 'horizontal' or 'vertical'.")
            raise KeyProblem(cause)
        if self.past_peak and not _MIN_FALL_PAST_PEAK <= self.past_peak <= _MAX_FALL_PAST_PEAK:
            cause = error("failure.fall", "the fall must be from 3 to 50 %.")
            raise KeyProblem(cause, "past_peak")
        if self.stiffness and self.stiffness > _MAX_REMAINING_STIFFNESS:
            cause = error("failure.stiffness", "this is the stiffness that is left, and may be 90 % at most.")
            raise KeyProblem(cause, "stiffness")
        return self


class Find(Section):
    """Before the first block, the load is raised in steps until it gives the target horizontal deformation."""

    deformation: LengthOrPercentage = Field(description="The target, as a length or as a percentage of the diameter.")
    least: StressOrForce = Field(description="The search starts at this peak.")
    most: StressOrForce = Field(description="The search never goes above this peak.")


class Program(Section):
    """A fatigue-rig program says how one specimen is loaded."""

    name: Text = ""
    method: Text = Field(
        "", description="The name or the file of a test method. The method supplies the keys that are not given here."
    )
    specimen: Specimen
    level: ProgramLevel | None = Field(
        None, description="The peak that 'of_level' refers to. A percentage means a share of the mix's 'strength'."
    )
    strength: Text = Field("", description="The mix's indirect tensile strength, or a folder of its strength tests.")
    modulus: Text = Field("", description="The mix's modulus, or a folder of its modulus tests.")
    find: Find | None = None
    hold_valley: bool = Field(
        False, description="If true, compensation also keeps the minimum load of a sine at the preload."
    )
    pulse: Pulse = Field(default_factory=lambda: Pulse.model_validate({}))
    preload: Force = default("20 lbf", "The load between pulses. It is also the minimum load of a sine.")
    preload_hold: Duration = default("5 s", "Creep under the preload is recorded for this time before the first pulse.")
    blocks: Annotated[list[Block], Field(min_length=1)] = Field([], validate_default=False)
    runout: Count | None = Field(None, description="The test ends after this many cycles if the specimen is unbroken.")
    failure: Failure | None = None
    reference: Text = Field(
        "", description="A table or a folder of runs that gives the fatigue lives under constant-amplitude loading."
    )
    waveforms: Annotated[Literal["scheduled", "all"], AnyCase] = "scheduled"
    compensation: Compensation = default(
        "15 %", "The largest correction of the command that is made to reach the target peak. 0 % turns this off."
    )
    limits: Annotated[list[Limit], Field(max_length=50)] = []
    temperature: Chamber | None = None

    @model_validator(mode="after")
    def _check_blocks(self) -> Self:
        if not self.blocks:
            raise KeyProblem(error("key.missing", "'{key}' is missing.", key="blocks"), "blocks")
        return self
