"""Holds the test methods that ship with the program, and applies a method to a specimen's record.

Each method's module declares a `MethodPlugin`, which pyproject.toml names as an entry point. This module has the two
steps of an analysis. `with_method` completes the record's specimen data from the method and from the user. `result_of`
then calls the plug-in, applies the method's checks, and lists the *departures*: the known differences between the
method and what was done.

The *place* of a departure is its key in the method's file, such as `settings.poisson`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.errors import InputError, excerpt
from analysis.geometry import geometry_of
from analysis.messages import Message, Severity, as_message, error, note, warning
from analysis.method import Method
from analysis.methods.assumptions import supplied_keys, was_run_here, with_assumptions, with_supplied_keys
from analysis.methods.base import Assessed, Choices, SpecimenResult
from analysis.methods.effects import original_of, place_of, with_each_edit_undone, without_effect
from analysis.methods.facts import stated_temperature_warnings
from analysis.methods.findings import Findings, checked
from analysis.methods.plugin_failures import PluginFailure, calling_plugin, is_from_another_package
from analysis.methods.raw import RawResult
from analysis.methods.readers import CYCLES, Reader, reader_giving
from analysis.readers import method_plugins
from analysis.readers.method_file import load_method, stored_method
from analysis.readers.method_versions import differences, meaning_of
from analysis.record import Record

_FORMULA = "stress_formula"  # the key of the specimen data that says `strip` or `line`
_FORMULA_PLACE = f"program.specimen.{_FORMULA}"


def result_type(method: Method) -> type[SpecimenResult]:
    return method.plugin.result if method.plugin else RawResult


def reader_for(method: Method | None) -> Reader:
    """Return the reader that a method needs. Without a method, a table is taken to hold cycles."""
    return result_type(method).reader if method else CYCLES


def named_method(name: str | Path | Method) -> Method:
    return name if isinstance(name, Method) else load_method(name)


def method_of(record: Record) -> Method:
    """Return the method by which a record was run or imported, as its file then was."""
    if record.method_file:
        return stored_method(record.method_file, record.method, record.method_as_installed)
    return bare_method(record.method)


def bare_method(calculation: str) -> Method:
    """Return the method of a test that names none, and so has only the name of a calculation."""
    for plugin in method_plugins.plugins_with(calculation, calculation).values():
        return Method(calculation, calculation, settings=plugin.settings(), plugin=plugin)
    template = "no installed plug-in has the calculation {calculation}."
    cause = error("method.plugin-missing", template, calculation=excerpt(calculation))
    return Method(calculation, calculation, unavailable=cause)


def has_a_life(record: Record) -> bool:
    return record.traits.has_cycles and result_type(method_of(record)).gives_a_life


def with_specimen_data(record: Record, changes: Mapping[str, str]) -> Record:
    """Return the record with changes to its specimen data, and with the geometry that follows from them."""
    still_supplied = [key for key in supplied_keys(record.specimen) if key not in changes]
    return _with_specimen(record, with_supplied_keys({**record.specimen, **changes}, still_supplied))


def _with_specimen(record: Record, specimen: Mapping[str, str]) -> Record:
    if specimen == record.specimen:
        return record
    try:
        return replace(record, specimen=specimen, geometry=geometry_of(specimen))
    except ValueError as failure:
        cause = error("specimen.bad-dimension", "a dimension is wrong: {cause}", cause=failure)
        raise InputError(cause, record.file) from None


def _specimen_keys(method: Method) -> dict[str, str]:
    """Return the specimen data that the method's file gives, such as the width of the loading strips."""
    keys = {key: str(text) for key, text in method.program.get("specimen", {}).items()}
    if _FORMULA in keys:
        keys[_FORMULA] = keys[_FORMULA].strip().casefold()
    return keys


