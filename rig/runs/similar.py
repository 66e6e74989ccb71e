"""Gathers the *similar specimens*: broken ones of the same series, from which a forecast learns the remaining life."""

from dataclasses import asdict
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from analysis.inputs import record_in, sources_in
from analysis.messages import Message, error, note
from analysis.methods.similar import label_of, similar_specimen
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import as_table
from analysis.record import Broken
from analysis.specimen.creep import NotApplicable
from rig.runs.batch import Workers, each_file
from rig.runs.copies import without_copies
from rig.runs.opening import is_named_run, is_one_test, listed_sources, load_curves, load_record

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".tdms")


def _read(options: TableOptions, source: Any) -> list[Broken | InputError]:
    """Return each specimen of a file, a run, a record or a result, or the reason why it is of no use."""
    record = record_in(source)
    records = [record] if record else load_curves(source, options, fractured=True)
    specimens: list[Broken | InputError] = []
    for record in records:
        try:
            specimens.append(similar_specimen(record))
        except NotApplicable as reason:
            specimens.append(InputError(error("similar.unusable", "{reason}.", reason=reason), record.file))
    return specimens


def _gather(sources: list[Any], options: TableOptions, workers: Workers) -> tuple[tuple[Broken, ...], list[InputError]]:
    specimens = []
    failures = []
    for of_source in each_file(partial(_read, options), sources, workers):
        if isinstance(of_source, InputError):
            failures.append(of_source)
            continue
        specimens += [item for item in of_source if isinstance(item, Broken)]
        failures += [item for item in of_source if isinstance(item, InputError)]
    return tuple(specimens), failures


def _files_in(folder: Path) -> list[Path]:
    """Return a folder's runs, and its other machines' records. Tables in a campaign's folder are not records."""
    files = []
    for place in (folder, folder / "runs"):
        files += [file for file in sorted(place.glob("*")) if is_named_run(file)]
    is_campaign = (folder / "runs").is_dir()
    if not is_campaign:
        files += [file for file in sorted(folder.iterdir()) if file.suffix.lower() in _TABLE_ENDINGS]
    if not files:
        template = "holds no run (.h5) and no record ({endings})."
        raise InputError(error("similar.no-files", template, endings=", ".join(_TABLE_ENDINGS)), folder)
    return files


def _left_out_notes(failures: list[InputError]) -> list[Message]:
    template = "Not among the similar specimens: {cause}"
    return [note("similar.left-out", template, cause=failure.message) for failure in failures]


def _none_broken(folder: Path, first_failure: InputError) -> InputError:
    template = "holds no broken specimen to learn from. {cause}"
    return InputError(error("similar.none-broken", template, cause=first_failure.message), folder)


def gather_similar(path: Path, options: TableOptions, workers: Workers) -> tuple[tuple[Broken, ...], list[str]]:
    """Return the broken specimens in a file or a folder, and a note for each file that is left out.

    Another machine's record is taken to end in fracture.
    """
    files, copy_warnings = without_copies(_files_in(path) if path.is_dir() else [path])
    specimens, failures = _gather(files, options, workers)
    if not specimens:
        raise _none_broken(path, failures[0]) if path.is_dir() else failures[0]
    return specimens, [*_left_out_notes(failures), *copy_warnings]


def similar_in_sources(given: list[Any], options: TableOptions) -> tuple[tuple[Broken, ...], list[Message]]:
    """Return the broken specimens in a user's list, and a message for each one that is left out.

    A folder may hold anything, so an unusable file in it is left out. One that the user has named raises InputError.
    """
    named = []
    folders = []
    for source in sources_in(given):
        if isinstance(source, str | PathLike) and Path(source).is_dir():
            folders.append(Path(source))
        else:
            named.append(_opened(source, options))
    in_folders = [file for folder in folders for file in _files_in(folder)]
    sources, copy_warnings = without_copies([*named, *in_folders])
    specimens = [_required_specimen(source) for source in sources if not isinstance(source, Path)]
    of_folders, failures = _gather([source for source in sources if isinstance(source, Path)], options, Workers())
    if not specimens and not of_folders:
        raise _none_broken(folders[0], failures[0])
    return (*specimens, *of_folders), [*_left_out_notes(failures), *copy_warnings]


def _opened(source: Any, options: TableOptions) -> Any:
    """Return a path or a table as a record. What is open already is returned as it is."""
    if isinstance(source, InputError):
        raise source
    if isinstance(source, Broken) or record_in(source):
        return source
    as_table(source, "similar")  # If it is not a table, this error names the right argument.
    return load_record(source, options, fractured=True)


def _required_specimen(source: Any) -> Broken:
    if isinstance(source, Broken):
        return source
    record = load_record(source)
    try:
        return similar_specimen(record)
    except NotApplicable as reason:
        template = "cannot be used as a similar specimen: {reason}."
        raise InputError(error("similar.unusable", template, reason=reason), record.file) from None


def broken_in_reference(reference: object, workers: Workers) -> tuple[Broken, ...]:
    """Return the broken specimens of a reference, each with its method. A table of lives has none."""
    tests = [source for source in listed_sources(reference) if is_one_test(source)]
    tests, _ = without_copies(tests)  # The reference's lives carry the warnings.
    specimens, _ = _gather(tests, TableOptions(), workers)
    return specimens


def similar_in_reference(path: Path, method: str, workers: Workers) -> tuple[Broken, ...]:
    """Return the broken specimens of a program's reference, as a run stores them.

    A run does not store their methods, so specimens that are known to follow a different `method` are left out here.
    """
    specimens = [specimen for specimen in broken_in_reference(path, workers) if label_of(specimen) in ("", method)]
    return Broken.stored([asdict(specimen) for specimen in specimens])
