"""A laboratory's particulars for its reports, from its own file and from one for the job."""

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
_MAX_LOGO = 2_000_000
_IMAGES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg"}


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


def _logo(document: Document, path: Path) -> tuple[str, bytes]:
    image = first_bytes(path, _MAX_LOGO + 1)
    kind = next((kind for start, kind in _IMAGES.items() if image.startswith(start)), None)
    if not kind or len(image) > _MAX_LOGO:
        raise document.error(error("report.bad-logo", "the logo must be a PNG or JPEG image of 2 MB at most."), "logo")
    return kind, image


def saved_report_metadata() -> dict[str, str]:
    """What the laboratory's file says."""
    path = home() / LABORATORY
    return dict(validate(_File, parse(read_text(path), str(path)))) if path.is_file() else {}


def save_report_metadata(changes: Mapping[str, str]) -> None:
    """In the laboratory's file, which is left as it is if they are no changes."""
    path, before = home() / LABORATORY, saved_report_metadata()
    if any(before.get(key, "") != text for key, text in changes.items()):
        document = parse(dump({key: text for key, text in (before | dict(changes)).items() if text}), str(path))
        if name := document.data.get("logo"):
            _logo(document, named_path(path.parent, name))
        path.write_text(document.text, "utf-8")


def read_report_metadata(job: Path | None, known: Mapping[str, str], typed: Mapping[str, str]) -> ReportMetadata:
    """Each source overrides the one before: what the runs make `known`, the laboratory's file, the job's, `typed`."""
    own, texts, logo, doubts = home() / LABORATORY, dict(known), None, list[str]()
    for path in filter(None, [own if own.is_file() else None, job]):
        document = parse(read_text(path), str(path))
        doubts += encoding_warnings(path)
        given = {key: text for key, text in validate(_File, document) if text}
        if path == own and "number" in given:
            raise document.error(
                error(
                    "report.number-in-laboratory-file",
                    "a number belongs to one report. Put it in {details}.",
                    details=ReportDetails(),
                ),
                "number",
            )
        if name := given.pop("logo", ""):
            logo = _logo(document, named_path(path.parent, name))
        texts |= given
    texts |= {key: text for key, text in typed.items() if text}
    number = texts.pop("number", None)
    found = ReportMetadata(texts=texts, logo=logo, doubts=tuple(doubts))
    return replace(found, number=number) if number else found
