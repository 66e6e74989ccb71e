"""Gets the mix's indirect tensile strength and modulus for a program.

Some test methods set the load as a share of the strength, or calculate the strain from the modulus. A program gives
each of these two properties either as a number, or as a folder with earlier tests of the same mix. From a folder, the
mean of the valid, dry specimens is used. In this module, `key` is the property's name: "strength" or "modulus".

The two properties and the text of the method's file are together called the program's basis.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from analysis.api import analyze
from analysis.errors import InputError, excerpt
from analysis.life.conditions import TEMPERATURE, conditions_of
from analysis.messages import Message, error, warning
from analysis.method import Method
from analysis.methods.base import SpecimenResult
from analysis.methods.plugin_failures import is_from_another_package
from analysis.methods.summarising import sets_of
from analysis.readers.yaml.document import Document, named_path
from analysis.record import Record
from analysis.units import parse_quantity
from rig.program.model import Program
from rig.runs.copies import without_copies
from rig.runs.opening import load_record, run_files

ASSUMED_STRENGTH = 1.0
"""A simulator uses this strength, in MPa, if a program needs one and gives none. A real rig refuses such a program."""
_MAX_PROPERTY_MPA = 1e6
"""No asphalt is nearly this strong or this stiff, so such a value is refused as a mistake."""
_TEMPERATURE_TOLERANCE = 2.0
"""Earlier tests give a warning if their temperature differs from this test's by more than this many °C.

Two chambers with the same setpoint differ by less.
"""
_RESULT_NAMES = {"strength": ("strength_mpa",), "modulus": ("resilient_modulus_mpa", "stiffness_mpa")}
"""These are the names that each property may have among a test's results. The first that has a value is used."""


class MixProperty(NamedTuple):
    """This is a mix's strength or modulus, with what is known about the earlier tests that gave it."""

    mpa: float
    simulated: bool = False
    warnings: tuple[Message, ...] = ()
    temperature: float | None = None
    origin: str = ""
    """This text for the report gives the value, the number of specimens and the test method."""


@dataclass(frozen=True)
class Basis:
    """The basis is what a program takes from other files.

    It is stored with the run, so that the run can be resumed without those files. The field names are the stored keys.
    """

    method_file: str = ""
    """This is the whole text of the method's file."""
    strength: float | None = None
    """This is the mix's indirect tensile strength, in MPa."""
    modulus: float | None = None
    """This is the mix's modulus, in MPa."""
    simulated: bool = False
    """Whether the strength or the modulus comes from simulated runs."""
    method_as_installed: bool = False
    """Whether the method's file was the installed one, and not a user's edited copy.

    If it was, and a later release changes the method, the run is shown as an earlier edition and not as edited.
    """
    stored_warnings: list[dict[str, Any]] = field(default_factory=list, hash=False)
    """These are the warnings about the earlier tests, in the form that `Message.to_stored` gives."""
    temperatures: dict[str, float] = field(default_factory=dict, hash=False)
    """This gives the temperature of the earlier tests for each property, in °C, where it is known."""
    origins: dict[str, str] = field(default_factory=dict, hash=False)
    """This gives `MixProperty.origin` for each property that comes from earlier tests."""

    @property
    def warnings(self) -> tuple[Message, ...]:
        return tuple(Message.from_stored(stored) for stored in self.stored_warnings)

    @classmethod
    def of(cls, method: Method | None, properties: Mapping[str, MixProperty]) -> "Basis":
        values = {}
        stored_warnings = []
        temperatures = {}
        origins = {}
        for key, earlier in properties.items():
            values[key] = earlier.mpa
            stored_warnings += [message.to_stored() for message in earlier.warnings]
            if earlier.temperature is not None:
                temperatures[key] = earlier.temperature
            if earlier.origin:
                origins[key] = earlier.origin
        return cls(
            method_file=method.text if method else "",
            strength=values.get("strength"),
            modulus=values.get("modulus"),
            simulated=any(earlier.simulated for earlier in properties.values()),
            method_as_installed=bool(method and method.is_as_installed),
            stored_warnings=stored_warnings,
            temperatures=temperatures,
            origins=origins,
        )


