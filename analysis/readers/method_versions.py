"""Compares test methods by their content, and gives each a version that changes when its content does.

Only the *meaning* of a value counts, and not its spelling. For example, `0.1 kN` and `100 N` are the same.
"""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from analysis.messages import Message, note
from analysis.method import AllowedRanges, Method
from analysis.units import Quantity, find_unit

# Numbers are compared to this many significant figures. That shows any real change, but hides the rounding of a unit's
# factor.
_DIGITS = 6
_VERSION_LENGTH = 8
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)")
_SYNONYMS = {"yes": "true", "on": "true", "no": "false", "off": "false"}


class _Item(NamedTuple):
    """One thing that a method's file says."""

    meaning: Any
    """This is the same however the thing is spelt."""
    text: str
    is_default: bool = False


def meaning_of(value: Any, digits: int = _DIGITS) -> Any:
    """Return a value from a YAML file in a form that is the same for every spelling of it."""
    if isinstance(value, dict):
        return {key: meaning_of(item, digits) for key, item in value.items()}
    if isinstance(value, list):
        return [meaning_of(item, digits) for item in value]
    text = " ".join(str(value).replace("−", "-").split())
    match = _NUMBER_AND_UNIT.fullmatch(text)
    if match and not match[2]:  # This is a number without a unit.
        return f"{float(match[1]):.{digits}g}"
    unit = find_unit(match[2]) if match else None
    if not match or not unit:
        return _SYNONYMS.get(text.casefold(), text.casefold())
    number = f"{unit.to_base(float(match[1])):.{digits}g}"
    return number if unit.kind == "percentage" else f"{number} {unit.kind}"


def _leaves(value: Any, path: str) -> Iterator[tuple[str, _Item]]:
    """Yield each single value within nested dicts and lists, with a path such as `program.blocks[1].cycles`."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path}.{key}")
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _leaves(item, f"{path}[{number}]")
    else:
        yield path, _Item(meaning_of(value), str(value))


def _settings(method: Method) -> Iterator[tuple[str, _Item]]:
    for field in fields(method.settings):
        value = getattr(method.settings, field.name)
        unit = field.metadata.get("unit")
        text = f"{unit.from_base(value):g} {unit.symbol}" if unit else f"{value:g}"
        meaning = meaning_of(value)
        yield f"settings.{field.name}", _Item(meaning, text, meaning == meaning_of(field.default))


def _checks(section: str, checks: Mapping[str, AllowedRanges]) -> Iterator[tuple[str, _Item]]:
    for key, bounds in checks.items():
        meanings = []
        texts = []
        for allowed in bounds.ranges:
            limits = [_limit_value(limit, bounds.quantity.is_difference) for limit in (allowed.low, allowed.high)]
            meanings.append(meaning_of([*limits, allowed.diameter]))
            texts.append(f"{allowed} for a diameter of {allowed.diameter:g} mm" if allowed.diameter else str(allowed))
        yield f"{section}.{key}", _Item(sorted(meanings), " or ".join(texts))


def _limit_value(limit: Quantity | None, is_difference: bool) -> float | None:
    """Return a limit in base units. A difference of temperatures is converted without the offset of its scale."""
    if limit is None:
        return None
    return limit.span if is_difference else limit.value


def _content(method: Method) -> dict[str, _Item]:
    """Return everything that affects a test or its result, by its place in the file. Titles and remarks do not."""
    content = {"calculation": _Item(method.calculation, method.calculation)}
    content["own_choice"] = _Item(sorted(method.own_choice), ", ".join(method.own_choice) or "empty")
    if method.temperature is not None:
        content["temperature"] = _Item(meaning_of(method.temperature), f"{method.temperature:g} °C")
    if method.levels:
        levels = [str(level) for level in method.levels]
        content["levels"] = _Item(meaning_of(levels), ", ".join(levels))
    content.update(_leaves(dict(method.program), "program"))
    content.update(_settings(method))
    content.update(_checks("checks", method.checks))
    content.update(_checks("set_checks", method.set_checks))
    return content


def version_of(method: Method) -> str:
    """Return a digest of the content. Settings at their defaults are left out, so a new setting does not change it."""
    meanings = {place: item.meaning for place, item in _content(method).items() if not item.is_default}
    return hashlib.sha256(json.dumps(meanings, sort_keys=True).encode()).hexdigest()[:_VERSION_LENGTH]


def differences(method: Method, original: Method, within: str = "") -> tuple[Message, ...]:
    """Return a departure for each thing that differs from the original, among the places that begin with `within`."""
    own_items = _content(method)
    original_items = _content(original)
    departures = []
    for place in own_items | original_items:
        if not place.startswith(within):
            continue
        own = own_items.get(place)
        usual = original_items.get(place)
        if own and usual and own.meaning == usual.meaning:
            continue
        departure = note(
            "method.changed",
            "{place} is {value}, where {original} has {usual}.",
            place=place,
            value=own.text if own else "left out",
            original=original.label,
            usual=usual.text if usual else "none",
        )
        departures.append(departure)
    return tuple(departures)
