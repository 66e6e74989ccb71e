"""A program that names a method: the method's keys under its own, and what earlier tests of the mix have found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from analysis.api import analyze
from analysis.errors import InputError, excerpt
from analysis.life.conditions import TEMPERATURE, conditions_of
from analysis.method import Method
from analysis.readers.method_file import load_method, parse_method
from analysis.readers.yaml.document import Document, PlacedError, named_path
from analysis.readers.yaml.fields import validate
from analysis.units import find_unit, parse_quantity
from rig.program.model import Program, Specimen
from rig.runs.opening import load_record, run_files

ASSUMED_STRENGTH = 1.0  # MPa, on a simulator only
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

    @classmethod
    def of(cls, method: Method | None, earlier: Mapping[str, "Earlier"]) -> "Basis":
        means = {key: one.mpa for key, one in earlier.items()}
        simulated = any(one.simulated for one in earlier.values())
        return cls(method.text if method else "", means.get("strength"), means.get("modulus"), simulated)


class Earlier(NamedTuple):
    mpa: float
    simulated: bool = False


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
    program = _under(method, document) if method else validate(Program, document)
    earlier = {
        key: _earlier(document, program, key, folder) for key in _RESULTS if getattr(program, key) and not stored
    }
    departures = tuple(_departures(method.program, document.data, method.own_choice)) if method else ()
    if method and "find" in method.program and not program.find:
        departures += ("The load is given, and not searched for.",)
    return Reading(document, program, method, stored or Basis.of(method, earlier), departures)


def _method(document: Document, folder: Path | None, stored: Basis | None) -> Method | None:
    name = document.data.get("method") if isinstance(document.data, dict) else None
    if not isinstance(name, str):
        return None
    try:
        return (
            parse_method(stored.method_file, name)
            if stored and stored.method_file
            else load_method(name, folder or Path())
        )
    except InputError as error:
        raise document.error(f"method: {error}", "method") from None


def _merged(under: Any, over: Any) -> Any:
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    if str(over.get("shape")).casefold() == "sine":  # which fills its period
        under = {key: value for key, value in under.items() if key != "duration"}
    return under | {key: _merged(under.get(key), value) for key, value in over.items()}


def _under(method: Method, document: Document) -> Program:
    own, data = document.data, _merged(dict(method.program), document.data)
    blocks = data.get("blocks") if isinstance(data.get("blocks"), list) else []
    at_its_level = any(isinstance(block, dict) and {"of_level", "blocks"} & block.keys() for block in blocks)
    if "find" not in own and ("level" in own or not at_its_level):  # a load that is given is not searched for
        data.pop("find", None)
    try:
        if "specimen" not in own:
            raise document.error("'specimen' is missing.")
        disc = validate(Specimen, document, "specimen", data=data["specimen"]).geometry
        if stress := _stress(data.get("preload")):
            data["preload"] = f"{stress / disc.stress_per_load:.1f} N"
        return validate(Program, document, data=data)
    except PlacedError as error:
        if error.place and error.place[0] not in own and error.place[0] in method.program:
            raise document.error(f"method: in {method.name}, {error.cause}", "method") from None
        raise


def _stress(text: Any) -> float | None:
    try:
        return parse_quantity(str(text), "stress").value
    except ValueError:
        return None


def _plain(value: Any) -> Any:
    """So that the same quantity, however it is typed, is no departure."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    number, _, spelling = str(value).strip().partition(" ")
    unit = find_unit(spelling)
    try:
        return f"{unit.to_base(float(number)):.4g} {unit.kind}" if unit else str(value).casefold()
    except ValueError:
        return str(value).casefold()


def _departures(
    theirs: Mapping[str, Any], own: Mapping[str, Any], free: tuple[str, ...], within: str = ""
) -> Iterator[str]:
    for key, value in own.items():
        usual = theirs.get(key, "haversine" if key == "shape" else None)
        if key in free or _plain(usual) == _plain(value):
            continue
        if isinstance(value, dict) and isinstance(usual, dict):
            if key == "specimen":
                value = {name: item for name, item in value.items() if name in usual}
            yield from _departures(usual, value, (), f"{key}.")
        elif isinstance(value, dict | list) and (usual is not None or key == "failure"):
            yield f"The program has its own '{key}'."
        elif usual is not None or within or key in ("preload", "compensation", "runout"):
            yield f"{within}{key} is {value}" + (f", where the method has {usual}." if usual is not None else ".")


def _earlier(document: Document, program: Program, key: str, folder: Path | None) -> Earlier:
    text = getattr(program, key)
    try:
        if (path := named_path(folder or Path(), text)).exists() or not text.strip()[:1].isdigit():
            return mean_result(path, key, program.specimen.mix)
        if not 0 < (mpa := parse_quantity(text, "stress").value) < 1e6:
            raise ValueError(f"{text} must be above zero.")
        return Earlier(mpa)
    except ValueError as error:
        raise document.error(f"{key}: {error}", key) from None


def mean_result(path: Path, key: str, mix: str) -> Earlier:
    """The mean `strength` or `modulus` of that mix's valid, dry specimens in a folder of runs or a campaign."""
    records = [load_record(file) for file in run_files([path])]
    records = [one for one in records if not one.invalid and one.specimen.get("conditioning") != "wet"]
    mixes = {one.specimen.get("mix", "").casefold() for one in records}
    if not mix and len(mixes) > 1:
        raise InputError("holds several mixes, and the specimen does not say which is its own.", path)
    results = [analyze(one) for one in records if not mix or one.specimen.get("mix", "").casefold() == mix.casefold()]
    values = [(one, value) for one in results for name in _RESULTS[key] if (value := one.method.values.get(name))]
    values = [(one, value) for one, value in values if not one.against]
    if not values:
        raise InputError(f"holds no {key} test{f' of the mix {excerpt(mix)}' * bool(mix)} that gave a result.", path)
    degrees = [found for one, _ in values if (found := conditions_of(one.record)["temperature"]) is not None]
    if degrees and TEMPERATURE.differ(min(degrees), max(degrees)):
        raise InputError(f"holds {key} tests at different temperatures. Give the figure itself.", path)
    if len({one.record.simulated for one, _ in values}) > 1:
        raise InputError("holds both simulated and real runs.", path)
    return Earlier(float(f"{fmean(value for _, value in values):.5g}"), values[0][0].record.simulated)