def read_basis(document: Document, program: Program, method: Method | None, folder: Path | None) -> Basis:
    """Return the program's basis. The paths of earlier tests are relative to `folder`."""
    properties = {}
    for key in _RESULT_NAMES:
        text = getattr(program, key)
        if text:
            properties[key] = _read_property(document, key, text, program.specimen.mix, folder or Path())
    return Basis.of(method, properties)


def _read_property(document: Document, key: str, text: str, mix: str, folder: Path) -> MixProperty:
    """Return the property that `text` gives, which is either a path or a number with a unit."""
    path = named_path(folder, text)
    starts_with_digit = text.strip()[:1].isdigit()
    try:
        if path.exists() or not starts_with_digit:
            return mean_result(path, key, mix)
        mpa = parse_quantity(text, "stress").value
        if not 0 < mpa < _MAX_PROPERTY_MPA:
            cause = error("figure.not-positive", "{text} must be above zero.", text=text)
            raise ValueError(cause)
        return MixProperty(mpa)
    except InputError as failure:
        raise document.error(failure.message.at(key), key) from None
    except ValueError as failure:
        cause = error("program.bad-figure", "{cause}", cause=failure)
        raise document.error(cause.at(key), key) from None


def mean_result(path: Path, key: str, mix: str) -> MixProperty:
    """Return the mean strength or modulus of a mix's valid, dry specimens, from a folder of runs or a campaign."""
    files, copy_warnings = without_copies(run_files([path]))
    all_results = [analyze(record) for record in _load_dry_specimens(path, files, mix)]
    results = [result for result in all_results if _result_name(result, key)]
    if not results:
        template = "holds no {key} test{of_mix} that gave a result."
        of_mix = f" of the mix {excerpt(mix)}" if mix else ""
        raise InputError(error("earlier.no-result", template, key=key, of_mix=of_mix), path)
    _check_tests_are_comparable(path, key, results)

    first = results[0]
    mean = fmean(_property_value(result, key) for result in results)
    temperatures = _recorded_temperatures(results)
    # If no test recorded its temperature, the tests are assumed to have had the temperature of their method.
    temperature = fmean(temperatures) if temperatures else first.method.method.temperature
    warnings = (
        *copy_warnings,
        *_warn_of_unusual_method(first, key),
        *_warn_of_failed_specimen_checks(results, key),
        *_warn_of_failed_set_checks(results, key),
    )
    specimens = "from 1 specimen" if len(results) == 1 else f"the mean of {len(results)} specimens"
    origin = f"{mean:.5g} MPa, {specimens}, by {first.method.label}"
    rounded_mean = float(f"{mean:.5g}")
    return MixProperty(rounded_mean, first.record.simulated, warnings, temperature, origin)


def _load_dry_specimens(path: Path, files: Sequence[Path], mix: str) -> list[Record]:
    """Return the valid, dry specimens of the mix. If no mix is named, the files must all be of one mix."""
    records = []
    for file in files:
        record = load_record(file)
        if not record.invalid and record.specimen.get("conditioning") != "wet":
            records.append(record)
    if mix:
        return [record for record in records if _mix_of(record) == mix.casefold()]
    mixes = {_mix_of(record) for record in records}
    if len(mixes) > 1:
        template = "holds several mixes, and the specimen data do not say which applies."
        raise InputError(error("earlier.several-mixes", template), path)
    return records


def _mix_of(record: Record) -> str:
    return record.specimen.get("mix", "").casefold()


def _result_name(result: SpecimenResult, key: str) -> str | None:
    """Return the name that the property has among a test's results, or None if the test did not measure it."""
    if result.gives_a_life:  # A fatigue test also gives a stiffness, but that is not used as the mix's modulus.
        return None
    for name in _RESULT_NAMES[key]:
        if result.method.values.get(name):
            return name
    return None


def _property_value(result: SpecimenResult, key: str) -> float:
    """Return the property in MPa, from a test that measured it."""
    name = _result_name(result, key)
    assert name is not None
    value = result.method.values[name]
    assert value is not None
    return value


def _recorded_temperatures(results: Sequence[SpecimenResult]) -> list[float]:
    temperatures = [conditions_of(result.record)["temperature"] for result in results]
    return [temperature for temperature in temperatures if temperature is not None]


