"""The headers of what `export` writes."""

import csv
import sys

import openpyxl

from tests.interface.commands import SIMPLE, STRAND, STRAND_BLOCKS, STRAND_LIMITS, TWO_LEVEL
from tests.interface.workbench import Refused, output_of

# A specimen's CSV file holds its readings alone. Its workbook has them too, and then its other tables.
SPECIMEN_CSV = [
    "new-fatigue.h5",
    "new-strength.h5",
    "format-1/finished.h5",
    "format-1/strength.h5",
    "format-2/unsure.h5",
    "records/two-lvdts.csv --fractured",
]
WORKBOOKS = [
    f"new-fatigue.h5 --reference {SIMPLE}",
    "creep/rezero.csv --fractured",
    "runs/dnit-135-1.h5",
    "runs/dnit-183-1.h5",
    "runs/en-12697-24-e-1.h5",
    "runs/en-12697-26-c-1.h5",
    "format-1/finished.h5 format-1/campaign/runs/specimen-001.h5",
    "runs/astm-d6931-1.h5 runs/astm-d6931-2.h5",
    "new-strength.h5 format-1/strength.h5",
    "runs/astm-d8225-1.h5 runs/astm-d8225-2.h5",
    "runs/en-12697-24-f-1.h5 runs/en-12697-24-f-3.h5",
    f"{SIMPLE} --spectrum 16=0.5 --spectrum 32=0.5",
    f"{TWO_LEVEL} --reference {SIMPLE}",
    f"{STRAND} {STRAND_LIMITS}",
    f"{STRAND_BLOCKS} --reference {STRAND} {STRAND_LIMITS}",
    "lives/reference-range.csv",
]


def describe_exports():
    facts = {}
    for out, inputs, read in (("a.csv", SPECIMEN_CSV, _csv_headers), ("a.xlsx", WORKBOOKS, _workbook_headers)):
        for arguments in inputs:
            command = f"export {arguments} --out {out}"
            try:
                output_of(command)
            except Refused as refusal:
                print(refusal, file=sys.stderr)
                continue
            for title, headers in read(out):
                facts.setdefault(f"{command}: {title}", {"columns": headers})
    return facts


def _csv_headers(path):
    with open(path, encoding="utf-8", newline="") as file:
        yield "first line", next(csv.reader(file))


def _workbook_headers(path):
    """Yield the title and the headers of each table. A list of names and values has no bold row of headers."""
    book = openpyxl.load_workbook(path, read_only=True)
    for sheet in book:
        title_row, *other_rows = sheet.iter_rows(max_row=2)
        headers = [cell.value for row in other_rows for cell in row if cell.value and cell.font.bold]
        if headers:
            yield title_row[0].value, headers
    book.close()
