"""Numbers as spreadsheets write them: either decimal mark, with or without thousands separators."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from analysis.readers.tables.workbooks import StoredNumber

MISSING = frozenset({"", "-", "–", "--", "na", "n/a", "#n/a", "nan", "null", "none", "—", "n.a.", "k.a."})
_WITH_UNIT = re.compile(r"([-+−]?[\d.,'’\s]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,:/-][^\s]{0,15})")
_SPACERS = str.maketrans(dict.fromkeys("'’\u00a0\u202f\u2009 ", "_") | {"−": "-"})


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}_]\d{{3}})+|[1-9]\d?(?:[{grouping}]\d\d)+[{grouping}]\d{{3}}|\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
OTHER_MARK = {".": ",", ",": "."}


def to_number(cell: str, decimal: str) -> float | None:
    """The cell's value if `decimal` is the decimal mark, or None if it is then no number."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    text = cell.strip().translate(_SPACERS)
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(text.replace("_", "").replace(OTHER_MARK[decimal], "").replace(",", "."))
    return value if math.isfinite(value) else None


@lru_cache(maxsize=8192, typed=True)
def is_number(cell: str) -> bool:
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def split_unit(cell: str) -> tuple[str, str]:
    """`0.5 mm` as its number and its unit, which is empty for any other cell."""
    found = _WITH_UNIT.fullmatch(cell.strip()) if len(cell) < 60 and not is_number(cell) else None
    return (found[1], found[2]) if found and is_number(found[1]) else (cell, "")


def is_figure(cell: str) -> bool:
    """A number, perhaps with a unit or as a bound."""
    return is_number(cell) or (any(map(str.isdigit, cell[:4])) and is_number(split_unit(cell.lstrip(">≥= "))[0]))


def is_ambiguous(cell: str) -> bool:
    """True of `1,250`, which is a number under both marks, and not the same one."""
    point, comma = to_number(cell, "."), to_number(cell, ",")
    return point is not None and comma is not None and point != comma


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks without which some of these cells would be no numbers."""
    marks = set()
    for cell in set(cells):
        if "." in cell or "," in cell:
            possible = [mark for mark in ".," if to_number(cell, mark) is not None]
            if len(possible) == 1:
                marks.add(possible[0])
    return marks


def plain_numbers(cells: Sequence[str], decimal: str | None) -> np.ndarray | None:
    """All cells at once, if each is a bare number or empty: the fast path for long records."""
    text = "\n".join(cells)
    if not text.isascii() or any(mark in text for mark in ("_", *({".", ","} - {decimal}))):
        return None
    try:
        texts = text.replace(",", ".").split("\n") if decimal == "," else cells
        values = np.array([cell or "nan" for cell in texts] if "" in texts else texts, dtype=float)
    except ValueError:
        return None
    return values if len(values) == len(cells) and not np.isinf(values).any() else None
