"""Reads and saves the details that a report states, such as the laboratory, the customer and the logo.

Details that hold for every report are in the laboratory's file, in the program's home folder. Those of one report may
be in a second file, which has the same keys.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from analysis.messages import error
from analysis.readers.text import encoding_warnings, first_bytes
from analysis.readers.yaml.document import Document, dump, named_path, parse, read_text
from analysis.readers.yaml.fields import Section, Text, validate
from analysis.remedies import ReportDetails
from analysis.report.metadata import ReportMetadata
from rig.store.home import home

LABORATORY = "laboratory.yaml"
_MAX_LOGO_BYTES = 2_000_000
_MEDIA_TYPE_BY_FIRST_BYTES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg"}


class _File(Section):
    laboratory: Text = ""
    address: Text = ""
    logo: Text = ""
    authorised_by: Text = ""
    number: Text = ""
    customer: Text = ""
    item: Text = ""
    sampling: Text = ""
    received: Text = ""
    outside_results: Text = ""
    replaces: Text = ""


def _read_logo(document: Document, path: Path) -> tuple[str, bytes]:
    """Return the media type and the content of the image that `document` names."""
    image = first_bytes(path, _MAX_LOGO_BYTES + 1)
    for start, media_type in _MEDIA_TYPE_BY_FIRST_BYTES.items():
        if image.startswith(start) and len(image) <= _MAX_LOGO_BYTES:
            return media_type, image
    raise document.error(error("report.bad-logo", "the logo must be a PNG or JPEG image of 2 MB at most."), "logo")


def saved_report_metadata() -> dict[str, str]:
    """Return the details in the laboratory's file. Without that file, there are none."""
    path = home() / LABORATORY
    if not path.is_file():
        return {}
    document = parse(read_text(path), str(path))
    return dict(validate(_File, document))


def save_report_metadata(changes: Mapping[str, str]) -> None:
    """Store details in the laboratory's file. If it already has the same ones, it is not written."""
    path = home() / LABORATORY
    saved = saved_report_metadata()
    if all(saved.get(key, "") == text for key, text in changes.items()):
        return
    texts = saved | dict(changes)
    document = parse(dump({key: text for key, text in texts.items() if text}), str(path))
    logo_name = document.data.get("logo")
    if logo_name:
        _read_logo(document, named_path(path.parent, logo_name))  # This refuses a bad logo before it is saved.
    path.write_text(document.text, "utf-8")


def read_report_metadata(
    details_file: Path | None, from_runs: Mapping[str, str], typed: Mapping[str, str]
) -> ReportMetadata:
    """Return the details of one report.

    They have four sources, and each overrides those before it: what the runs show, the laboratory's file, this
    report's `details_file`, and what the user has `typed`.
    """
    laboratory_file = home() / LABORATORY
    paths = [laboratory_file] if laboratory_file.is_file() else []
    if details_file:
        paths.append(details_file)

    texts = dict(from_runs)
    logo = None
    warnings: list[str] = []
    for path in paths:
        document = parse(read_text(path), str(path))
        warnings += encoding_warnings(path)
        given = {key: text for key, text in validate(_File, document) if text}
        if path == laboratory_file and "number" in given:
            template = "a number belongs to one report. Put it in {details}."
            raise document.error(error("report.number-in-laboratory-file", template, details=ReportDetails()), "number")
        if "logo" in given:
            logo = _read_logo(document, named_path(path.parent, given.pop("logo")))
        texts |= given
    texts |= {key: text for key, text in typed.items() if text}

    number = texts.pop("number", None)
    metadata = ReportMetadata(texts=texts, logo=logo, warnings=tuple(warnings))
    return replace(metadata, number=number) if number else metadata
