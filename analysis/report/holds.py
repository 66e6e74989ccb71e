"""A test's holds as a sheet, and their creep curves as columns."""

from typing import Any

import numpy as np

from analysis.cycles.rows import DIRECTIONS
from analysis.record import Hold, Record
from analysis.report.text_table import TextTable
from analysis.units import show_duration

_MAX_HOLDS = 30
_UNITS = {"load": "N", "horizontal": "mm", "vertical": "mm", "temperature": "degC"}
_UNSURE_SECONDS = 0.3  # by which the end of the time at the level may be off, as it is measured in means over 0.2 s


def holds_table(record: Record) -> TextTable:
    """Return a row for each hold, or for each piece of one that was interrupted."""
    rows = [_row(record, hold) for hold in record.holds[:_MAX_HOLDS]]
    headers = ("Hold", "After cycle", "Target load", "Median load", "Time", "Horizontal", "Vertical")
    caption = "A deformation is what the specimen gained from before the rise to the end of the time at the level."
    if len(record.holds) > len(rows):
        caption += f" {len(record.holds) - len(rows)} more holds are not shown."
    return TextTable("Holds", headers, rows, caption, 0)


def _row(record: Record, hold: Hold) -> list[str]:
    show = record.display.show
    at_level = _at_level(hold)
    load = show(float(np.median(hold.curve["load"][at_level])), "force") if len(at_level) else "–"
    cells = [str(hold.number), str(hold.after_cycle), show(hold.load_target, "force"), load]
    cells.append(_time(record, hold))
    for name in DIRECTIONS:
        gained = hold.curve[name][at_level[-1]] - hold.curve[name][0] if len(at_level) else np.nan
        cells.append(show(float(gained), "length", 3) if np.isfinite(gained) else "–")
    return cells


def _time(record: Record, hold: Hold) -> str:
    """Return the hold's time at its level, and how it ended if it is not complete."""
    time = show_duration(hold.seconds)
    if hold.is_complete:
        return time
    if not (record.broke_in_hold and hold is record.holds[-1]):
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
        at_level = _at_level(hold)
        item = {
            "hold": hold.number,
            "after_cycle": hold.after_cycle,
            "load_target_n": hold.load_target,
            "load_n": float(np.median(hold.curve["load"][at_level])) if len(at_level) else None,
            "duration_s": hold.seconds,
            "complete": hold.is_complete,
        }
        for name in DIRECTIONS:
            item[f"{name}_mm"] = float(hold.curve[name][at_level[-1]] - hold.curve[name][0]) if len(at_level) else None
        items.append(item)
    return items


def _at_level(hold: Hold) -> np.ndarray:
    """Return the positions in the hold's curve at which the load was at its level."""
    if hold.reached is None or not hold.curve:
        return np.zeros(0, int)
    since_reached = hold.curve["time"] - hold.reached
    return np.flatnonzero((since_reached > 0) & (since_reached < hold.seconds - _UNSURE_SECONDS))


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
