"""Checks the keys of a program, after adding those of the test method that it names.

A test method, such as EN 12697-24, has a file that supplies keys for programs: the pulse, the preload, the blocks and
so on. A program's own keys replace the method's. Each such difference is a departure from the method, and is listed in
the report. The method's file says which keys the user may choose freely without a departure.

A method's blocks usually give no load of their own. They have `of_level`, a percentage of the program's key `level`,
which is the peak load or stress that the user chooses. Instead of a `level`, a method may have `find`. The test then
searches for the load that gives a target deformation, and `of_level` is a percentage of that load.

The *basis* is what a program takes from other files: the text of the method's file, and the mix's strength and modulus
from earlier tests (see basis.py). It is stored with the run.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from analysis.messages import Message, error, note
from analysis.method import Method
from analysis.readers.method_file import load_method, stored_method
from analysis.readers.method_versions import meaning_of
from analysis.readers.yaml.document import Document, PlacedError
from analysis.readers.yaml.fields import validate
from analysis.units import parse_quantity
from rig.program.basis import Basis, read_basis
from rig.program.model import Program, Specimen

_COMPARED_DIGITS = 4
"""Values are compared to this many significant digits, so that 72.52 psi is not a departure from 500 kPa."""
_LOADING_KEYS = ("preload", "compensation", "runout", "pulse", "hold_valley", "find", "failure")
"""These keys change the loading or its end. So giving one is a departure even if the method does not set that key.

Other keys that the method does not set, such as `name`, are not departures.
"""


@dataclass(frozen=True)
class CheckedProgram:
    """This is a program whose keys have been checked, with all that is needed to make its plan."""

    document: Document
    """This is the YAML file as it was written, without the method's keys. It gives errors their line numbers."""
    program: Program
    method: Method | None
    basis: Basis
    departures: tuple[str, ...]


def read_program(document: Document, folder: Path | None, stored_basis: Basis | None) -> CheckedProgram:
    """Check a program's keys, and read the method and the earlier tests that it names.

    Their files are looked for in `folder`. If `stored_basis` is given, as it is for an existing run, it is used instead
    of those files.
    """
    method = _load_named_method(document, folder, stored_basis)
    program = _validate_with_method(document, method) if method else validate(Program, document)
    basis = stored_basis or read_basis(document, program, method, folder)
    departures: list[str] = []
    if method:
        departures += method.departures
        departures += _list_departures(method.program, document.data, method.own_choice)
        if "find" in method.program and not program.find:
            departures.append(note("program.departs", "The load is given, and not searched for."))
    return CheckedProgram(document, program, method, basis, tuple(departures))


def _load_named_method(document: Document, folder: Path | None, stored_basis: Basis | None) -> Method | None:
    # The document has not been checked yet. If its types are wrong, the later check reports that.
    if not isinstance(document.data, dict):
        return None
    name = document.data.get("method")
    if not isinstance(name, str):
        return None
    try:
        if stored_basis and stored_basis.method_file:
            return stored_method(stored_basis.method_file, name, stored_basis.method_as_installed)
        return load_method(name, folder or Path())
    except InputError as failure:
        raise document.error(failure.message.at("method"), "method") from None


def _validate_with_method(document: Document, method: Method) -> Program:
    """Return the checked program that results from the method's keys and the document's own keys."""
    own_keys = document.data
    merged = _merge(dict(method.program), own_keys)
    # A method may search for its load with `find`. That is left out if the program gives the load itself.
    gives_its_load = "level" in own_keys or not _may_use_level(merged.get("blocks"))
    if gives_its_load and "find" not in own_keys:
        merged.pop("find", None)
    try:
        if "specimen" not in own_keys:
            raise document.error(error("program.no-specimen", "'specimen' is missing."))
        geometry = validate(Specimen, document, "specimen", data=merged["specimen"]).geometry
        # A method may give the preload as a stress, but a program needs a force.
        preload_stress = _parse_stress(merged.get("preload"))
        if preload_stress:
            merged["preload"] = f"{preload_stress / geometry.stress_per_load:.1f} N"
        return validate(Program, document, data=merged)
    except PlacedError as failure:
        top_key = failure.place[0] if failure.place else None
        if top_key in method.program and top_key not in own_keys:
            # The wrong key is in the method's file. So the error points to the line that names the method.
            cause = failure.cause.prefixed(f"in {method.name}, ")
            raise document.error(cause.at("method"), "method") from None
        raise


def _merge(method_value: Any, own_value: Any) -> Any:
    """Return the program's own value in place of the method's. Two sections are merged key by key."""
    if not isinstance(method_value, dict) or not isinstance(own_value, dict):
        return own_value
    merged = dict(method_value)
    if str(own_value.get("shape")).casefold() == "sine":
        merged.pop("duration", None)  # A sine fills its period, so the duration of the method's pulse does not apply.
    for key, value in own_value.items():
        merged[key] = _merge(merged.get(key), value)
    return merged


def _may_use_level(blocks: Any) -> bool:
    """Return whether any of the unchecked blocks has `of_level`, or has inner blocks that might have it."""
    if not isinstance(blocks, list):
        return False
    return any(isinstance(block, dict) and ("of_level" in block or "blocks" in block) for block in blocks)


def _parse_stress(text: Any) -> float | None:
    """Return the stress in MPa, or None if the text is not a stress."""
    try:
        return parse_quantity(str(text), "stress").value
    except ValueError:
        return None


def _list_departures(
    method_keys: Mapping[str, Any], own_keys: Mapping[str, Any], free_keys: tuple[str, ...], prefix: str = ""
) -> Iterator[Message]:
    """Yield a note for each of a program's keys that differs from the method's, except for the `free_keys`.

    For the keys inside a section, `prefix` is the section's name with a dot, such as `pulse.`.
    """
    for key, value in own_keys.items():
        if key in free_keys:
            continue
        default = "haversine" if key == "shape" else None  # A pulse that gives no shape is a haversine.
        method_value = method_keys.get(key, default)
        # `meaning_of` removes differences of units and of spelling.
        if meaning_of(method_value, _COMPARED_DIGITS) == meaning_of(value, _COMPARED_DIGITS):
            continue
        if isinstance(value, dict) and isinstance(method_value, dict):
            if key == "specimen":  # The specimen data that the method does not set, such as the id, are free.
                value = {name: item for name, item in value.items() if name in method_value}
            yield from _list_departures(method_value, value, free_keys=(), prefix=f"{key}.")
        elif isinstance(value, dict | list) and (method_value is not None or key in _LOADING_KEYS):
            yield note("program.departs", "The program has its own '{key}'.", key=key)
        elif method_value is not None:
            template = "{key} is {value}, where the method has {usual}."
            yield note("program.departs", template, key=prefix + key, value=value, usual=method_value)
        elif prefix or key in _LOADING_KEYS:
            # The method does not set this key. It is a loading key, or is inside a section that the method does set.
            yield note("program.departs", "{key} is {value}.", key=prefix + key, value=value)
