"""The regular body of a long text file, through Arrow's compiled parser."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.readers.tables.source import SPACES


def _single_spaced(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"    ", b" ").replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def parse_block(text: str, delimiter: str, marks: Mapping[int, str | None], most_cells: int) -> list[np.ndarray] | None:
    """The columns at those positions, with a number or NaN for each line; None if any line is irregular.

    A column whose decimal mark is not yet known may hold only whole numbers.
    """
    import pyarrow
    from pyarrow import csv

    data = _single_spaced(text.encode(errors="replace")) if delimiter == SPACES else text.encode(errors="replace")
    known, first = set(marks.values()) - {None}, data[: data.find(b"\n")]
    if (
        len(known) > 1
        or known == {delimiter}
        or first.rstrip(delimiter.encode()).count(delimiter.encode()) >= most_cells
    ):
        return None
    if (cells := first.count(delimiter.encode()) + 1) <= max(marks):
        return None
    types = {f"f{at}": pyarrow.float64() if mark else pyarrow.int64() for at, mark in marks.items()}
    beyond = {f"f{at}": pyarrow.null() for at in range(most_cells, cells)}  # which must stay empty
    try:
        table = csv.read_csv(
            pyarrow.py_buffer(data),
            csv.ReadOptions(autogenerate_column_names=True, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types | beyond,
                include_columns=[*types, *beyond],
                decimal_point=next(iter(known), "."),
                null_values=[""],
            ),
            memory_pool=pyarrow.system_memory_pool(),
        )
    except pyarrow.ArrowException:
        return None
    columns = [
        _as_floats(table.column(name).combine_chunks(), bool(mark))
        for name, mark in zip(types, marks.values(), strict=True)
    ]
    return columns if table.num_rows == data.count(b"\n") else None


def _as_floats(array: Any, is_float: bool) -> np.ndarray:
    """From its buffers, since `to_numpy` would load pandas wherever that is installed."""
    valid, data = array.buffers()
    count = len(array)
    values = np.frombuffer(data, np.float64 if is_float else np.int64, count).astype(float)
    if valid is not None:
        values[np.unpackbits(np.frombuffer(valid, np.uint8), count=count, bitorder="little") == 0] = np.nan
    return values
