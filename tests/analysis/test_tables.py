"""Tables of lives are read alike however they were saved, and a faulty one gives a helpful error."""

import csv
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rig
from analysis import InputError, TableOptions, analyze, read_lives, sn
from analysis.report.data import sn_data
from analysis.report.sn import sn_tables
from rig.command_terms import in_command_terms
from tests.support import SIMPLE, TWO_LEVEL


def rows_of(path):
    with path.open() as file:
        return list(csv.reader(file))


def text_of(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def changed(rows, change, header_starts=""):
    """Apply a change to the cells of the columns whose headers start so, or else to all cells below the header."""
    headers = rows[0]
    new_rows = [headers]
    for row in rows[1:]:
        cells = zip(headers, row, strict=True)
        new_rows.append([change(cell) if header.startswith(header_starts) else cell for header, cell in cells])
    return new_rows


def with_units_row(rows):
    names = [header.removesuffix("_psi") for header in rows[0]]
    units = ["psi" if header.endswith("_psi") else "" for header in rows[0]]
    return [names, units, *rows[1:]]


def with_empty_rows_and_columns(rows):
    spaced = []
    for row in rows:
        spaced.append(["", *row, ""])
        spaced.append(["", ""])
    return spaced


def with_thousands_separator(rows, separator):
    return changed(rows, lambda cell: f"{int(cell):,}".replace(",", separator), "cycles")


def workbook(rows):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet("Lives")
    for row in [["Title"], [], *changed(rows, float, ("stress", "cycles", "height"))]:
        sheet.append([None, *row])
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def german(rows):
    with_decimal_commas = changed(rows, lambda cell: cell.replace(".", ","))
    return with_thousands_separator(with_decimal_commas, ".")


FORMS = {
    "bom": lambda rows: text_of(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "code page": lambda rows: ("Prüfbericht\n" + text_of(rows)).encode("cp1252"),
    "german": lambda rows: text_of(german(rows), ";").encode(),
    "thousands": lambda rows: text_of(with_thousands_separator(rows, ",")).encode(),
    "spaces in thousands": lambda rows: text_of(with_thousands_separator(rows, "\u202f"), ";").encode(),
    "aligned text": lambda rows: "\n".join("".join(f"{cell:>14}" for cell in row) for row in rows).encode(),
    "preamble": lambda rows: ("Fatigue, 1975\nTemperature,75\n\n" + text_of(rows)).encode(),
    "units row": lambda rows: text_of(with_units_row(rows)).encode(),
    "gaps": lambda rows: text_of(with_empty_rows_and_columns(rows)).encode(),
    "trailer": lambda rows: (text_of(rows) + "\nSummary\nmix,count,mean,sd\nall,72,5,1\n").encode(),
    "upper case": lambda rows: text_of(
        [[header.upper() for header in rows[0]], *rows[1:]], quoting=csv.QUOTE_ALL
    ).encode(),
    "xlsx": workbook,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("table", [SIMPLE, TWO_LEVEL], ids=["simple", "two-level"])
def test_the_report_s_tables_however_they_were_saved(tmp_path, table, form):
    (tmp_path / "t").write_bytes(FORMS[form](rows_of(table)))
    assert read_lives(tmp_path / "t").specimens == read_lives(table).specimens


def read(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return read_lives(tmp_path / "t.csv", TableOptions(**options))


@pytest.mark.parametrize(
    ("header", "unit", "cycles"),
    [
        ("Stress S [Mpa],Cycles N [-]", "MPa", 12),
        ("Tensile stress (kPa),Nf", "kPa", 12),
        ("Load (kN),Fatigue life", "kN", 12),
        ("Spannung in N/mm²,Lastwechsel", "MPa", 12),
        ("Initial strain (microstrain),Cycles to failure (thousands)", "µε", 12_000),
        ("sigma_ksi,N (x10^3)", "ksi", 12_000),
        ("stress_psi,life_kcycles", "psi", 12_000),
        ("Stress (psi),Life (millions of cycles)", "psi", 12e6),
    ],
)
def test_usual_headers(tmp_path, header, unit, cycles):
    lives = read(tmp_path, f"{header}\n5,12\n")
    assert (lives.unit.symbol, lives.specimens[0].blocks) == (unit, ((5, cycles),))
    assert "as stress" in lives.notes[0]


def test_outcomes_and_ids(tmp_path):
    lives = read(tmp_path, "ID,stress_psi,Nf,Result\n007,1,5,Broken\nNo,1,5,Run-Out\n1e3,1,5,Durchläufer\nx,1,,VOID\n")
    assert [(life.specimen, life.outcome) for life in lives.specimens] == [
        ("007", "failed"),
        ("No", "runout"),
        ("1e3", "runout"),
        ("x", "invalid"),
    ]
    lives = read(tmp_path, "stress_psi,Nf,Runout\n1,5,no\n1,5,yes\n")
    assert [life.outcome for life in lives.specimens] == ["failed", "runout"]
    lives = read(tmp_path, "stress_psi,Nf,Failed\n1,5,0\n1,5,1\n")
    assert [life.outcome for life in lives.specimens] == ["runout", "failed"]


@pytest.mark.parametrize(
    ("text", "line", "words", "remedy"),
    [
        ("stress_psi;cycles\n1,250;40\n", 2, "--decimal", {"decimal": "comma"}),
        ("stress_psi,Nf,Life\n1,40,50\n", 1, "--column", {"columns": ["cycles=Nf"]}),
        ("stress,cycles\n1,40\n", 1, "has no unit", {"columns": ["stress=stress:psi"]}),
        ("Level,Count\n1,40\n", 1, "--column stress=", {"columns": ["stress=level:psi", "cycles=#2"]}),
        ("stress_psi,cycles,status\n1,40,ok\n", 2, "--outcome", {"outcomes": {"OK": "failed"}}),
        ("stress_psi,cycles\n1,40\n2,3O\n", 3, "is not a number", None),
        ("stress_psi,cycles\n1,40\n2,\n", 3, "is empty", None),
        ("stress_psi,cycles\n1,-40\n", 2, "above 0", None),
        ("stress_psi,cycles\n1,5,40\n", 2, "more cells", None),
    ],
)
def test_an_error_names_its_line_and_its_remedy(tmp_path, text, line, words, remedy):
    with pytest.raises(InputError) as refused:
        read(tmp_path, text)
    assert f"t.csv, line {line}: " in str(refused.value)
    assert words in refused.value.worded(in_command_terms)
    if remedy:
        assert read(tmp_path, text, **remedy).specimens[0].cycles == 40


def test_no_row_is_dropped_silently(tmp_path):
    lives = read(tmp_path, "id,stress_psi,cycles\na,1,40\nb,,\nMean,1,40\n\nNotes,see,below\nc,2,5\n")
    assert len(lives.specimens) == 1
    assert [warning.values["line"] for warning in lives.warnings] == [3, 4, 6]


HEADERS = [
    "stress_psi",
    "cycles",
    "cycle",
    "mix",
    "outcome",
    "time (s)",
    "load (N)",
    "horizontal_mm",
    "step",
    "stress_1_psi",
    "cycles_1",
    "x",
]
CELLS = st.sampled_from(
    ["", "0", "1", "2", "3", "-1", "1,250", "2.5", "1e300", "1e-300", "nan", "inf", "runout", '"', "a", "40000"]
)


def table_bytes(headers, rows, delimiter):
    lines = [delimiter.join(row[: len(headers)]) for row in [headers, *rows]]
    return "\n".join(lines).encode()


TABLES = st.builds(
    table_bytes,
    st.lists(st.sampled_from(HEADERS), min_size=2, max_size=4, unique=True)
    | st.sampled_from([HEADERS[:2], HEADERS[5:8], [HEADERS[2], *HEADERS[6:8]]]),
    st.lists(st.lists(CELLS | st.integers(1, 50).map(str), min_size=4, max_size=4), max_size=16),
    st.sampled_from(",;\t"),
)


@settings(max_examples=300)
@given(TABLES | st.binary(max_size=80) | st.binary(max_size=40).map(lambda tail: b"PK\x03\x04" + tail))
def test_any_input_gives_a_result_or_a_refusal(tmp_path, content):
    path = tmp_path / "any"
    path.write_bytes(content)

    def as_lives():
        result = sn(read_lives(path))
        return [sn_data(result), *sn_tables(result)]

    def as_record():
        return analyze(rig.load_record(path, fractured=True)).to_dict()

    for use in (as_lives, as_record):
        try:
            assert use()
        except InputError as error:
            assert str(path) in str(error)


def test_summaries_run_outs_and_temperatures_as_people_write_them(tmp_path):
    rows = ["A,150,900,10", "B,150,>10000,25", "Avg 150 kPa,150,1000,", "Min,150,900,", "CV (%),25,80,", "Count,2,2,"]
    path = tmp_path / "t.csv"
    path.write_text("\n".join(["Specimen,Stress (kPa),Nf,Temperature (C)", *rows]))
    lives = read_lives(path)
    assert [(life.cycles, life.outcome) for life in lives.specimens] == [(900, "failed"), (10_000, "runout")]
    assert len(lives.warnings) == 4
    assert [row["series"] for row in lives.table()] == ["10 °C", "25 °C"]


@pytest.mark.parametrize(
    ("rows", "cycles", "is_assumed"),
    [
        ("0,5;850\n0,4;1,250\n", [850, 1250], True),
        ("0.5;850\n0.4;1.250\n", [850, 1250], True),
        ("0,5;850,000\n0,4;925,000\n", [850, 925], False),
    ],
)
def test_cycles_stay_whole_whatever_mark_the_other_columns_have(tmp_path, rows, cycles, is_assumed):
    path = tmp_path / "lives.csv"
    path.write_text(f"stress (MPa);cycles\n{rows}")
    lives = read_lives(path)
    assert [row["cycles"] for row in lives.table()] == cycles
    assert any(message.code == "cell.thousands-assumed" for message in lives.warnings) == is_assumed
