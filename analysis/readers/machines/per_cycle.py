"""A table with one row for each stored cycle as rows of ours."""

from collections.abc import Iterator

import numpy as np

from analysis.cycles.rows import DIRECTIONS, blank_rows
from analysis.readers.machines.counting import Counter
from analysis.readers.tables.table import Chunk, Table

MAX_ROWS = 5_000_000
_UNZEROED = 0.5
"""A curve that starts further from zero than this share of its whole rise is taken as not zeroed."""


def read_rows(table: Table, chunks: Iterator[Chunk], notes: list[str]) -> np.ndarray:
    data = table.whole(MAX_ROWS, chunks)
    values = {role: table.in_base_units(role, data) for role in data.numbers}
    counter, rows = Counter(table), blank_rows(len(data.lines))
    rows["cycle"] = counter.follow(values["cycle"], values.get("step"), data.lines)
    if counter.restarts:
        notes.append(f"The cycle counter starts again {counter.restarts} times, and was carried on")
    rows["block"] = np.nan_to_num(values.get("step", 0)).clip(-1e9, 1e9)
    for name in ("time", "temperature", "load_target"):
        rows[name] = values.get(name, np.nan)
    _loads(rows, values, notes)
    if "horizontal_2" in values and "horizontal" in values:
        values["horizontal"] = values["horizontal"] + values["horizontal_2"]
    for direction in DIRECTIONS:
        _deformations(rows, values, direction, notes)
    last = np.append(np.diff(rows["cycle"]) > 0, True)
    if not last.all():
        table.warn(
            f"{(~last).sum()} rows repeat a cycle's number; the last of each was kept.", data.lines[last.argmin()]
        )
    return rows[last]


def _loads(rows: np.ndarray, values: dict[str, np.ndarray], notes: list[str]) -> None:
    given = np.array(
        [values[role] for role in ("load_max", "load_min") if role in values]
        or [values.get("load", np.full(len(rows), np.nan))]
    )
    if np.nansum(given) < 0:
        given = -given
        notes.append("The sign of load was reversed")
    rows["load_peak"] = given.max(axis=0)
    rows["load_valley"] = given.min(axis=0) if len(given) > 1 else np.nan


def _deformations(rows: np.ndarray, values: dict[str, np.ndarray], direction: str, notes: list[str]) -> None:
    def column(suffix: str) -> np.ndarray | None:
        return values.get(direction + suffix)

    extremes = np.array([found for suffix in ("_min", "_max") if (found := column(suffix)) is not None])
    direct = column("_permanent") if column("_permanent") is not None else None if len(extremes) else column("")
    recovered = column("_resilient")
    if recovered is not None or len(extremes) == 2:
        rows[f"{direction}_resilient"] = np.abs(extremes[1] - extremes[0] if recovered is None else recovered)
    trend = direct if direct is not None else extremes.mean(axis=0) if len(extremes) else np.zeros(0)
    known = trend[np.isfinite(trend)]
    if not len(known):
        return
    fifth = max(1, len(known) // 5)
    sign = -1 if np.median(known[-fifth:]) < np.median(known[:fifth]) else 1
    permanent = sign * direct if direct is not None else (sign * extremes).min(axis=0)
    start = float(permanent[np.isfinite(permanent)][0])
    if sign < 0:
        notes.append(f"The sign of {direction} was reversed")
    if abs(start) > _UNZEROED * np.ptp(known[:-1] if len(known) > 2 else known) > 0:
        permanent = permanent - start
        notes.append(f"The {direction} deformation counts from its first row, {start:.4g} mm")
    rows[f"{direction}_permanent"] = permanent
