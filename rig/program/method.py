"""A program that names a method: the method's keys under its own, and what earlier tests of the mix have found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from analysis.api import analyze
from analysis.errors import InputError, excerpt
from analysis.life.conditions import TEMPERATURE, conditions_of
from analysis.messages import Message, error, note, warning
from analysis.method import Method
from analysis.methods.base import SpecimenResult
from analysis.methods.plugin_failures import is_from_another_package
from analysis.methods.summarising import sets_of
from analysis.readers.method_file import load_method, stored_method
from analysis.readers.method_versions import meaning_of
from analysis.readers.yaml.document import Document, PlacedError, named_path
from analysis.readers.yaml.fields import validate
from analysis.record import Record
from analysis.units import parse_quantity
from rig.program.model import Program, Specimen
from rig.runs.copies import without_copies
from rig.runs.opening import load_record, run_files

ASSUMED_STRENGTH = 1.0  # MPa, on a simulator only
_TYPED_DIGITS = 4  # a figure that is typed in another unit, such as 72.52 psi for 500 kPa, is no departure
_SAME_TEMPERATURE = 2.0  # °C, which is more than two chambers at one setting differ by
_RESULTS = {"strength": ("strength_mpa",), "modulus": ("resilient_modulus_mpa", "stiffness_mpa")}


@dataclass(frozen=True)
class Basis:
    """What a program takes from other files. It is stored with the run, so that resuming needs none of them."""

    method_file: str = ""
    strength: float | None = None
    modulus: float | None = None
    """Both are the mix's, in MPa."""
    simulated: bool = False
    """Whether either comes from simulated runs."""
    method_as_installed: bool = False
    """Whether the method's file was a plug-in's own, so that a later edition does not make it look edited."""
    stored_warnings: list[dict[str, Any]] = field(default_factory=list, hash=False)
    """The warnings about the tests that gave the strength and the modulus, as `Message.to_stored` gives them."""
    temperatures: dict[str, float] = field(default_factory=dict, hash=False)
    """The temperature of the tests that gave the `strength` and the `modulus`, in °C, where it is known."""
    origins: dict[str, str] = field(default_factory=dict, hash=False)
    """For a `strength` or a `modulus` from tests, a text with the figure, the method and the number of specimens."""

    @property
    def warnings(self) -> tuple[Message, ...]:
        return tuple(Message.from_stored(stored) for stored in self.stored_warnings)

    @classmethod
    def of(cls, method: Method | None, earlier: Mapping[str, "Earlier"]) -> "Basis":
        means = {key: result.mpa for key, result in earlier.items()}
        return cls(
            method_file=method.text if method else "",
            strength=means.get("strength"),
            modulus=means.get("modulus"),
            simulated=any(result.simulated for result in earlier.values()),
            method_as_installed=bool(method and method.is_as_installed),
            stored_warnings=[message.to_stored() for result in earlier.values() for message in result.warnings],
            temperatures={key: result.temperature for key, result in earlier.items() if result.temperature is not None},
            origins={key: result.origin for key, result in earlier.items() if result.origin},
        )


class Earlier(NamedTuple):
    mpa: float
    simulated: bool = False
    warnings: tuple[Message, ...] = ()
    temperature: float | None = None
    origin: str = ""


@dataclass(frozen=True)
class Reading:
    """A program as read: all that its kind needs to make the plan."""

    document: Document
    program: Program
    method: Method | None
    basis: Basis
    departures: tuple[str, ...]


def read_program(document: Document, folder: Path | None, stored: Basis | None) -> Reading:
    method = _method(document, folder, stored)
    program = _program_by(method, document) if method else validate(Program, document)
    earlier = {
        key: _earlier(document, program, key, folder) for key in _RESULTS if getattr(program, key) and not stored
    }
    departures: list[str] = []
    if method:
        departures += method.departures
        departures += _departures(method.program, document.data, method.own_choice)
        if "find" in method.program and not program.find:
            departures.append(note("program.departs", "The load is given, and not searched for."))
    return Reading(document, program, method, stored or Basis.of(method, earlier), tuple(departures))


