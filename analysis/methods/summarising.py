"""Groups specimens' results, or a table of lives, into sets, and gives each set its result.

A *set* is several specimens of one mix, tested by one method under the same conditions. A *departure* is a message
which says where the analysis differs from the method, for instance because the user has edited the method's file.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from analysis.errors import InputError
from analysis.events import Outcome
from analysis.life.conditions import TEMPERATURE, conditions_of
from analysis.life.levels import settings
from analysis.life.lives import Life, Lives, grouped
from analysis.messages import Message, Severity, as_message, error, note, warning
from analysis.method import Method
from analysis.methods import result_type, specimen_by
from analysis.methods.assumptions import ASSUMPTION_CODE
from analysis.methods.base import SpecimenResult
from analysis.methods.effects import NO_EFFECT, place_of, with_each_edit_undone, without_effect
from analysis.methods.findings import Findings, checked
from analysis.methods.plugin_failures import calling_plugin
from analysis.methods.sets import Member, SetResult, Summary
from analysis.remedies import DimensionsOfASet, OneMethod
from analysis.specimen.blocks import is_mixed

_LEVEL_KEYS = {"stress": "stress_mpa", "strain": "initial_strain", "percentage": "stress_ratio"}
_MOST_NAMES = 20


class _SetKey(NamedTuple):
    """What the specimens of one set have in common."""

    method: tuple[str, str]
    mix: str
    is_wet: bool
    temperature: float | None


def belongs_to_a_set(result: SpecimenResult) -> bool:
    return result.has_sets and result.method.method.has_file


def _summary(method: Method, members: Sequence[Member], warnings: list[str]) -> Summary:
    try:
        with calling_plugin(method, "summarise"):
            return Summary(*result_type(method).summarise(members, method))
    except InputError as failure:
        warnings.append(warning(failure.code, "The set has no result: {cause}", cause=failure))
        return Summary({}, {})


def _set(
    method: Method,
    mix: str,
    members: Sequence[Member],
    simulated: bool,
    warnings: Sequence[str],
    results: Sequence[SpecimenResult] = (),
) -> SetResult:
    warnings = list(warnings)
    summary = _summary(method, members, warnings)
    findings = Findings(
        method,
        summary.values,
        checked(method.set_checks, summary.facts),
        departures=(*_departures_of_file(method, members, summary, results), *_departures_of_specimens(results)),
        remarks=summary.remarks,
        formulas=summary.formulas,
    )
    failed = [member.name for member in members if member.failed_checks]
    if failed:
        template = "These specimens failed a check of their own, and are kept: {specimens}."
        warnings.append(warning("set.member-failed-check", template, specimens=", ".join(failed[:_MOST_NAMES])))
    warnings += findings.warnings()
    return SetResult(findings, mix, tuple(members), result_type(method).against, simulated, tuple(warnings))


def _name(result: SpecimenResult) -> str:
    return result.record.specimen.get("id") or result.record.title


def _member(result: SpecimenResult) -> Member:
    record = result.record
    ran_out_at = record.count if result.against and not record.failed else None
    failed_checks = sum(check.passed is False for check in result.method.checks)
    return Member(_name(result), result.method.values, record.specimen, ran_out_at, failed_checks)


def _departures_of_file(
    method: Method, members: Sequence[Member], summary: Summary, results: Sequence[SpecimenResult]
) -> list[Message]:
    """Return a departure for each edit of the method's file. An edit that changed no result is marked as such."""
    undone = with_each_edit_undone(method)
    with_values = [result for result in results if any(result.method.values.values())]
    departures = []
    for departure in method.departures:
        marked = without_effect(departure)
        has_no_effect = bool(with_values) and all(marked in result.method.departures for result in with_values)
        if has_no_effect:
            otherwise = _summary(undone.get(place_of(departure) or "", method), members, [])
            has_no_effect = (otherwise.values, otherwise.facts) == (summary.values, summary.facts)
        departures.append(marked if has_no_effect else departure)
    return departures


