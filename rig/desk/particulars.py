"""A laboratory's particulars for its reports, from its own file and from one for the job."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from analysis.readers.text import encoding_doubts, first_bytes
from analysis.readers.yaml.document import named_path, parse, read_text
from analysis.readers.yaml.fields import Section, Text, validate
from analysis.report.particulars import Particulars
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


def read_particulars(job: Path | None, known: Mapping[str, str]) -> Particulars:
    """Each source overrides the one before: the laboratory's file, what is `known` from the runs, the job's file."""
    own, texts, logo, doubts = home() / LABORATORY, dict(known), None, list[str]()
    for path in filter(None, [own if own.is_file() else None, job]):
        document = parse(read_text(path), str(path))
        doubts += encoding_doubts(path)
        given = {key: text for key, text in validate(_File, document) if text}
        if path == own and "number" in given:
            raise document.error("a number belongs to one report. Put it in the file of --details.", "number")
        if name := given.pop("logo", ""):
            image = first_bytes(named_path(path.parent, name), _MAX_LOGO + 1)
            kind = next((kind for start, kind in _IMAGES.items() if image.startswith(start)), None)
            if not kind or len(image) > _MAX_LOGO:
                raise document.error("the logo must be a PNG or JPEG image of 2 MB at most.", "logo")
            logo = kind, image
        texts |= given
    number = texts.pop("number", None)
    found = Particulars(texts=texts, logo=logo, doubts=tuple(doubts))
    return replace(found, number=number) if number else found
