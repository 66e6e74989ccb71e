"""Finds out which results depend on an assumed dimension.

Another machine's record may lack a dimension, such as the width of the loading strips. The method or a default then
supplies it. To see what depends on it, the calculation is repeated with that dimension a little smaller. A value that
changes is named in a note. A check whose figure changes gets no verdict.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from analysis.errors import InputError
from analysis.messages import Message, as_message, note
from analysis.method import Method
from analysis.methods.base import Assessed, SpecimenResult
from analysis.methods.findings import Facts, Values
from analysis.methods.plugin_failures import calling_plugin
from analysis.record import Record

ASSUMED = "assumed"
"""The key of the specimen data that lists the keys which a method has supplied. An imported run keeps it."""
ASSUMPTION_CODE = "specimen.assumed"
_DIMENSIONS = ("height", "diameter", "strip_width", "gauge_length")
# A dimension is made a tenth smaller. A figure that is proportional to it then moves by about 10 %. One that has only a
# correction for it, as the stress has for the strip's width, moves by well under 1 %.
_TRIAL_FACTOR = 0.9
_LEAST_RESPONSE = 0.01


def was_run_here(record: Record) -> bool:
    """Return whether the record comes from a program, which states the specimen and its fixture."""
    return record.preload is not None


def supplied_keys(specimen: Mapping[str, str]) -> list[str]:
    """Return the keys of the specimen data that a method has supplied."""
    return [key for key in specimen.get(ASSUMED, "").split(", ") if key in specimen]


def with_supplied_keys(specimen: Mapping[str, str], keys: Iterable[str]) -> dict[str, str]:
    """Return the specimen data, with these keys and no others listed as supplied by a method."""
    marked = {key: text for key, text in specimen.items() if key != ASSUMED}
    listed = ", ".join(keys)
    if listed:
        marked[ASSUMED] = listed
    return marked


def assumed_data(record: Record) -> dict[str, str]:
    """Return the specimen data that neither the record nor a person has stated."""
    if was_run_here(record):
        return {}
    assumed = {key: record.specimen[key] for key in supplied_keys(record.specimen)}
    if record.geometry and "strip_width" not in record.specimen:
        assumed["strip_width"] = f"{record.geometry.strip_width:g} mm"
    return assumed


def _moved(before: Facts | Values, after: Facts | Values) -> list[str]:
    """Return the keys of the figures that have responded to a trial."""
    keys = []
    for key, figure in before.items():
        old = np.array(figure, float)
        new = np.array(after.get(key), float)
        if old.shape != new.shape or not np.allclose(new, old, rtol=_LEAST_RESPONSE, atol=0, equal_nan=True):
            keys.append(key)
    return keys


def _with_smaller(result: SpecimenResult, method: Method, key: str) -> Assessed | None:
    """Return what the method finds if one dimension is smaller, or None if that cannot be tried."""
    disc = result.record.geometry
    if disc is None or key not in _DIMENSIONS:
        return None
    smaller = replace(disc, **{key: _TRIAL_FACTOR * getattr(disc, key)})
    trial = replace(result, record=replace(result.record, geometry=smaller))  # type: ignore[type-var]
    try:
        with calling_plugin(method, "assess"):
            return trial.assess(method)
    except InputError:
        return None


def with_assumptions(result: SpecimenResult, method: Method, assessed: Assessed) -> tuple[Record, Assessed, list[str]]:
    """Return the record and the assessment with a note of each assumption, and the facts that cannot be checked.

    An assumption on which a value or a check rests is noted with the result. Any other is a note on the record.
    """
    record = result.record
    unmeasured: list[str] = []
    if not method.has_file:
        return record, assessed, unmeasured
    for key, text in assumed_data(record).items():
        facts = [key]
        values = []
        trial = _with_smaller(result, method, key)
        if trial:
            facts += _moved(assessed.facts, trial.facts)
            values = _moved(assessed.values, trial.values)
        unmeasured += facts
        template = "The {name} is not in the record, and is assumed to be {value}."
        if values:
            template += " These depend on it: {dependent}."
        dependent = ", ".join(method.quantity(value).label for value in values)
        message = note(ASSUMPTION_CODE, template, name=key.replace("_", " "), value=text, dependent=dependent)
        record = _without_contradiction(record, key, text)
        if values or method.checks.keys() & facts:
            assessed = replace(assessed, warnings=(*assessed.warnings, message))
        else:
            record = _with_note(record, key, message)
    return record, assessed, unmeasured


def _stated_by_reader(text: str, key: str) -> str | None:
    """Return what one of a record's notes gives for a dimension, if it is the reader's note on the dimensions."""
    message = as_message(text)
    return message.values.get(key) if message.code == "record.dimensions" else None


def _without_contradiction(record: Record, key: str, value: str) -> Record:
    """Return the record without the reader's note of a default that the method has since replaced."""
    notes = [text for text in record.notes if _stated_by_reader(text, key) in (None, f"{value}, assumed")]
    return replace(record, notes=tuple(notes))


def _with_note(record: Record, key: str, message: Message) -> Record:
    if message in record.notes or any(_stated_by_reader(text, key) for text in record.notes):
        return record
    return replace(record, notes=(*record.notes, message))
