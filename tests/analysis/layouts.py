"""Writes one table in the many layouts in which different people and programs would save it."""

import csv
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    cells: list


@dataclass(frozen=True)
class Layout:
    kind: str
    """A delimiter, or a workbook's file ending."""
    header_format: str
    """Joins a column's name and its unit. If it is empty, the units get a row of their own."""
    has_decimal_comma: bool
    encoding: str
    has_title: bool
    order_seed: int
    """The seed with which the columns are shuffled."""

    def write(self, folder, columns):
        order = np.random.default_rng(self.order_seed).permutation(len(columns))
        columns = [columns[index] for index in order]
        if self.kind == "tdms":
            return _write_tdms(folder / "t.tdms", columns)
        rows = self._rows(columns)
        workbook_writers = {"xlsx": _write_xlsx, "xls": _write_xls, "ods": _write_ods}
        if self.kind in workbook_writers:
            return workbook_writers[self.kind](folder / f"t.{self.kind}", rows)
        path = folder / "t.csv"
        with path.open("w", encoding=self.encoding, newline="") as file:
            writer = csv.writer(file, delimiter=self.kind)
            for row in rows:
                writer.writerow([self._text_of(cell) for cell in row])
        return path

    def _rows(self, columns):
        rows = [["Laboratory 2"], []] if self.has_title else []
        rows.append([self._header_of(column) for column in columns])
        if not self.header_format:
            rows.append([column.unit for column in columns])
        rows += map(list, zip(*(column.cells for column in columns), strict=True))
        return rows

    def _header_of(self, column):
        if column.unit and self.header_format:
            return self.header_format.format(column.name, column.unit)
        return column.name

    def _text_of(self, cell):
        if isinstance(cell, str):
            return cell
        text = f"{cell:.10g}"
        if self.has_decimal_comma and self.kind != ",":
            return text.replace(".", ",")
        return text


LAYOUTS = st.builds(
    Layout,
    st.sampled_from([",", ";", "\t", ",", ";", "xlsx", "xls", "ods", "tdms"]),
    st.sampled_from(["{} ({})", "{} [{}]", "{}/{}", ""]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
    st.integers(0, 1000),
)


def _write_xlsx(path, rows):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def _write_xls(path, rows):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for number, row in enumerate(rows):
        for index, cell in enumerate(row):
            sheet.write(number, index, cell)
    book.save(path)
    return path


def _write_ods(path, rows):
    import pandas as pd

    pd.DataFrame(rows, dtype=object).to_excel(path, engine="odf", header=False, index=False)
    return path


def _write_tdms(path, columns):
    from nptdms import ChannelObject, TdmsWriter

    channels = [
        ChannelObject("Data", column.name, np.array(column.cells), {"unit_string": column.unit}) for column in columns
    ]
    with TdmsWriter(str(path)) as writer:
        writer.write_segment(channels)
    return path
