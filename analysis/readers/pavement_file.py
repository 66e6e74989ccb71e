"""A pavement file, key by key."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from analysis.messages import error
from analysis.pavement.strength import ITS_DIVISOR
from analysis.readers.tables.options import TableOptions
from analysis.readers.yaml.fields import AnyCase, KeyProblem, Length, Number, Section, Share, Text, default, quantity
from analysis.units import Quantity

_PARAMETERS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "weibull": ("scale", "shape", "location"),
    None: ("value",),
}
_Amount = Annotated[Quantity, quantity("stress", "length", "force", positive=False)]


def _as_key(option: str, value: str) -> str:
    role, equals, header = value.partition("=")
    if option == "column" and equals:
        option, value = "class_column" if role == "class" else option, header
    return f"'{option}: {value}'"


class Source(Section):
    data: Text = ""
    column: Text = ""
    sheet: Text = ""
    decimal: Annotated[Literal["point", "comma"], AnyCase] | None = None
    encoding: Text = ""
    mix: Text = ""
    layer: Text = ""

    def options(self, role: str) -> TableOptions:
        columns = [f"{role}={self.column}"] if self.column else []
        return TableOptions(columns, self.decimal, self.encoding or None, self.sheet or None, spell=_as_key)


class Scatter(Source):
    distribution: Annotated[Literal["normal", "lognormal", "weibull"], AnyCase] | None = None
    value: _Amount | None = None
    mean: _Amount | None = None
    sd: _Amount | None = None
    location: _Amount | None = None
    scale: _Amount | None = None
    shape: Annotated[Number, Field(ge=0.2, le=1000)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.data or self.distribution or self.value):
            raise KeyProblem(
                error(
                    "pavement.no-distribution",
                    "give a 'distribution' with its parameters, or the 'data' to fit one to.",
                )
            )
        wanted = tuple(Source.model_fields) if self.data else _PARAMETERS[self.distribution]
        for key in sorted(self.model_fields_set - {*wanted, "distribution"}):
            raise KeyProblem(
                error("key.misplaced", "'{key}' does not belong here, only {keys}.", key=key, keys=", ".join(wanted)),
                key,
            )
        for key in () if self.data else wanted:
            given = getattr(self, key)
            if given is None and key != "location":
                raise KeyProblem(error("key.missing", "'{key}' is missing.", key=key))
            if isinstance(given, Quantity) and given.value < (0 if key in ("sd", "location") else 1e-9):
                raise KeyProblem(
                    error(
                        "pavement.parameter-too-low",
                        "'{key}' cannot be {fault}.",
                        key=key,
                        fault="negative" if given.value < 0 else "zero",
                    ),
                    key,
                )
        return self


_Variable = Annotated[Scatter, BeforeValidator(lambda given: given if isinstance(given, dict) else {"value": given})]


class RuttingEntry(Source):
    class_column: Text = ""

    def options(self, role: str) -> TableOptions:
        options = super().options(role)
        return (
            replace(options, columns=[*options.columns, f"class={self.class_column}"]) if self.class_column else options
        )


class FatigueEntry(Source):
    shift_factor: Annotated[Number, Field(ge=1e-3, le=1e6)]
    distribution: Annotated[Literal["lognormal", "weibull"], AnyCase] = "lognormal"
    passes: Annotated[
        list[Annotated[Number, Field(ge=1, le=1e15)]],
        BeforeValidator(lambda given: given if isinstance(given, list) else [given]),
        Field(max_length=50),
    ] = []


class LayerEntry(Section):
    name: Text
    strength: _Variable
    strength_divisor: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    stress: _Variable | None = None
    thickness: _Variable | None = None
    rutting: (
        Annotated[RuttingEntry, BeforeValidator(lambda one: one if isinstance(one, dict) else {"data": one})] | None
    ) = None
    fatigue: FatigueEntry | None = None


class Traffic(Section):
    wheel_load: _Variable | None = None
    axle_load: _Variable | None = None
    radius: Length = default("5 in", "Of a tyre's contact")
    dual_spacing: Length | None = None
    poisson: Annotated[Number, Field(ge=0, le=0.5)] = 0.35

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.wheel_load is None) == (self.axle_load is None):
            raise KeyProblem(error("pavement.load-unclear", "give one of 'wheel_load' and 'axle_load'."))
        if self.dual_spacing and self.dual_spacing.value < 2 * self.radius.value * (1 - 1e-9):
            raise KeyProblem(
                error("pavement.tyres-overlap", "the tyres would overlap: the spacing is from centre to centre."),
                "dual_spacing",
            )
        return self


class PavementFile(Section):
    name: Text = ""
    reliability: Share = 0.99
    strength_divisor: Annotated[Number, Field(ge=0.1, le=10)] = ITS_DIVISOR
    traffic: Traffic | None = None
    layers: Annotated[list[LayerEntry], Field(min_length=1, max_length=12)]

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.reliability > 1 - 1e-9:
            raise KeyProblem(
                error(
                    "pavement.reliability-of-one", "no strength gives a reliability of 1. Ask for less, such as 0.99."
                ),
                "reliability",
            )
        for number, layer in enumerate(self.layers):
            if not layer.stress and not (self.traffic and all(one.thickness for one in self.layers[: number + 1])):
                cause = error(
                    "pavement.no-stress",
                    "give this layer a 'stress', or else the 'traffic' and a 'thickness' for it and those above.",
                )
                raise KeyProblem(cause, "layers", number)
        return self
