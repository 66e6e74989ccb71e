"""The kinds of value in people's files, and validation that points at a line."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import ErrorDetails

from analysis.errors import suggestion
from analysis.messages import Message, Severity, as_message, error, text_of
from analysis.readers.yaml.document import Document
from analysis.units import Display, Quantity, figure, parse_quantity, usual_symbols

MAX_COUNT = 10**9
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
Model = TypeVar("Model", bound=BaseModel)


class KeyProblem(ValueError):
    """Raised by a section about one of its keys."""

    def __init__(self, cause: str, *place: str | int) -> None:
        super().__init__(cause)
        self.place = place


def check_keys(data: Any, known: list[str]) -> None:
    for key, value in data.items() if isinstance(data, dict) else ():
        if key not in known:
            hint = "Put a space after the colon." if key.partition(":")[0] in known else suggestion(key, known)
            raise KeyProblem(error("key.unknown", "unknown key {key!q}. {hint}", key=key, hint=hint), key)
        if value is None:
            raise KeyProblem(error("key.no-value", "'{key}' has no value.", key=key), key)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):  # free text may be left blank
            blank = [key for key, info in cls.model_fields.items() if info.default == "" and data.get(key) is None]
            data = {key: value for key, value in data.items() if key not in blank}
        check_keys(data, list(cls.model_fields))
        return data


def default(text: str, description: str | None = None) -> Any:
    """A default as a person would type it, which is then read like their own value."""
    return Field(text, description=description)


def _single(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError(error("value.not-single", "one value is needed here, not a list or a section."))
    return str(value)


def _like(bound: Quantity, given: Quantity) -> str:
    """In the unit that was typed, unless that is of the same family."""
    family = Display.like(given.unit).length
    if family == Display.like(bound.unit).length or bound.unit.kind != given.unit.kind:
        return str(bound)
    return f"{figure(given.unit.from_base(bound.value))} {given.unit.symbol}"


def quantity(*kinds: str, low: str | None = None, high: str | None = None, positive: bool = True) -> PlainValidator:
    least, most = (bound and parse_quantity(bound, *kinds) for bound in (low, high))

    def read(value: Any) -> Quantity:
        found = parse_quantity(_single(value), *kinds)
        if abs(found.value) > 1e12:
            raise ValueError(error("quantity.too-large", "{given} is too large.", given=found))
        if least and found.value < least.value:
            raise ValueError(
                error(
                    "quantity.below-minimum",
                    "{given} is below the least that is allowed, {minimum}.",
                    given=found,
                    minimum=_like(least, found),
                )
            )
        if most and found.value > most.value * (1 + 1e-9):
            raise ValueError(
                error(
                    "quantity.above-maximum",
                    "{given} is above the most that is allowed, {maximum}.",
                    given=found,
                    maximum=_like(most, found),
                )
            )
        if positive and not least and found.value < 1e-12:
            raise ValueError(error("quantity.not-positive", "{given} must be above zero.", given=found))
        return found

    return PlainValidator(read)


def measured(*kinds: str) -> WithJsonSchema:
    examples = [f"10 {symbol}" for symbol in usual_symbols(kinds[0])[:2]]
    return WithJsonSchema({"type": "string", "pattern": rf"^{_NUMBER}\s*[^\s\d.,]", "examples": examples})


def read_number(value: Any) -> float:
    text = _single(value).strip().replace("_", "").replace("−", "-")
    if re.fullmatch(r"[\d.]*,[\d,.]*", text):
        raise ValueError(
            error(
                "number.comma",
                "{text!q} has a comma. Write decimals with a point, and no thousands separator.",
                text=text,
            )
        )
    if not re.fullmatch(_NUMBER, text) or not math.isfinite(float(text)):
        raise ValueError(error("number.unreadable", "{text!q} is not a plain number.", text=text))
    return float(text)


def whole(low: int, high: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        if re.fullmatch(r"\d{1,3}\.\d{3}", _single(value)):
            raise ValueError(
                error(
                    "number.ambiguous", "{text!q} is ambiguous. Write a whole number without a separator.", text=value
                )
            )
        number = read_number(value)
        if not number.is_integer() or not low <= number <= high:
            raise ValueError(
                error(
                    "number.not-whole",
                    "{text!q} is not a whole number from {low} to {high:,}.",
                    text=value,
                    low=low,
                    high=high,
                )
            )
        return int(number)

    return read


def _share(value: Any) -> float:
    text = _single(value)
    share = parse_quantity(text, "percentage").value if "%" in text else read_number(text)
    if not 0 < share <= 1:
        raise ValueError(
            error("number.not-a-share", "{text!q} is not a share above 0 and up to 1, such as 0.25 or 25 %.", text=text)
        )
    return share


def _word(value: Any) -> Any:
    return " ".join(value.split()).lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_word)
Text = Annotated[str, PlainValidator(_single), WithJsonSchema({"type": ["string", "number", "boolean", "null"]})]
Number = Annotated[float, PlainValidator(read_number), WithJsonSchema({"type": "number"})]
Count = Annotated[int, PlainValidator(whole(1, MAX_COUNT)), WithJsonSchema({"type": "integer", "minimum": 1})]
Seed = Annotated[int, PlainValidator(whole(0, 2**53)), WithJsonSchema({"type": "integer", "minimum": 0})]
Share = Annotated[float, PlainValidator(_share), WithJsonSchema({"type": ["number", "string"]})]
Force = Annotated[Quantity, quantity("force"), measured("force")]
Length = Annotated[Quantity, quantity("length"), measured("length")]
Stress = Annotated[Quantity, quantity("stress"), measured("stress")]
Mass = Annotated[Quantity, quantity("mass"), measured("mass")]
Duration = Annotated[Quantity, quantity("time", low="0 s", high="365 d"), measured("time")]
Temperature = Annotated[Quantity, quantity("temperature", low="-100 °C", high="300 °C"), measured("temperature")]

_SHAPES = {
    "list_type": error("value.not-a-list", "a list is needed here, each item on a line that starts with '- '."),
    "model_type": error("value.not-a-section", "keys with values are needed here, as in {{key: value}}."),
    "dict_type": error("value.not-a-section", "keys with values are needed here, as in {{key: value}}."),
    "too_long": error("list.too-long", "the list is too long."),
    "too_short": error("list.too-short", "the list is too short."),
}


def validate(model: type[Model], document: Document, *place: str | int, data: Any = None) -> Model:
    """The document, or `data` found at `place` in it, as a `model`; else the first error, with its line."""
    try:
        return model.model_validate(document.data if data is None else data)
    except ValidationError as failure:
        problem = failure.errors()[0]
    place = (*place, *problem["loc"])
    raised = problem.get("ctx", {}).get("error")
    key = next((part for part in reversed(place) if isinstance(part, str)), None)
    if isinstance(raised, KeyProblem):
        raise document.error(text_of(raised), *place, *raised.place)
    if problem["type"] == "missing":
        raise document.error(error("key.missing", "'{key}' is missing.", key=key), *place)
    cause = _cause(problem)
    raise document.error(cause.at(key) if key else cause, *place)


def _cause(problem: ErrorDetails) -> Message:
    """Return what Pydantic found wrong with a value, in our words where we have them."""
    context = problem.get("ctx", {})
    if problem["type"] == "literal_error":
        template = "{given!q} is not one of {choices}."
        return error("value.unknown-choice", template, given=problem["input"], choices=context["expected"])
    if context.get("error"):
        return as_message(text_of(context["error"]), Severity.ERROR)
    if problem["type"] in _SHAPES:
        return _SHAPES[problem["type"]]
    reason = problem["msg"][0].lower() + problem["msg"][1:]
    return error("value.invalid", "{reason}.", reason=reason)
