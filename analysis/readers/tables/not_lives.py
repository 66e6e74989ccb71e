"""Refuses two kinds of table whose headers fit a table of lives, although their rows are not specimens.

One is the record of a single test, with a row for each cycle. The other is a summary of each stress level, in which
the number of specimens would be taken for the life. The thresholds are empirical.
"""

import numpy as np

from analysis.messages import error
from analysis.readers.tables.headers import header_meaning
from analysis.readers.tables.numbers import parse_number
from analysis.readers.tables.table import Chunk, Table
from analysis.readers.vocabulary import split_words
from analysis.remedies import UseColumn

_MIN_RECORD_ROWS = 10
_DEFORMATION_TERMS = {"horizontal", "vertical", "deformation", "rut"}
_WORDS_OF_AN_AVERAGE = {"mean", "median", "average"}
_TERMS_OF_AN_AVERAGE_LIFE = {"mean", "cycle", "life", "failure"}
_WORDS_OF_A_COUNT = {"count", "size", "n"}


def refuse_record(table: Table, data: Chunk) -> None:
    """Refuse a table that has two of the three signs of a record. A table of lives may have any one of them."""
    cycles = data.numbers["cycles"]
    if len(cycles) < _MIN_RECORD_ROWS:
        return
    steps = np.diff(cycles)
    rises_in_even_steps = np.mean((steps[1:] == steps[:-1]) & (steps[1:] > 0)) >= 0.5
    rises_from_first_cycle = cycles[0] <= 1 and (steps >= 0).all()
    has_deformation = any(header_meaning(header).terms & _DEFORMATION_TERMS for header in table.unused_columns.values())
    signs = [rises_in_even_steps, rises_from_first_cycle, has_deformation]
    if sum(map(bool, signs)) >= 2:
        template = (
            "is the record of one test, and not a table of lives: {header!q} counts its cycles. Analyse or import "
            "each record first, and give those results or runs. If each row is a specimen, give {advice}."
        )
        header = table.columns["cycles"].header
        advice = table.advice(UseColumn("cycles", header))
        raise table.error(error("lives.is-a-record", template, header=header, advice=advice))


def refuse_summary(table: Table, data: Chunk) -> None:
    """Refuse a table whose column of lives is a count of specimens."""
    header = table.columns["cycles"].header
    is_count_by_pandas = header.endswith(("'count')", "'size')"))  # An example is ('cycles', 'count').
    may_be_count = bool(_WORDS_OF_A_COUNT.intersection(split_words(header)))
    if is_count_by_pandas or (may_be_count and _has_higher_average(table, data)):
        template = (
            "is a summary: {header!q} seems to count specimens, and not cycles. Give a row for each specimen. If "
            "that column does hold the lives, give {advice}."
        )
        advice = table.advice(UseColumn("cycles", header))
        raise table.error(error("lives.is-a-summary", template, header=header, advice=advice))


def _has_higher_average(table: Table, data: Chunk) -> bool:
    """Return whether a column of average lives exceeds every supposed life, which a true average cannot do."""
    longest = np.nan_to_num(data.numbers["cycles"]).max()
    for index, header in table.unused_columns.items():
        names_an_average = bool(_WORDS_OF_AN_AVERAGE.intersection(split_words(header)))
        if not names_an_average or not header_meaning(header).long_terms <= _TERMS_OF_AN_AVERAGE_LIFE:
            continue
        averages = [parse_number(cell, ".") or 0.0 for cell in data.unused_column(index)]
        if min(averages) > longest:
            return True
    return False
