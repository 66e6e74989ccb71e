"""The keys of a pavement file, which is a YAML file that describes a pavement's layers and its traffic.

A quantity that scatters, such as a strength, can be given in three ways: as one value, as a distribution with its
parameters, or as a table of measurements to which a distribution is fitted.
"""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from analysis.messages import error
from analysis.pavement.strength import ITS_DIVISOR
from analysis.readers.tables.options import TableOptions
from analysis.readers.yaml.fields import AnyCase, KeyProblem, Length, Number, Section, Share, Text, default, quantity
from analysis.units import Quantity

_PARAMETERS_BY_DISTRIBUTION = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "weibull": ("scale", "shape", "location"),
    None: ("value",),
}
_MARGIN = 1e-9  # A smaller difference is a rounding error.
_Amount = Annotated[Quantity, quantity("stress", "length", "force", positive=False)]


def _advice_as_key(option: str, value: str) -> str:
    """Return the advice to set a table option, as the key and the value to write in a pavement file."""
    role, equals_sign, header = value.partition("=")
    if option == "column" and equals_sign:
        key = "class_column" if role == "class" else "column"
        return f"'{key}: {header}'"
    return f"'{option}: {value}'"


def _shorthand_for(key: str) -> BeforeValidator:
    """Return a validator that lets a single value stand for a section with only this key."""
    return BeforeValidator(lambda given: given if isinstance(given, dict) else {key: given})


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


class Source(Section):
    """A table to read. `data` is its path, and the other keys say which column and rows to take."""

    data: Text = ""
    column: Text = ""
    sheet: Text = ""
    decimal: Annotated[Literal["point", "comma"], AnyCase] | None = None
    encoding: Text = ""
    mix: Text = ""
    layer: Text = ""

    def options(self, role: str) -> TableOptions:
        """Return the options for reading the table, in which `column` has this role."""
        columns = [f"{role}={self.column}"] if self.column else []
        return TableOptions(columns, self.decimal, self.encoding or None, self.sheet or None, spell=_advice_as_key)


class Scatter(Source):
    """A quantity that scatters: a `value`, a `distribution` with its parameters, or `data` to fit."""

    distribution: Annotated[Literal["normal", "lognormal", "weibull"], AnyCase] | None = None
    value: _Amount | None = None
    mean: _Amount | None = None
    sd: _Amount | None = None
    location: _Amount | None = None
    scale: _Amount | None = None
    shape: Annotated[Number, Field(ge=0.2, le=1000)] | None = None

    @model_validator(mode="after")
    def _check_completeness(self) -> Self:
        if not (self.data or self.distribution or self.value):
            template = "give a 'distribution' with its parameters, or the 'data' to fit one to."
            raise KeyProblem(error("pavement.no-distribution", template))
        allowed_keys = tuple(Source.model_fields) if self.data else _PARAMETERS_BY_DISTRIBUTION[self.distribution]
        misplaced_keys = self.model_fields_set - {*allowed_keys, "distribution"}
        if misplaced_keys:
            key = min(misplaced_keys)
            template = "'{key}' does not belong here, only {keys}."
            raise KeyProblem(error("key.misplaced", template, key=key, keys=", ".join(allowed_keys)), key)
        if not self.data:
            for key in allowed_keys:
                self._check_parameter(key)
        return self

    def _check_parameter(self, key: str) -> None:
        given = getattr(self, key)
        if given is None and key != "location":
            raise KeyProblem(error("key.missing", "'{key}' is missing.", key=key))
        minimum = 0 if key in ("sd", "location") else _MARGIN
        if isinstance(given, Quantity) and given.value < minimum:
            fault = "negative" if given.value < 0 else "zero"
            raise KeyProblem(
                error("pavement.parameter-too-low", "'{key}' cannot be {fault}.", key=key, fault=fault), key
            )


_Variable = Annotated[Scatter, _shorthand_for("value")]


class RuttingEntry(Source):
    """A table of strengths, each with the class of rutting that was seen. `class_column` names that column."""

    class_column: Text = ""

    def options(self, role: str) -> TableOptions:
        options = super().options(role)
        if not self.class_column:
            return options
        return replace(options, columns=[*options.columns, f"class={self.class_column}"])


class FatigueEntry(Source):
    """A layer's fatigue lives from the laboratory. A life on the road is `shift_factor` times as long."""

    shift_factor: Annotated[Number, Field(ge=1e-3, le=1e6)]
    distribution: Annotated[Literal["lognormal", "weibull"], AnyCase] = "lognormal"
    passes: Annotated[
        list[Annotated[Number, Field(ge=1, le=1e15)]],
        BeforeValidator(_as_list),
        Field(max_length=50),
    ] = []


class LayerEntry(Section):
    name: Text
    strength: _Variable
    strength_divisor: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    stress: _Variable | None = None
    thickness: _Variable | None = None
    rutting: Annotated[RuttingEntry, _shorthand_for("data")] | None = None
    fatigue: FatigueEntry | None = None


class Traffic(Section):
    wheel_load: _Variable | None = None
    axle_load: _Variable | None = None
    radius: Length = default("5 in", "Of a tyre's contact")
    dual_spacing: Length | None = None
    poisson: Annotated[Number, Field(ge=0, le=0.5)] = 0.35

    @model_validator(mode="after")
    def _check_load(self) -> Self:
        if (self.wheel_load is None) == (self.axle_load is None):
            raise KeyProblem(error("pavement.load-unclear", "give one of 'wheel_load' and 'axle_load'."))
        if self.dual_spacing and self.dual_spacing.value < 2 * self.radius.value * (1 - _MARGIN):
            cause = error("pavement.tyres-overlap", "the tyres would overlap: the spacing is from centre to centre.")
            raise KeyProblem(cause, "dual_spacing")
        return self


class PavementFile(Section):
    name: Text = ""
    reliability: Share = 0.99
    strength_divisor: Annotated[Number, Field(ge=0.1, le=10)] = ITS_DIVISOR
    traffic: Traffic | None = None
    layers: Annotated[list[LayerEntry], Field(min_length=1, max_length=12)]

    @model_validator(mode="after")
    def _check_design(self) -> Self:
        if self.reliability > 1 - _MARGIN:
            template = "no strength gives a reliability of 1. Ask for less, such as 0.99."
            raise KeyProblem(error("pavement.reliability-of-one", template), "reliability")
        for number, layer in enumerate(self.layers):
            layers_down_to_this = self.layers[: number + 1]
            can_compute_stress = self.traffic and all(upper.thickness for upper in layers_down_to_this)
            if not layer.stress and not can_compute_stress:
                cause = error(
                    "pavement.no-stress",
                    "give this layer a 'stress', or else the 'traffic' and a 'thickness' for it and those above.",
                )
                raise KeyProblem(cause, "layers", number)
        return self
