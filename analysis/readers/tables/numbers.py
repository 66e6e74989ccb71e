"""Reads numbers as spreadsheets write them: with a decimal point or comma, and perhaps with thousands separators."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from analysis.readers.tables.workbooks import StoredNumber

MISSING = frozenset({"", "-", "–", "--", "na", "n/a", "#n/a", "nan", "null", "none", "—", "n.a.", "k.a."})
"""The cells, in lower case, that stand for a missing value."""
OTHER_MARK = {".": ",", ",": "."}
LOWER_BOUND_SIGNS = ">≥= "
"""The characters before the number in a cell such as `>= 1000000`."""

_NUMBER_WITH_UNIT = re.compile(r"([-+−]?[\d.,'’\s]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,:/-][^\s]{0,15})")
_MAX_QUANTITY_CHARACTERS = 60  # A longer cell is text, and is not searched for a unit.
# Apostrophes and spaces of all widths can separate thousands. They are all replaced by an underscore.
_STANDARD_CHARACTERS = str.maketrans(dict.fromkeys("'’\u00a0\u202f\u2009 ", "_") | {"−": "-"})


def _number_pattern(decimal_mark: str) -> re.Pattern[str]:
    separator = OTHER_MARK[decimal_mark]
    in_thousands = rf"[1-9]\d{{0,2}}(?:[{separator}_]\d{{3}})+"  # 1,234,567
    in_indian_groups = rf"[1-9]\d?(?:[{separator}]\d\d)+[{separator}]\d{{3}}"  # 12,34,567
    whole_part = rf"(?:{in_thousands}|{in_indian_groups}|\d+)"
    mantissa = rf"(?:{whole_part}(?:[{decimal_mark}]\d*)?|[{decimal_mark}]\d+)"
    return re.compile(rf"[+-]?{mantissa}(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER_PATTERNS = {".": _number_pattern("."), ",": _number_pattern(",")}


def parse_number(cell: str, decimal_mark: str) -> float | None:
    """Return the cell's value with this decimal mark, or None if the cell is then not a number."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    text = cell.strip().translate(_STANDARD_CHARACTERS)
    if not _NUMBER_PATTERNS[decimal_mark].fullmatch(text):
        return None
    without_separators = text.replace("_", "").replace(OTHER_MARK[decimal_mark], "")
    value = float(without_separators.replace(",", "."))
    return value if math.isfinite(value) else None


@lru_cache(maxsize=8192, typed=True)
def is_number(cell: str) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def split_unit(cell: str) -> tuple[str, str]:
    """Split a cell such as `0.5 mm` into its number and its unit. Any other cell is returned with an empty unit."""
    if len(cell) >= _MAX_QUANTITY_CHARACTERS or is_number(cell):
        return cell, ""
    parts = _NUMBER_WITH_UNIT.fullmatch(cell.strip())
    if parts and is_number(parts[1]):
        return parts[1], parts[2]
    return cell, ""


def is_quantity(cell: str) -> bool:
    """Return whether the cell is a number, a number with a unit, or a lower bound such as `>1000`."""
    if is_number(cell):
        return True
    if not any(map(str.isdigit, cell[:4])):  # This quickly rules out most text.
        return False
    number, _ = split_unit(cell.lstrip(LOWER_BOUND_SIGNS))
    return is_number(number)


def is_ambiguous(cell: str) -> bool:
    """Return whether the two decimal marks make two different numbers of the cell, as they do of `1,250`."""
    with_point = parse_number(cell, ".")
    with_comma = parse_number(cell, ",")
    return with_point is not None and with_comma is not None and with_point != with_comma


def proven_marks(cells: Iterable[str]) -> set[str]:
    """Return each decimal mark that some cell needs in order to be a number. For example, `0,5` proves the comma."""
    marks = set()
    for cell in set(cells):
        if "." in cell or "," in cell:
            possible = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(possible) == 1:
                marks.add(possible[0])
    return marks


def parse_bare_numbers(cells: Sequence[str], decimal_mark: str | None) -> np.ndarray | None:
    """Convert a whole column at once, which is much quicker than `parse_number`. An empty cell gives NaN.

    The result is None if any cell has a thousands separator, a unit or other text. While the decimal mark is not known,
    only whole numbers are accepted.
    """
    text = "\n".join(cells)
    forbidden = {"_", ".", ","} - {decimal_mark}
    if not text.isascii() or any(character in text for character in forbidden):
        return None
    texts = text.replace(",", ".").split("\n") if decimal_mark == "," else cells
    if "" in texts:
        texts = [cell or "nan" for cell in texts]
    try:
        values = np.array(texts, dtype=float)
    except ValueError:
        return None
    if len(values) != len(cells) or np.isinf(values).any():
        return None
    return values
