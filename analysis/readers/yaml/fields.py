"""Validates the data of a YAML file with Pydantic, and reports each error with its line.

A file is described by subclasses of `Section`. Their fields use the types of this module, such as `Force` and `Count`,
which read a value from the text that the user typed.
"""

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
_MAX_QUANTITY = 1e12  # in base units
_MIN_POSITIVE_QUANTITY = 1e-12  # in base units
_ROUNDING_MARGIN = 1e-9  # This relative excess is allowed, so that a limit can be typed in another unit.
Model = TypeVar("Model", bound=BaseModel)


class KeyProblem(ValueError):
    """The error that a section's validator raises. `place` leads from the section to the value that is wrong."""

    def __init__(self, cause: str, *place: str | int) -> None:
        super().__init__(cause)
        self.place = place


def check_keys(data: Any, known: list[str]) -> None:
    """Raise a `KeyProblem` if `data` is a mapping with an unknown key, or with a key that has no value."""
    if not isinstance(data, dict):
        return
    for key, value in data.items():
        if key not in known:
            lacks_space = key.partition(":")[0] in known  # YAML reads load:5 as one key.
            hint = "Put a space after the colon." if lacks_space else suggestion(key, known)
            raise KeyProblem(error("key.unknown", "unknown key {key!q}. {hint}", key=key, hint=hint), key)
        if value is None:
            raise KeyProblem(error("key.no-value", "'{key}' has no value.", key=key), key)


class Section(BaseModel):
    """A mapping in a YAML file, whose keys are the fields of the subclass."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):  # An optional text may be left blank.
            optional_texts = [key for key, field in cls.model_fields.items() if field.default == ""]
            blank_keys = [key for key in optional_texts if data.get(key) is None]
            data = {key: value for key, value in data.items() if key not in blank_keys}
        check_keys(data, list(cls.model_fields))
        return data


def default(text: str, description: str | None = None) -> Any:
    """Return a field whose default is text, such as `5 in`. It is read in the same way as a user's value."""
    return Field(text, description=description)


def _read_text(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError(error("value.not-single", "one value is needed here, not a list or a section."))
    return str(value)


def _limit_text(limit: Quantity, given: Quantity) -> str:
    """Return a limit as text. It is converted to the user's unit if that belongs to another system of units."""
    is_same_system = Display.like(given.unit).length == Display.like(limit.unit).length
    if is_same_system or limit.unit.kind != given.unit.kind:
        return str(limit)
    return f"{figure(given.unit.from_base(limit.value))} {given.unit.symbol}"


def quantity(*kinds: str, low: str | None = None, high: str | None = None, positive: bool = True) -> PlainValidator:
    """Return a validator for a number with a unit of one of these kinds, such as `force`.

    `low` and `high` are the limits, with their units. Without `low`, the value must be above zero if `positive` is set.
    """
    minimum = parse_quantity(low, *kinds) if low else None
    maximum = parse_quantity(high, *kinds) if high else None

    def read(value: Any) -> Quantity:
        given = parse_quantity(_read_text(value), *kinds)
        if abs(given.value) > _MAX_QUANTITY:
            raise ValueError(error("quantity.too-large", "{given} is too large.", given=given))
        if minimum and given.value < minimum.value:
            template = "{given} is below the minimum, {minimum}."
            limit = _limit_text(minimum, given)
            raise ValueError(error("quantity.below-minimum", template, given=given, minimum=limit))
        if maximum and given.value > maximum.value * (1 + _ROUNDING_MARGIN):
            template = "{given} is above the maximum, {maximum}."
            limit = _limit_text(maximum, given)
            raise ValueError(error("quantity.above-maximum", template, given=given, maximum=limit))
        if positive and not minimum and given.value < _MIN_POSITIVE_QUANTITY:
            raise ValueError(error("quantity.not-positive", "{given} must be above zero.", given=given))
        return given

    return PlainValidator(read)


def measured(*kinds: str) -> WithJsonSchema:
    """Return the JSON schema of a number with a unit, with which an editor can check a file."""
    examples = [f"10 {symbol}" for symbol in usual_symbols(kinds[0])[:2]]
    return WithJsonSchema({"type": "string", "pattern": rf"^{_NUMBER}\s*[^\s\d.,]", "examples": examples})


def read_number(value: Any) -> float:
    """Return the value of a number without a unit. A comma is refused, because `1,500` is ambiguous."""
    text = _read_text(value).strip().replace("_", "").replace("−", "-")
    if re.fullmatch(r"[\d.]*,[\d,.]*", text):
        template = "{text!q} has a comma. Write decimals with a point, and no thousands separator."
        raise ValueError(error("number.comma", template, text=text))
    if not re.fullmatch(_NUMBER, text) or not math.isfinite(float(text)):
        raise ValueError(error("number.unreadable", "{text!q} is not a plain number.", text=text))
    return float(text)


def whole(low: int, high: int) -> Callable[[Any], int]:
    """Return a function that reads a whole number from `low` to `high`."""

    def read(value: Any) -> int:
        if re.fullmatch(r"\d{1,3}\.\d{3}", _read_text(value)):  # In German, 5.000 is five thousand.
            template = "{text!q} is ambiguous. Write a whole number without a separator."
            raise ValueError(error("number.ambiguous", template, text=value))
        number = read_number(value)
        if not number.is_integer() or not low <= number <= high:
            template = "{text!q} is not a whole number from {low} to {high:,}."
            raise ValueError(error("number.not-whole", template, text=value, low=low, high=high))
        return int(number)

    return read


def _read_share(value: Any) -> float:
    text = _read_text(value)
    share = parse_quantity(text, "percentage").value if "%" in text else read_number(text)
    if not 0 < share <= 1:
        template = "{text!q} is not a share above 0 and up to 1, such as 0.25 or 25 %."
        raise ValueError(error("number.not-a-share", template, text=text))
    return share


def _to_lower_case(value: Any) -> Any:
    return " ".join(value.split()).lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_to_lower_case)