def _check_tests_are_comparable(path: Path, key: str, results: Sequence[SpecimenResult]) -> None:
    """Refuse to average tests that differ in temperature or in method, or simulated tests with real ones."""
    temperatures = _recorded_temperatures(results)
    if temperatures and TEMPERATURE.differ(min(temperatures), max(temperatures)):
        template = "holds {key} tests at different temperatures. Give the value itself."
        raise InputError(error("earlier.temperatures-differ", template, key=key), path)
    if len({result.record.simulated for result in results}) > 1:
        raise InputError(error("earlier.simulated-and-real", "holds both simulated and real runs."), path)
    method_labels = {result.method.method.identity: result.method.label for result in results}
    if len(method_labels) > 1:
        template = "holds {key} tests by different methods: {methods}. Give the value itself."
        methods = " and ".join(method_labels.values())
        raise InputError(error("earlier.methods-differ", template, key=key, methods=methods), path)


def _warn_of_unusual_method(result: SpecimenResult, key: str) -> Iterator[Message]:
    """Yield a warning if the test's method comes from another package, and one if its file was edited."""
    method = result.method.method
    if is_from_another_package(method):
        name = _result_name(result, key)
        assert name is not None
        template = (
            "The mix's {key} is taken from the value '{label}' ({name}) of {method}, a method from another package. "
            "Make sure that this is the indirect tensile {key}."
        )
        label = method.quantity(name).label
        yield warning("earlier.other-package", template, key=key, label=label, name=name, method=method.label)
    if method.departures:
        template = "The mix's {key} is taken from tests by {method}. {departures}"
        departures = " ".join(method.departures)
        yield warning("earlier.edited-method", template, key=key, method=method.label, departures=departures)


def _warn_of_failed_specimen_checks(results: Sequence[SpecimenResult], key: str) -> Iterator[Message]:
    """Yield a warning if any of the specimens failed a check of their method."""
    method = results[0].method.method
    specimens_by_check: dict[str, list[str]] = {}
    for result in results:
        for check in result.method.checks:
            if check.passed is False:  # None means that the check could not be made.
                label = method.checks[check.name].quantity.label
                specimens_by_check.setdefault(label, []).append(result.record.name)
    if specimens_by_check:
        template = "The mix's {key} is taken from tests that failed checks of {method}: {checks}."
        checks = "; ".join(f"{label} (specimen {', '.join(names)})" for label, names in specimens_by_check.items())
        yield warning("earlier.checks-failed", template, key=key, method=method.label, checks=checks)


def _warn_of_failed_set_checks(results: Sequence[SpecimenResult], key: str) -> Iterator[Message]:
    """Yield a warning if the specimens together fail a check of their method, such as a limit on their scatter."""
    for summary in sets_of(results):
        method = summary.method.method
        failures = []
        for check in summary.method.checks:
            if check.passed is False:
                label = method.set_checks[check.name].quantity.label
                failures.append(f"{label}: {check.found}, where {check.wanted} is required")
        if failures:
            template = "The mix's {key} is taken from a set that failed checks of {method}. {checks}."
            checks = ". ".join(failures)
            yield warning("earlier.set-checks-failed", template, key=key, method=method.label, checks=checks)


def temperature_warnings(program: Program, method: Method | None, basis: Basis) -> list[Message]:
    """Return a warning for a strength or a modulus that was measured at another temperature than this test's."""
    if program.temperature:
        own_temperature = program.temperature.target.value
    elif program.specimen.temperature:
        own_temperature = program.specimen.temperature.value
    elif method and method.temperature is not None:
        own_temperature = method.temperature
    else:
        return []
    template = (
        "The mix's {key} is taken from tests at {tested:.3g} °C, and this test is at {own:.3g} °C. "
        "The {key} of asphalt depends strongly on its temperature."
    )
    warnings = []
    for key, tested in basis.temperatures.items():
        if abs(tested - own_temperature) > _TEMPERATURE_TOLERANCE:
            warnings.append(warning("earlier.other-temperature", template, key=key, tested=tested, own=own_temperature))
    return warnings
