"""What is shown of any specimen, whatever its test."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.cycles import mechanics
from analysis.cycles.rows import TIMING, UNITS, stretches
from analysis.life.conditions import FREQUENCY, TEMPERATURE, conditions_of, programmed_frequencies
from analysis.messages import note
from analysis.record import Record
from analysis.report.text_table import TextTable, titled
from analysis.specimen.blocks import Block
from analysis.specimen.fatigue import level_of

_MAX_EVENTS = 200
_MAX_LEVELS = 6
_CURVE_UNITS = {"time": "s", "load": "N", "horizontal": "mm", "vertical": "mm"}


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as `1 cycle` or `2 cycles`."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def has_only_holds(record: Record) -> bool:
    """Return whether the specimen has had a steady load, and no load cycle."""
    return bool(record.holds) and not record.count


def summary_table(record: Record, results: Sequence[tuple[str, str]]) -> TextTable:
    status = record.status
    if record.reason:
        status = note("run.status", "{status}. {reason}", status=record.status, reason=record.reason)
    rows = [
        ("Status", status),
        *(("Amended", str(amendment)) for amendment in record.amendments),
        *results,
        *([("INVALID", record.invalid)] if record.invalid else []),
    ]
    title = record.file if record.name == record.file else f"Specimen {record.name}, {record.file}"
    return TextTable(titled(title, record.simulated), (), rows)


def identity_rows(record: Record, blocks: Sequence[Block]) -> list[tuple[str, str]]:
    """What a report says of a specimen before its result."""
    stresses = list(dict.fromkeys(record.display.show(level, "stress") for one in blocks if (level := level_of(one))))
    loading = ", ".join(stresses[:_MAX_LEVELS]) + ", …" * (len(stresses) > _MAX_LEVELS)
    return [(name, text) for name, text in (("Mix", record.specimen.get("mix")), ("Stress", loading)) if text]


def conditions_table(record: Record) -> TextTable:
    """Return the conditions of the test, and how another machine's file was read."""
    conditions = conditions_of(record)
    degrees = conditions["temperature"]
    rows = [("Temperature", "not recorded" if degrees is None else TEMPERATURE.text(degrees))]
    if conditions["frequency"]:
        rows.append(("Frequency", FREQUENCY.text(conditions["frequency"])))
    elif record.traits.has_cycles and record.count:
        frequencies = ", ".join(FREQUENCY.text(hertz) for hertz in programmed_frequencies(record))
        rows.append(("Frequency", frequencies or "not recorded"))
    for number, text in enumerate(record.notes):
        rows.append(("" if number else "How it was read", text))
    return TextTable("Conditions", (), rows)


def events_table(record: Record, most: int | None = _MAX_EVENTS) -> TextTable:
    events = record.events
    shown = events if most is None or len(events) <= most else events[: most // 2] + events[-most // 2 :]
    rows = [(event.date[:19].replace("T", " "), str(event.cycle), event.kind, event.message) for event in shown]
    caption = (
        f"Not shown: {counted(len(events) - len(shown), 'event')} in the middle." if len(shown) < len(events) else ""
    )
    return TextTable("Events", ("Date", "Cycle", "Kind", "Message"), rows, caption, 4)


def specimen_rows(specimen: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(key.replace("_", " ").capitalize(), text) for key, text in specimen.items()]


def curve_columns(record: Record) -> dict[str, np.ndarray]:
    """Return the readings of one load curve, each name ending in its unit."""
    curve = record.curve_samples() or {"load": np.zeros(0)}
    return {f"{name}_{unit}": curve[name] for name, unit in _CURVE_UNITS.items() if name in curve}


def cycle_columns(record: Record, derived: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those that hold anything, each name ending in its unit."""
    columns, named = dict(record.cycles) | {name: values.astype("float32") for name, values in derived.items()}, {}
    units = UNITS | mechanics.UNITS
    units["load_raw_peak"] = units.pop("load_raw_peak")  # last, so that the released columns keep their places
    for name in TIMING:
        unit = units.pop(name)
        if record.holds or len(stretches(record.cycles)) > 1:  # otherwise they are the same in every row
            units[name] = unit
    for name, unit in units.items():
        values = columns.get(name, np.zeros(0))
        if name == "cycle" or (values if name in ("spikes", "cut_short") else np.isfinite(values)).any():
            named[name if unit == "1" else f"{name}_{unit.replace(' ', '')}"] = values
    return named
