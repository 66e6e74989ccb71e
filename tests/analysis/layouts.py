"""One table, as different people and programs would save it."""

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
    """A delimiter, or a workbook's ending."""
    units: str
    comma: bool
    encoding: str
    title: bool
    order: int

    def write(self, folder, columns):
        columns = [columns[index] for index in np.random.default_rng(self.order).permutation(len(columns))]
        if self.kind == "tdms":
            return _tdms(folder / "t.tdms", columns)
        rows = [["Laboratory 2"], []] * self.title
        rows += [[self.units.format(one.name, one.unit) if one.unit and self.units else one.name for one in columns]]
        rows += [[one.unit for one in columns]] * (not self.units)
        rows += [list(row) for row in zip(*(one.cells for one in columns), strict=True)]
        if len(self.kind) > 1:
            return {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[self.kind](folder / f"t.{self.kind}", rows)
        mark = "," if self.comma and self.kind != "," else "."
        with (folder / "t.csv").open("w", encoding=self.encoding, newline="") as file:
            csv.writer(file, delimiter=self.kind).writerows(
                [cell if isinstance(cell, str) else f"{cell:.10g}".replace(".", mark) for cell in row] for row in rows
            )
        return folder / "t.csv"


LAYOUTS = st.builds(
    Layout,
    st.sampled_from([",", ";", "\t", ",", ";", "xlsx", "xls", "ods", "tdms"]),
    st.sampled_from(["{} ({})", "{} [{}]", "{}/{}", ""]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
    st.integers(0, 1000),
)


def _xlsx(path, rows):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def _xls(path, rows):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for number, row in enumerate(rows):
        for index, cell in enumerate(row):
            sheet.write(number, index, cell)
    book.save(path)
    return path


def _ods(path, rows):
    import pandas as pd

    pd.DataFrame(rows, dtype=object).to_excel(path, engine="odf", header=False, index=False)
    return path


def _tdms(path, columns):
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(str(path)) as writer:
        writer.write_segment(
            [ChannelObject("Data", one.name, np.array(one.cells), {"unit_string": one.unit}) for one in columns]
        )
    return path
