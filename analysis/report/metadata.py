"""What ISO/IEC 17025 asks a report to say of who made it, for whom, and of what."""

import secrets
from dataclasses import dataclass, field
from datetime import date

STATEMENT = "The results relate only to the items that were tested."
_LABELS = {
    "laboratory": "Laboratory",
    "address": "Address",
    "customer": "Customer",
    "item": "Item and its condition",
    "sampling": "Sampling",
    "received": "Received",
    "tested": "Tested",
    "outside_results": "Results from outside",
    "authorised_by": "Authorised by",
    "replaces": "Amends and replaces",
}
_ALWAYS = ("laboratory", "customer", "received", "tested")


def _new_number() -> str:
    return f"{date.today():%Y%m%d}-{secrets.token_hex(4).upper()}"


@dataclass(frozen=True)
class ReportMetadata:
    number: str = field(default_factory=_new_number)
    texts: dict[str, str] = field(default_factory=dict)
    logo: tuple[str, bytes] | None = None
    """Its media type, and the image."""
    doubts: tuple[str, ...] = ()
    """Of how its files were read; for whoever writes the report."""

    def rows(self) -> list[tuple[str, str]]:
        given = {key: self.texts.get(key) or "not stated" for key in _LABELS if self.texts.get(key) or key in _ALWAYS}
        return [
            ("Report number", self.number),
            *((_LABELS[key], text) for key, text in given.items()),
            ("Issued", str(date.today())),
        ]
