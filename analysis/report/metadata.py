"""Holds a report's number and its other details, such as the laboratory and the customer, after ISO/IEC 17025."""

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
_ALWAYS_SHOWN = ("laboratory", "customer", "received", "tested")


def _new_number() -> str:
    return f"{date.today():%Y%m%d}-{secrets.token_hex(4).upper()}"


@dataclass(frozen=True)
class ReportMetadata:
    number: str = field(default_factory=_new_number)
    texts: dict[str, str] = field(default_factory=dict)
    """The details, by the keys of `_LABELS`."""
    logo: tuple[str, bytes] | None = None
    """The media type of the logo, such as `image/png`, and the content of its file."""
    warnings: tuple[str, ...] = ()
    """Warnings about how the files with these details were read. They are for the report's author, not its readers."""

    def rows(self) -> list[tuple[str, str]]:
        """Return the names and values that the report begins with."""
        rows = [("Report number", self.number)]
        for key, label in _LABELS.items():
            if self.texts.get(key):
                rows.append((label, self.texts[key]))
            elif key in _ALWAYS_SHOWN:
                rows.append((label, "not stated"))
        rows.append(("Issued", str(date.today())))
        return rows
