"""The methods that ship, and the way from a record and a method to a result.

Each method's module declares a `MethodPlugin`, which pyproject.toml names as an entry point.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from analysis.errors import InputError, excerpt
from analysis.geometry import geometry_of
from analysis.messages import error, note, warning
from analysis.method import Method
from analysis.methods.base import Choices, SpecimenResult
from analysis.methods.findings import Findings, checked
from analysis.methods.plugin_failures import PluginFailure, calling_plugin, is_from_another_package
from analysis.methods.raw import RawResult
from analysis.methods.readers import CYCLES, Reader, reader_giving
from analysis.readers import method_plugins
from analysis.readers.method_file import load_method, stored_method
from analysis.readers.method_versions import differences, meaning_of
from analysis.record import Record

_FORMULA = "stress_formula"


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


def with_sheet(record: Record, changes: Mapping[str, str]) -> Record:
    """Return the record with changes to its specimen data, and with the geometry that follows from them."""
    specimen = {**record.specimen, **changes}
    if specimen == record.specimen:
        return record
    try:
        return replace(record, specimen=specimen, geometry=geometry_of(specimen))
    except ValueError as failure:
        cause = error("specimen.bad-dimension", "a dimension is wrong: {cause}", cause=failure)
        raise InputError(cause, record.file) from None


def _specimen_keys(method: Method) -> dict[str, str]:
    keys = {key: str(text) for key, text in method.program.get("specimen", {}).items()}
    if _FORMULA in keys:
        keys[_FORMULA] = keys[_FORMULA].strip().casefold()
    return keys


def specimen_by(method: Method, recorded: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """Return the specimen data for an analysis. The order of precedence is user, method, record, default.

    That order settles how a figure is calculated. Dimensions are facts about the test, so a method gives only those
    that the record lacks.
    """
    of_method = _specimen_keys(method)
    specimen = dict(recorded)
    for key, text in of_method.items():
        if key == _FORMULA or key not in specimen:
            specimen[key] = text
    return specimen | dict(given)


def with_method(record: Record, method: Method | None, given: Mapping[str, str]) -> Record:
    """Return the record as it is analysed by a method, or else by its own, with the specimen data of the user."""
    own = method_of(record)
    if method is not None and method.plugin is not None:
        _check_readings(record, method)
    departures = [*record.departures, *_formula_departures(method or own, given)]
    if method is None or method.identity == own.identity:
        return replace(with_sheet(record, given), departures=tuple(departures))
    # What a program has set against its own method is the user's choice too.
    if _FORMULA in record.specimen and _specimen_keys(own).get(_FORMULA) not in (None, record.specimen[_FORMULA]):
        given = {_FORMULA: record.specimen[_FORMULA], **given}
    return replace(
        with_sheet(record, specimen_by(method, record.specimen, given)),
        method=method.name,
        method_file=method.text,
        method_as_installed=method.is_as_installed,
        departures=(*departures, *_loading_departures(record, own, method)),
    )


def _check_readings(record: Record, method: Method) -> None:
    held = reader_giving(has_curve=record.traits.keeps_curve)
    needed = reader_for(method)
    if held is not needed:
        template = "holds {has}, and {method} needs {needs}."
        cause = error("method.wrong-kind", template, has=held.gives, method=method.name, needs=needed.gives)
        raise InputError(cause, record.file)


def _formula_departures(method: Method, given: Mapping[str, str]) -> list[str]:
    usual = _specimen_keys(method).get(_FORMULA)
    if not usual or meaning_of(given.get(_FORMULA, usual)) == usual:
        return []
    template = "The stress formula is {value}, as given, where the method has {usual}."
    return [note("method.overridden", template, value=given[_FORMULA], usual=usual)]


def _loading_departures(record: Record, own: Method, method: Method) -> list[str]:
    """Return how the loading that was run differs from that of another method, which cannot undo it."""
    was_run_here = record.preload is not None
    if not own.has_file or not was_run_here:
        return []
    free = (f"program.specimen.{_FORMULA}", *(f"program.{key}" for key in method.own_choice))
    return [
        note("method.run-otherwise", "As run, {change}", change=change)
        for change in differences(own, method, within="program.")
        if not change.values["place"].startswith(free)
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
    for function in ("headline", "sheets", "figures", "readings", "per_cycle", "tables"):
        with calling_plugin(result.method.method, function):
            getattr(result, function)()


def _assessed(record: Record, choices: Choices) -> SpecimenResult:
    method = choices.method
    with calling_plugin(method, "of"):
        result = result_type(method).of(record, choices)
    assessed = result.assess(method)
    findings = Findings(
        method,
        assessed.values,
        checked(method.checks, assessed.facts, record.geometry.diameter if record.geometry else None),
        departures=(*method.departures, *record.departures, *assessed.departures),
        remarks=assessed.remarks,
        formulas=assessed.formulas,
    )
    warnings = [*result.warnings, *assessed.warnings, *findings.warnings()]
    unused = [name for name in choices.settings.given() if name not in result.user_settings]
    if unused and method.has_file:
        template = "The values of {method} do not depend on what was given for {settings}."
        warnings.append(warning("method.setting-unused", template, method=method.name, settings=", ".join(unused)))
    return replace(result, method=findings, warnings=tuple(warnings))  # type: ignore[type-var]
