"""Builds the tables and the columns of readings that any specimen has, whatever its test."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.cycles import mechanics
from analysis.cycles.rows import TIMING, UNITS
from analysis.life.conditions import FREQUENCY, TEMPERATURE, conditions_of, programmed_frequencies
from analysis.messages import note
from analysis.record import Record
from analysis.report.text_table import TextTable, titled
from analysis.specimen.blocks import Block, is_mixed
from analysis.specimen.fatigue import stress_of_block

_MAX_EVENTS = 200
_MAX_LEVELS = 6
_COUNT_COLUMNS = ("spikes", "cut_short")  # These hold whole numbers, so they are empty if they are all zero.
_CURVE_UNITS = {"time": "s", "load": "N", "horizontal": "mm", "vertical": "mm"}


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as `1 cycle` or `2 cycles`."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def has_only_holds(record: Record) -> bool:
    """Return whether the specimen has had a steady load, and no load cycle."""
    return bool(record.holds) and not record.count


def summary_table(record: Record, results: Sequence[tuple[str, str]]) -> TextTable:
    """Return a specimen's first table. It has the status of the test, and then the rows of `results`."""
    status = record.status
    if record.reason:
        status = note("run.status", "{status}. {reason}", status=record.status, reason=record.reason)
    rows = [("Status", status)]
    rows += [("Amended", str(amendment)) for amendment in record.amendments]
    rows += results
    if record.invalid:
        rows.append(("INVALID", record.invalid))
    title = record.file if record.name == record.file else f"Specimen {record.name}, {record.file}"
    return TextTable(titled(title, record.simulated), (), rows)


def identity_rows(record: Record, blocks: Sequence[Block]) -> list[tuple[str, str]]:
    """Return the specimen's mix and its stresses, as far as they are known."""
    rows = []
    if record.specimen.get("mix"):
        rows.append(("Mix", record.specimen["mix"]))
    levels = [stress_of_block(block) for block in blocks]
    texts = [record.display.show(level, "stress") for level in levels if level]
    stresses = list(dict.fromkeys(texts))
    if len(stresses) > _MAX_LEVELS:
        stresses = [*stresses[:_MAX_LEVELS], "…"]
    if stresses:
        rows.append(("Stress", ", ".join(stresses)))
    return rows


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
    """Return the log of a test. Of more than `most` events, only the first and the last are shown. None shows all."""
    events = record.events
    caption = ""
    if most is not None and len(events) > most:
        caption = f"Not shown: {counted(len(events) - most, 'event')} in the middle."
        first_count = most // 2
        last_count = most - first_count
        events = events[:first_count] + events[-last_count:]
    rows = [(date_and_time(event.date), str(event.cycle), event.kind, event.message) for event in events]
    return TextTable("Events", ("Date", "Cycle", "Kind", "Message"), rows, caption, text_columns=4)


def date_and_time(iso_date: str) -> str:
    """Return a date in ISO 8601 as people read it: to the second, and without its time zone."""
    return iso_date[: len("2000-01-01T00:00:00")].replace("T", " ")


def specimen_rows(specimen: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return the specimen data as names and values."""
    return [(key.replace("_", " ").capitalize(), text) for key, text in specimen.items()]


def curve_columns(record: Record) -> dict[str, np.ndarray]:
    """Return the readings of one load curve, each name ending in its unit."""
    curve = record.curve_samples() or {"load": np.zeros(0)}
    return {f"{name}_{unit}": curve[name] for name, unit in _CURVE_UNITS.items() if name in curve}


def cycle_columns(record: Record, derived: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the measured and the `derived` columns of the cycles, without empty ones. Each name ends in its unit."""
    columns = dict(record.cycles)
    columns |= {name: values.astype("float32") for name, values in derived.items()}
    exported = {}
    for name, unit in _units_in_export_order(record).items():
        values = columns.get(name, np.zeros(0))
        is_filled = values.any() if name in _COUNT_COLUMNS else np.isfinite(values).any()
        if is_filled or name == "cycle":
            header = name if unit == "1" else f"{name}_{unit.replace(' ', '')}"
            exported[header] = values
    return exported


def _units_in_export_order(record: Record) -> dict[str, str]:
    """Return the unit of each column to export. The newer columns come last, so that the older keep their places."""
    units = UNITS | mechanics.UNITS
    newer = ["load_raw_peak", *TIMING]
    names = [name for name in units if name not in newer]
    names.append("load_raw_peak")
    if is_mixed(record):
        names += TIMING
    return {name: units[name] for name in names}