"""Added to a choice of words, this accepts them in any letter case."""
Text = Annotated[str, PlainValidator(_read_text), WithJsonSchema({"type": ["string", "number", "boolean", "null"]})]
Number = Annotated[float, PlainValidator(read_number), WithJsonSchema({"type": "number"})]
Count = Annotated[int, PlainValidator(whole(1, MAX_COUNT)), WithJsonSchema({"type": "integer", "minimum": 1})]
Seed = Annotated[int, PlainValidator(whole(0, 2**53)), WithJsonSchema({"type": "integer", "minimum": 0})]
Share = Annotated[float, PlainValidator(_read_share), WithJsonSchema({"type": ["number", "string"]})]
Force = Annotated[Quantity, quantity("force"), measured("force")]
Length = Annotated[Quantity, quantity("length"), measured("length")]
Stress = Annotated[Quantity, quantity("stress"), measured("stress")]
Mass = Annotated[Quantity, quantity("mass"), measured("mass")]
Duration = Annotated[Quantity, quantity("time", low="0 s", high="365 d"), measured("time")]
Temperature = Annotated[Quantity, quantity("temperature", low="-100 °C", high="300 °C"), measured("temperature")]

_MESSAGES_BY_ERROR_TYPE = {
    "list_type": error("value.not-a-list", "a list is needed here, each item on a line that starts with '- '."),
    "model_type": error("value.not-a-section", "keys with values are needed here, as in {{key: value}}."),
    "dict_type": error("value.not-a-section", "keys with values are needed here, as in {{key: value}}."),
    "too_long": error("list.too-long", "the list is too long."),
    "too_short": error("list.too-short", "the list is too short."),
}


def validate(model: type[Model], document: Document, *place: str | int, data: Any = None) -> Model:
    """Return the document's data as a `model`, or raise the first error with its line.

    To validate only a part of the document, give that part as `data`, and its `place`.
    """
    try:
        return model.model_validate(document.data if data is None else data)
    except ValidationError as failure:
        problem = failure.errors()[0]
    place = (*place, *problem["loc"])
    raised = problem.get("ctx", {}).get("error")
    keys = [part for part in place if isinstance(part, str)]
    key = keys[-1] if keys else None
    if isinstance(raised, KeyProblem):
        raise document.error(text_of(raised), *place, *raised.place)
    if problem["type"] == "missing":
        raise document.error(error("key.missing", "'{key}' is missing.", key=key), *place)
    cause = _describe(problem)
    raise document.error(cause.at(key) if key else cause, *place)


def _describe(problem: ErrorDetails) -> Message:
    """Return what Pydantic found wrong with a value, in our words where we have them."""
    context = problem.get("ctx", {})
    if problem["type"] == "literal_error":
        template = "{given!q} is not one of {choices}."
        return error("value.unknown-choice", template, given=problem["input"], choices=context["expected"])
    if context.get("error"):
        return as_message(text_of(context["error"]), Severity.ERROR)
    if problem["type"] in _MESSAGES_BY_ERROR_TYPE:
        return _MESSAGES_BY_ERROR_TYPE[problem["type"]]
    reason = problem["msg"][0].lower() + problem["msg"][1:]
    return error("value.invalid", "{reason}.", reason=reason)
