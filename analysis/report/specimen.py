"""What is shown of any specimen, whatever its test."""

from collections.abc import Mapping, Sequence

from analysis.record import Record
from analysis.report.sheet import Sheet, titled

_MAX_EVENTS = 200


def summary_sheet(record: Record, results: Sequence[tuple[str, str]]) -> Sheet:
    rows = [
        ("Status", f"{record.status}. {record.reason}" if record.reason else record.status),
        *(("Amended", str(amendment)) for amendment in record.amendments),
        *results,
        *([("INVALID", record.invalid)] if record.invalid else []),
    ]
    title = record.file if record.name == record.file else f"Specimen {record.name}, {record.file}"
    return Sheet(titled(title, record.simulated), (), rows)


def events_sheet(record: Record, most: int | None = _MAX_EVENTS) -> Sheet:
    events = record.events
    shown = events if most is None or len(events) <= most else events[: most // 2] + events[-most // 2 :]
    rows = [(event.date[:19].replace("T", " "), str(event.cycle), event.kind, event.message) for event in shown]
    caption = f"{len(events) - len(shown)} events in the middle are not shown." if len(shown) < len(events) else ""
    return Sheet("Events", ("Date", "Cycle", "Kind", "Message"), rows, caption, 4)


def sheet_rows(specimen: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(key.replace("_", " ").capitalize(), text) for key, text in specimen.items()]