def temperature_warnings(program: Program, method: Method | None, basis: Basis) -> list[Message]:
    """Return a warning for a strength or a modulus that was measured at another temperature than this test's."""
    if program.temperature:
        own = program.temperature.target.value
    elif program.specimen.temperature:
        own = program.specimen.temperature.value
    elif method and method.temperature is not None:
        own = method.temperature
    else:
        return []
    template = (
        "The mix's {key} is taken from tests at {tested:.3g} °C, and this test is at {own:.3g} °C. "
        "The {key} of asphalt depends strongly on its temperature."
    )
    return [
        warning("earlier.other-temperature", template, key=key, tested=tested, own=own)
        for key, tested in basis.temperatures.items()
        if abs(tested - own) > _SAME_TEMPERATURE
    ]


def _method(document: Document, folder: Path | None, stored: Basis | None) -> Method | None:
    name = document.data.get("method") if isinstance(document.data, dict) else None
    if not isinstance(name, str):
        return None
    try:
        if stored and stored.method_file:
            return stored_method(stored.method_file, name, stored.method_as_installed)
        return load_method(name, folder or Path())
    except InputError as failure:
        raise document.error(failure.message.at("method"), "method") from None


def _merged(of_method: Any, own: Any) -> Any:
    """Return the method's keys, with the program's own in place of them."""
    if not (isinstance(of_method, dict) and isinstance(own, dict)):
        return own
    if str(own.get("shape")).casefold() == "sine":  # A sine fills its period.
        of_method = {key: value for key, value in of_method.items() if key != "duration"}
    return of_method | {key: _merged(of_method.get(key), value) for key, value in own.items()}


def _program_by(method: Method, document: Document) -> Program:
    own = document.data
    data = _merged(dict(method.program), own)
    blocks = data.get("blocks") if isinstance(data.get("blocks"), list) else []
    at_its_level = any(isinstance(block, dict) and {"of_level", "blocks"} & block.keys() for block in blocks)
    if "find" not in own and ("level" in own or not at_its_level):  # A load that is given is not searched for.
        data.pop("find", None)
    try:
        if "specimen" not in own:
            raise document.error(error("program.no-specimen", "'specimen' is missing."))
        disc = validate(Specimen, document, "specimen", data=data["specimen"]).geometry
        preload_stress = _stress(data.get("preload"))
        if preload_stress:
            data["preload"] = f"{preload_stress / disc.stress_per_load:.1f} N"
        return validate(Program, document, data=data)
    except PlacedError as failure:
        if failure.place and failure.place[0] not in own and failure.place[0] in method.program:
            raise document.error(failure.cause.prefixed(f"in {method.name}, ").at("method"), "method") from None
        raise


def _stress(text: Any) -> float | None:
    try:
        return parse_quantity(str(text), "stress").value
    except ValueError:
        return None


def _departures(
    theirs: Mapping[str, Any], own: Mapping[str, Any], free: tuple[str, ...], within: str = ""
) -> Iterator[Message]:
    """Yield each of a program's keys that differs from the method's, apart from those that are free."""
    for key, value in own.items():
        usual = theirs.get(key, "haversine" if key == "shape" else None)
        if key in free or meaning_of(usual, _TYPED_DIGITS) == meaning_of(value, _TYPED_DIGITS):
            continue
        if isinstance(value, dict) and isinstance(usual, dict):
            if key == "specimen":
                value = {name: item for name, item in value.items() if name in usual}
            yield from _departures(usual, value, (), f"{key}.")
        elif isinstance(value, dict | list) and (usual is not None or key == "failure"):
            yield note("program.departs", "The program has its own '{key}'.", key=key)
        elif usual is not None:
            template = "{key} is {value}, where the method has {usual}."
            yield note("program.departs", template, key=within + key, value=value, usual=usual)
        elif within or key in ("preload", "compensation", "runout"):
            yield note("program.departs", "{key} is {value}.", key=within + key, value=value)


def _earlier(document: Document, program: Program, key: str, folder: Path | None) -> Earlier:
    text = getattr(program, key)
    path = named_path(folder or Path(), text)
    try:
        if path.exists() or not text.strip()[:1].isdigit():
            return mean_result(path, key, program.specimen.mix)
        mpa = parse_quantity(text, "stress").value
        if not 0 < mpa < 1e6:
            cause = error("figure.not-positive", "{text} must be above zero.", text=text)
            raise ValueError(cause)
        return Earlier(mpa)
    except InputError as failure:
        raise document.error(failure.message.at(key), key) from None
    except ValueError as failure:
        raise document.error(error("program.bad-figure", "{cause}", cause=failure).at(key), key) from None