def dimension_warnings(result: SpecimenResult) -> list[Message]:
    """Return how to give a set its dimensions, if this specimen has none."""
    if result.record.geometry:
        return []
    template = "The height and the diameter are not both known. If all specimens have the same, give {remedy}."
    return [warning("set.no-dimensions", template, remedy=DimensionsOfASet())]


def _member_messages(result: SpecimenResult) -> list[Message]:
    """Return what a set must repeat of one specimen: its assumptions, and why it gave no value."""
    messages = [message for message in result.messages if message.code == ASSUMPTION_CODE]
    key = result.against or next(iter(result.method.values), None)
    if key and result.method.values.get(key) is None:
        template = "{quantity} is missing, so the specimen does not count in the set's result."
        messages.append(warning("set.member-without-value", template, quantity=result.method.label_of(key)))
        for message in result.messages:
            if message.severity != Severity.NOTE and message.code != "method.check-failed":
                messages.append(message)
        messages += dimension_warnings(result)
    # A set's own name goes before this one, so the specimen is given as the place.
    return [message.body.at(_name(result)) for message in messages]


def _departures_of_specimens(results: Sequence[SpecimenResult]) -> list[Message]:
    """Return each departure that is not the method file's own, once, with the specimens that have it."""
    names: dict[str, list[str]] = {}
    for result in results:
        for departure in result.method.departures:
            message = as_message(departure)
            unmarked = message.values["departure"] if message.code == NO_EFFECT else departure
            if unmarked not in result.method.method.departures:
                names.setdefault(departure, []).append(_name(result))
    template = "{departure} Specimens: {specimens}."
    return [
        note("set.member-departs", template, departure=departure, specimens=", ".join(specimens[:_MOST_NAMES]))
        for departure, specimens in names.items()
    ]


def _keys(results: Sequence[SpecimenResult]) -> list[_SetKey]:
    temperatures = [conditions_of(result.record)["temperature"] for result in results]
    recorded = [degrees for degrees in temperatures if degrees is not None]
    setpoints = settings(recorded, TEMPERATURE.tolerance, relative=False)
    temperature_varies = len(set(setpoints.values())) > 1
    keys = []
    for result, degrees in zip(results, temperatures, strict=True):
        specimen = result.record.specimen
        keys.append(
            _SetKey(
                method=result.method.method.identity,
                mix=specimen.get("mix", "").casefold(),
                is_wet=specimen.get("conditioning") == "wet" and not result.compares_wet_and_dry,
                temperature=setpoints.get(degrees) if temperature_varies else None,
            )
        )
    return keys


def _title(key: _SetKey, mix: str | None) -> str:
    conditions = []
    if key.is_wet:
        conditions.append("wet")
    if key.temperature is not None:
        conditions.append(TEMPERATURE.text(key.temperature))
    if conditions:
        return ", ".join([mix or "the mix", *conditions])
    return mix or ""


def _version_warnings(key: _SetKey, methods: Mapping[_SetKey, Method]) -> list[Message]:
    """Return a warning if specimens of this set's mix were tested by another version of its method."""
    own = methods[key]
    labels = [
        method.label
        for other_key, method in methods.items()
        if other_key._replace(method=key.method) == key
        and (method.based_on or method.name) == (own.based_on or own.name)
    ]
    if len(labels) < 2:
        return []
    # Each of the sets gets the same text, so that it is shown once.
    template = (
        "These versions of one method are kept apart, each in its own set: {methods}. To pool them, give {remedy}."
    )
    return [warning("set.versions-differ", template, methods="; ".join(labels), remedy=OneMethod())]


def _why_left_out(result: SpecimenResult) -> str:
    """Return why a specimen does not count in its set, or nothing if it does."""
    record = result.record
    if record.invalid or record.outcome == Outcome.UNSURE:
        return record.shown_status
    if result.gives_a_life and is_mixed(record):
        return "it had a hold or more than one kind of pulse"
    return ""


