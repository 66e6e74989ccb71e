"""Presents a test's holds as a table, as JSON, and as columns for an export.

A *hold* is a time under a steady load. The load first rises to its target, or *level*, and stays there. If the test was
interrupted in a hold, the record has an entry for each piece of that hold.
"""

from typing import Any

import numpy as np

from analysis.cycles.rows import DIRECTIONS
from analysis.record import Hold, Record
from analysis.report.text_table import TextTable
from analysis.units import show_duration

_MAX_HOLDS = 30
_UNITS = {"load": "N", "horizontal": "mm", "vertical": "mm", "temperature": "degC"}
# A hold's curve has means over 0.2 s, so the end of its time at the level is uncertain. This much of it is left out.
_END_MARGIN_SECONDS = 0.3


def holds_table(record: Record) -> TextTable:
    """Return a row for each hold, or for each piece of one that was interrupted."""
    rows = [_row(record, hold) for hold in record.holds[:_MAX_HOLDS]]
    headers = ("Hold", "After cycle", "Target load", "Median load", "Time", "Horizontal", "Vertical")
    caption = "A deformation is what the specimen gained from before the rise to the end of the time at the level."
    if len(record.holds) > len(rows):
        caption += f" {len(record.holds) - len(rows)} more holds are not shown."
    return TextTable("Holds", headers, rows, caption, text_columns=0)


def _row(record: Record, hold: Hold) -> list[str]:
    show = record.display.show
    load = _median_load(hold)
    cells = [
        str(hold.number),
        str(hold.after_cycle),
        show(hold.load_target, "force"),
        "–" if load is None else show(load, "force"),
        _time_text(record, hold),
    ]
    for direction in DIRECTIONS:
        gained = _deformation_gained(hold, direction)
        if gained is not None and np.isfinite(gained):
            cells.append(show(gained, "length", 3))
        else:
            cells.append("–")
    return cells


def _time_text(record: Record, hold: Hold) -> str:
    """Return the hold's time at its level, and how it ended if it is not complete."""
    time = show_duration(hold.seconds)
    if hold.is_complete:
        return time
    has_ruptured = record.broke_in_hold and hold is record.holds[-1]
    if not has_ruptured:
        return f"{time}, interrupted"
    pieces = [piece.seconds for piece in record.holds if piece.number == hold.number]
    ending = "ruptured in the rise" if hold.reached is None else f"{time} to rupture"
    if len(pieces) > 1:
        return f"{ending} ({show_duration(sum(pieces))} in all)"
    return ending


def holds_data(record: Record) -> list[dict[str, Any]]:
    """Return the figures of the table of holds, for JSON. An interrupted hold has an item for each piece."""
    items = []
    for hold in record.holds:
        item = {
            "hold": hold.number,
            "after_cycle": hold.after_cycle,
            "load_target_n": hold.load_target,
            "load_n": _median_load(hold),
            "duration_s": hold.seconds,
            "complete": hold.is_complete,
        }
        for name in DIRECTIONS:
            item[f"{name}_mm"] = _deformation_gained(hold, name)
        items.append(item)
    return items


def _median_load(hold: Hold) -> float | None:
    at_level = _at_level(hold)
    return float(np.median(hold.curve["load"][at_level])) if len(at_level) else None


def _deformation_gained(hold: Hold, direction: str) -> float | None:
    """Return the deformation from before the rise of the load to the end of the time at the level."""
    at_level = _at_level(hold)
    if not len(at_level):
        return None
    deformation = hold.curve[direction]
    return float(deformation[at_level[-1]] - deformation[0])


def _at_level(hold: Hold) -> np.ndarray:
    """Return the positions in the hold's curve at which the load was at its level."""
    if hold.reached is None or not hold.curve:
        return np.zeros(0, int)
    since_reached = hold.curve["time"] - hold.reached
    return np.flatnonzero((since_reached > 0) & (since_reached < hold.seconds - _END_MARGIN_SECONDS))


def hold_columns(record: Record) -> dict[str, np.ndarray]:
    """Return the curves of all holds one after another, each name ending in its unit. Empty columns are left out."""
    holds = [hold for hold in record.holds if hold.curve]
    if not holds:
        return {}
    lengths = [len(hold.curve["time"]) for hold in holds]
    time = np.concatenate([hold.curve["time"] for hold in holds])
    columns = {
        "hold": np.repeat([hold.number for hold in holds], lengths),
        "after_cycle": np.repeat([hold.after_cycle for hold in holds], lengths),
        "time_s": time.round(4),
        "time_in_hold_s": (time - np.repeat([hold.start for hold in holds], lengths)).round(4),
        "load_target_N": np.repeat([hold.load_target for hold in holds], lengths),
    }
    for name, unit in _UNITS.items():
        values = np.concatenate([hold.curve[name] for hold in holds])
        if np.isfinite(values).any():
            columns[f"{name}_{unit}"] = values
    return columns