def _value(result: SpecimenResult, key: str) -> float | None:
    """Return a test's `strength` or `modulus`. That of a fatigue test is not the mix's."""
    if result.gives_a_life:
        return None
    return next(filter(None, map(result.method.values.get, _RESULTS[key])), None)


def _dry_specimens(path: Path, files: Sequence[Path], mix: str) -> list[Record]:
    records = [load_record(file) for file in files]
    records = [record for record in records if not record.invalid and record.specimen.get("conditioning") != "wet"]
    if mix:
        return [record for record in records if record.specimen.get("mix", "").casefold() == mix.casefold()]
    if len({record.specimen.get("mix", "").casefold() for record in records}) > 1:
        template = "holds several mixes, and the specimen does not say which is its own."
        raise InputError(error("earlier.several-mixes", template), path)
    return records


def mean_result(path: Path, key: str, mix: str) -> Earlier:
    """Return the mean `strength` or `modulus` of that mix's valid, dry specimens in a folder of runs or a campaign."""
    files, copy_warnings = without_copies(run_files([path]))
    results = [result for result in map(analyze, _dry_specimens(path, files, mix)) if _value(result, key)]
    if not results:
        template = "holds no {key} test{of_mix} that gave a result."
        of_mix = f" of the mix {excerpt(mix)}" if mix else ""
        raise InputError(error("earlier.no-result", template, key=key, of_mix=of_mix), path)
    temperatures = [conditions_of(result.record)["temperature"] for result in results]
    degrees = [temperature for temperature in temperatures if temperature is not None]
    if degrees and TEMPERATURE.differ(min(degrees), max(degrees)):
        template = "holds {key} tests at different temperatures. Give the figure itself."
        raise InputError(error("earlier.temperatures-differ", template, key=key), path)
    if len({result.record.simulated for result in results}) > 1:
        raise InputError(error("earlier.simulated-and-real", "holds both simulated and real runs."), path)
    labels = {result.method.method.identity: result.method.label for result in results}
    if len(labels) > 1:
        template = "holds {key} tests by different methods: {methods}. Give the figure itself."
        methods = " and ".join(labels.values())
        raise InputError(error("earlier.methods-differ", template, key=key, methods=methods), path)
    mean = fmean(_value(result, key) or 0.0 for result in results)
    # Tests that recorded no temperature are taken to have had their method's.
    temperature = fmean(degrees) if degrees else results[0].method.method.temperature
    warnings = (*copy_warnings, *_earlier_warnings(results, key), *_set_warnings(results, key))
    specimens = "from 1 specimen" if len(results) == 1 else f"the mean of {len(results)} specimens"
    origin = f"{mean:.5g} MPa, {specimens}, by {results[0].method.label}"
    return Earlier(float(f"{mean:.5g}"), results[0].record.simulated, warnings, temperature, origin)


def _set_warnings(results: Sequence[SpecimenResult], key: str) -> Iterator[Message]:
    """Yield a warning if the tests that gave a figure fail their method's checks of a set."""
    for summary in sets_of(results):
        method = summary.method.method
        failures = [
            f"{method.set_checks[check.name].quantity.label}: {check.found}, where {check.wanted} is required"
            for check in summary.method.checks
            if check.passed is False
        ]
        if failures:
            template = "The mix's {key} is taken from a set that failed checks of {method}. {checks}."
            checks = ". ".join(failures)
            yield warning("earlier.set-checks-failed", template, key=key, method=method.label, checks=checks)


def _earlier_warnings(results: Sequence[SpecimenResult], key: str) -> Iterator[Message]:
    """Yield warnings if the tests that gave a figure are by an edited or a foreign method, or if any failed a check."""
    method = results[0].method.method
    if is_from_another_package(method):
        name = next(name for name in _RESULTS[key] if results[0].method.values.get(name))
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
    specimens_by_check: dict[str, list[str]] = {}
    for result in results:
        for check in result.method.checks:
            if check.passed is False:
                label = method.checks[check.name].quantity.label
                specimens_by_check.setdefault(label, []).append(result.record.name)
    if specimens_by_check:
        template = "The mix's {key} is taken from tests that failed checks of {method}: {checks}."
        checks = "; ".join(f"{label} (specimen {', '.join(names)})" for label, names in specimens_by_check.items())
        yield warning("earlier.checks-failed", template, key=key, method=method.label, checks=checks)
