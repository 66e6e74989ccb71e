"""Parses long blocks of a text table with Apache Arrow's compiled CSV parser, which is much quicker than Python's.

It accepts only regular blocks, in which every line has the same number of cells and the wanted cells are bare numbers.
The caller reads any other block row by row.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.readers.tables.source import SPACES


def parse_block(
    text: str, delimiter: str, decimal_marks: Mapping[int, str | None], max_cells: int
) -> list[np.ndarray] | None:
    """Return the wanted columns, with a number or NaN for each line, or None if the block is not regular.

    `decimal_marks` has the index of each wanted column, and its decimal mark. A column whose mark is not yet known may
    hold only whole numbers. Any cells after the first `max_cells` of a line must be empty.
    """
    import pyarrow
    from pyarrow import csv

    known_marks = {mark for mark in decimal_marks.values() if mark}
    if len(known_marks) > 1 or known_marks == {delimiter}:
        return None
    data = text.encode(errors="replace")
    if delimiter == SPACES:
        data = _collapse_spaces(data)
    separator = delimiter.encode()
    first_line = data[: data.find(b"\n")]
    cell_count = first_line.count(separator) + 1
    filled_cell_count = first_line.rstrip(separator).count(separator) + 1
    if filled_cell_count > max_cells or cell_count <= max(decimal_marks):
        return None

    # Arrow names the columns f0, f1 and so on. A column of the type null must be empty.
    types = {f"f{index}": pyarrow.float64() if mark else pyarrow.int64() for index, mark in decimal_marks.items()}
    surplus_types = {f"f{index}": pyarrow.null() for index in range(max_cells, cell_count)}
    try:
        table = csv.read_csv(
            pyarrow.py_buffer(data),
            csv.ReadOptions(autogenerate_column_names=True, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types | surplus_types,
                include_columns=[*types, *surplus_types],
                decimal_point=known_marks.pop() if known_marks else ".",
                null_values=[""],
            ),
            memory_pool=pyarrow.system_memory_pool(),
        )
    except pyarrow.ArrowException:
        return None
    if table.num_rows != data.count(b"\n"):
        return None
    columns = []
    for index, mark in decimal_marks.items():
        array = table.column(f"f{index}").combine_chunks()
        columns.append(_to_floats(array, np.float64 if mark else np.int64))
    return columns


def _collapse_spaces(data: bytes) -> bytes:
    """Leave one space between the cells of each line, and none at its ends."""
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"    ", b" ").replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def _to_floats(array: Any, stored_type: type) -> np.ndarray:
    """Convert an Arrow array from its buffers. Arrow's own `to_numpy` would import pandas, if that is installed."""
    validity_bits, data = array.buffers()
    count = len(array)
    values: np.ndarray = np.frombuffer(data, stored_type, count).astype(float)
    if validity_bits is not None:
        is_valid = np.unpackbits(np.frombuffer(validity_bits, np.uint8), count=count, bitorder="little")
        values[is_valid == 0] = np.nan
    return values