def _simulation_warnings(results: Sequence[SpecimenResult]) -> list[Message]:
    """Return a warning if a set has both simulated and real specimens."""
    simulated = [_name(result) for result in results if result.record.simulated]
    if len(simulated) in (0, len(results)):
        return []
    template = (
        "The set mixes real specimens with simulated ones, so its result is not a measurement. Simulated: {names}."
    )
    return [warning("set.simulated-and-real", template, names=", ".join(simulated[:_MOST_NAMES]))]


def sets_of(results: Sequence[SpecimenResult]) -> list[SetResult]:
    """Return a set for each version of a method, mix, temperature and conditioning."""
    results = [result for result in results if belongs_to_a_set(result)]
    groups: dict[_SetKey, list[SpecimenResult]] = {}
    for key, result in zip(_keys(results), results, strict=True):
        groups.setdefault(key, []).append(result)
    methods = {key: group[0].method.method for key, group in groups.items()}
    sets = []
    for key, group in groups.items():
        kept = []
        warnings = _version_warnings(key, methods)
        for result in group:
            reason = _why_left_out(result)
            if reason:
                template = "{specimen} is left out: {reason}."
                warnings.append(warning("set.left-out", template, specimen=result.record.name, reason=reason))
            else:
                kept.append(result)
                warnings += _member_messages(result)
        warnings += _simulation_warnings(kept)
        title = _title(key, group[0].record.specimen.get("mix"))
        simulated = any(result.record.simulated for result in group)
        members = [_member(result) for result in kept]
        sets.append(_set(methods[key], title, members, simulated, warnings, kept))
    return sets


def _other_method_messages(series: Sequence[Life], method: Method, lives: Lives) -> list[Message]:
    """Say so if lives come from runs that were analysed by another method. Only their stresses can be converted."""
    others = sorted({life.method for life in series if life.method} - {method.label})
    if not others:
        return []
    template = "These lives were found by {others}. For all the values and checks of {method}, give the runs instead."
    make_message = note if lives.unit.kind == "stress" else warning
    return [make_message("set.lives-by-other-method", template, others=" and ".join(others), method=method.label)]


def sets_of_lives(lives: Lives, method: Method, given: Mapping[str, float | None]) -> list[SetResult]:
    """Return a set for each series of a table. `given` has the mix's `strength` and `modulus`, in MPa."""
    calculation = result_type(method)
    against = calculation.against
    formula = specimen_by(method, {}, {}).get("stress_formula")
    if formula:
        lives = lives.by_stress_formula(formula)
    lives = lives.settled()
    if not against or lives.unit.kind not in _LEVEL_KEYS:
        cause = f"gives no line against {lives.unit.kind}" if against else "gives no fatigue line from such a table"
        template = "is a table of lives, and {method} {cause}."
        raise InputError(error("method.takes-no-lives", template, method=method.name, cause=cause), lives.source)
    with calling_plugin(method, "table_levels"):
        factor, level_warnings = calculation.table_levels(lives)
    at_one_level = [life for life in lives.valid if len(life.stresses) == 1]
    sets = []
    for series, series_lives in grouped(at_one_level, lives.series_name).items():
        members = []
        for life in series_lives:
            values = {
                "fatigue_life": life.cycles if life.outcome == "failed" else None,
                _LEVEL_KEYS[lives.unit.kind]: life.line_stress * factor,
            }
            ran_out_at = life.cycles if life.outcome == "runout" else None
            with calling_plugin(method, "derived"):
                members.append(Member(life.specimen, calculation.derived(values, given), {}, ran_out_at))
        warnings = [*lives.warnings, *level_warnings, *_other_method_messages(series_lives, method, lives)]
        if not any(member.values.get(against) for member in members):
            template = "The table does not give the {quantity} that the line needs."
            warnings.append(warning("set.level-missing", template, quantity=against.replace("_", " ")))
        sets.append(_set(method, "" if series == "all" else series, members, lives.simulated, warnings))
    return sets