def specimen_by(method: Method, recorded: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """Return the specimen data for an analysis. The order of precedence is user, method, record, default.

    That order holds for the stress formula. Dimensions are facts about the test, so a method gives only those that
    the record lacks, and they are listed as assumed. They replace what another method has assumed.
    """
    of_method = _specimen_keys(method)
    specimen = dict(recorded)
    supplied = supplied_keys(recorded)
    for key, text in of_method.items():
        if key == _FORMULA or key in supplied:
            specimen[key] = text
        elif key not in specimen:
            specimen[key] = text
            supplied.append(key)
    return with_supplied_keys(specimen | dict(given), [key for key in supplied if key not in given])


def with_method(record: Record, method: Method | None, given: Mapping[str, str]) -> Record:
    """Return the record as it is analysed by a method, or else by its own, with the specimen data of the user."""
    own = method_of(record)
    for amendment in record.amendments:
        # What a person has amended is no longer assumed.
        amended = {key: text for key, text in record.specimen.items() if key in amendment.specimen}
        record = with_specimen_data(record, amended)
    if method is not None and method.plugin is not None:
        _check_readings(record, method)
    if method is None or method.identity == own.identity:
        return _with_formula_departure(with_specimen_data(record, given), method or own, own, given)
    chosen = given
    # If the program had another stress formula than its own method, the user chose that formula, so it is kept.
    if _FORMULA in record.specimen and _specimen_keys(own).get(_FORMULA) not in (None, record.specimen[_FORMULA]):
        chosen = {_FORMULA: record.specimen[_FORMULA], **given}
    changed = _with_specimen(record, specimen_by(method, record.specimen, chosen))
    changed = _with_formula_departure(changed, method, own, given)
    return replace(
        changed,
        method=method.name,
        method_file=method.text,
        method_as_installed=method.is_as_installed,
        departures=(*changed.departures, *_loading_departures(record, own, method)),
    )


def _check_readings(record: Record, method: Method) -> None:
    """Refuse a load curve for a method that needs cycles, and cycles for one that needs a load curve."""
    held = reader_giving(has_curve=record.traits.keeps_curve)
    needed = reader_for(method)
    if held is not needed:
        template = "holds {has}, and {method} needs {needs}."
        cause = error("method.wrong-kind", template, has=held.gives, method=method.name, needs=needed.gives)
        raise InputError(cause, record.file)


def _with_formula_departure(record: Record, method: Method, own: Method, given: Mapping[str, str]) -> Record:
    """Return the record with one departure if its stress formula is not the method's, whatever has changed it."""
    usual = _specimen_keys(method).get(_FORMULA)
    used = record.specimen.get(_FORMULA, usual)
    if record.geometry:
        used = "line" if record.geometry.line_load else "strip"
    departures = [departure for departure in record.departures if place_of(departure) != _FORMULA_PLACE]
    if not usual or meaning_of(used) == usual:
        return replace(record, departures=tuple(departures))
    if usual == _specimen_keys(own).get(_FORMULA):
        # The program may have made the same change. A run keeps that departure only as text, which begins with the key.
        departures = [departure for departure in departures if not departure.startswith(f"specimen.{_FORMULA} ")]
    is_amended = _FORMULA not in given and any(_FORMULA in amendment.specimen for amendment in record.amendments)
    template = "The stress formula is {value}, as {origin}, where the method has {usual}."
    origin = "amended" if is_amended else "given"
    departures.append(note("method.overridden", template, value=used, origin=origin, usual=usual, place=_FORMULA_PLACE))
    return replace(record, departures=tuple(departures))


def _loading_departures(record: Record, own: Method, method: Method) -> list[str]:
    """Return how the loading of the record's `own` method differs from that of the `method` that now analyses it."""
    if not own.has_file or not was_run_here(record):
        return []
    free_places = (_FORMULA_PLACE, *(f"program.{key}" for key in method.own_choice))
    return [
        note("method.run-otherwise", "As run, {change}", change=change)
        for change in differences(own, method, within="program.")
        if not change.values["place"].startswith(free_places)
    ]


def result_of(record: Record, choices: Choices) -> SpecimenResult:
    """Return the method's result. If its plug-in is missing or fails, return the raw data with a warning."""
    method = choices.method
    if method.plugin is None:
        return RawResult.of(record, choices)
    try:
        with calling_plugin(method, "assess"):
            result = _assessed(record, choices)
        if is_from_another_package(method):
            _try_presenting(result)
    except PluginFailure as failure:
        unavailable = replace(method, plugin=None, unavailable=failure.cause)
        return RawResult.of(record, replace(choices, method=unavailable))
    return result


def _try_presenting(result: SpecimenResult) -> None:
    """Call what commands, reports and the GUI will call, so that a plug-in fails here and not in one of those."""
    for function in ("headline", "text_tables", "figures", "readings", "per_cycle", "tables"):
        with calling_plugin(result.method.method, function):
            getattr(result, function)()


def _calculated(record: Record, choices: Choices) -> tuple[SpecimenResult, Assessed]:
    """Return what the plug-in finds. A value that is not a finite number becomes None."""
    method = choices.method
    with calling_plugin(method, "of"):
        result = result_type(method).of(record, choices)
    with calling_plugin(method, "assess"):
        assessed = result.assess(method)
    values = {
        key: None if value is None or not math.isfinite(value) else value for key, value in assessed.values.items()
    }
    return result, replace(assessed, values=values)


def _figures_of(result: SpecimenResult, assessed: Assessed) -> str:
    """Return all that a setting can change, as a text in which one NaN equals another."""
    facts = {key: np.array(fact, float).tolist() for key, fact in assessed.facts.items()}
    return repr((assessed.values, facts, result.blocks, result.initial, result.criteria))


def _places_without_effect(record: Record, choices: Choices, figures: str) -> list[str]:
    """Return the place of each change to the method's calculation that can be undone without changing `figures`."""
    trials = {}
    for place, method in with_each_edit_undone(choices.method).items():
        trials[place] = (record, replace(choices, method=method))
    for method in (original_of(choices.method), choices.method):
        usual = _specimen_keys(method).get(_FORMULA)
        if usual and record.specimen.get(_FORMULA, usual) != usual:
            trials[_FORMULA_PLACE] = (with_specimen_data(record, {_FORMULA: usual}), choices)
    places = []
    for place, trial in trials.items():
        try:
            if _figures_of(*_calculated(*trial)) == figures:
                places.append(place)
        except InputError:
            continue  # Without the change there is no result, so it has an effect.
    return places


def _departures(record: Record, choices: Choices, result: SpecimenResult, assessed: Assessed) -> tuple[str, ...]:
    """Return the departures from the method. Each that has not changed the result says so."""
    departures = [*choices.method.departures, *record.departures, *assessed.departures]
    if not departures or not any(assessed.values.values()):
        return tuple(departures)
    places = _places_without_effect(record, choices, _figures_of(result, assessed))
    return tuple(without_effect(departure) if place_of(departure) in places else departure for departure in departures)


def _no_value_warnings(result: SpecimenResult, method: Method, assessed: Assessed) -> list[Message]:
    """Return a warning if the main value is missing, and nothing else is known to say why."""
    key = next(iter(assessed.values), None)
    if key is None or assessed.values[key] is not None or result.shows_why_no_value():
        return []
    has_warned = any(as_message(text).severity != Severity.NOTE for text in assessed.warnings)
    cause = result.what_the_record_lacks()
    # The warnings of another package may be about something else.
    if has_warned and not (cause and is_from_another_package(method)):
        return []
    cause = cause or "the method's calculation gave no number for this record, and did not say why"
    template = "{quantity} is not given: {cause}."
    return [warning("method.no-value", template, quantity=method.quantity(key).label, cause=cause)]


def _assessed(record: Record, choices: Choices) -> SpecimenResult:
    method = choices.method
    result, assessed = _calculated(record, choices)
    departures = _departures(record, choices, result, assessed)
    noted_record, assessed, unmeasured = with_assumptions(result, method, assessed)
    diameter = record.geometry.diameter if record.geometry else None
    findings = Findings(
        method,
        assessed.values,
        checked(method.checks, assessed.facts, diameter, unmeasured),
        departures=departures,
        remarks=assessed.remarks,
        formulas=assessed.formulas,
    )
    warnings = [*result.warnings, *assessed.warnings, *_no_value_warnings(result, method, assessed)]
    warnings += stated_temperature_warnings(result.record)
    warnings += findings.warnings()
    unused = [name for name in choices.settings.given() if name not in result.user_settings]
    if unused and method.has_file:
        template = "The values of {method} do not depend on what was given for {settings}."
        warnings.append(warning("method.setting-unused", template, method=method.name, settings=", ".join(unused)))
    return replace(result, record=noted_record, method=findings, warnings=tuple(warnings))  # type: ignore[type-var]
