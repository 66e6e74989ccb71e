"""Advice works as it is printed, and makes a true sentence in a report."""

import re
from dataclasses import MISSING, fields

import pytest

import analysis
from analysis import InputError, TableOptions
from analysis.remedies import in_python_terms
from analysis.report.export import table_grid, write_csv
from analysis.report.text_table import TextTable, computed_rows
from analysis.report.wording import for_a_report, in_report_terms
from rig.command_terms import in_command_terms
from tests.analysis.remedy_examples import EXAMPLES, KINDS

LIVES = {"S1": [16, 32], "cycles": [8000, 500]}
STRESS_COLUMN = TableOptions(columns=["stress=S1:psi"])
CREEP = {"cycle": list(range(1, 101)), "horizontal (mm)": [0.001 * n for n in range(1, 101)]}


@pytest.mark.parametrize("terms", [in_python_terms, in_command_terms, in_report_terms])
def test_every_remedy_has_each_wording(terms):
    for remedy in EXAMPLES:
        assert terms(remedy), remedy


def test_each_remedy_has_a_wording_of_its_own_for_reports():
    wordings = []
    for kind in KINDS:
        required = [field.name for field in fields(kind) if field.default is MISSING]
        wordings.append(in_report_terms(kind(**dict.fromkeys(required, kind.__name__))))
    assert len(set(wordings)) == len(KINDS)
    assert not re.search(r"--|fatigue-rig|=|corresponding", " ".join(wordings))


def test_a_report_does_not_say_how_to_claim_a_fracture():
    reason = analysis.analyze(CREEP).record.reason
    assert "fractured=True" in reason
    assert for_a_report(reason) == "The record ends here."


def test_a_method_without_a_life_gives_no_advice_on_fracture():
    result = analysis.analyze(CREEP, method="dnit-135", specimen={"height": "63 mm", "diameter": "100 mm"})
    assert result.record.reason == "The record ends here."


def test_the_functions_that_read_tables_take_the_options_that_they_advise():
    with pytest.raises(InputError, match="TableOptions"):
        analysis.sn(LIVES)
    assert analysis.sn(LIVES, options=STRESS_COLUMN).series[0].fit.slope == pytest.approx(-4)
    blocks = {"stress 1 (psi)": [16], "cycles 1": [2000], "stress 2 (psi)": [32], "cycles 2": [400]}
    assert analysis.miner(blocks, LIVES, options=STRESS_COLUMN).mean_ratio == pytest.approx(1.05)
    record = {"K": CREEP["cycle"], "horizontal (mm)": CREEP["horizontal (mm)"]}
    options = TableOptions(columns=["cycle=K", "stress=S1:psi"])
    assert analysis.analyze(record, reference=LIVES, fractured=True, options=options).fatigue_life == 100


def test_options_add_to_those_with_which_lives_were_read():
    table = {"stress (psi)": [16, 32, 16, 32], "cycles": [8000, 500, 9000, 600], "mix": list("AABB")}
    assert len(analysis.sn(analysis.read_lives(table), options=TableOptions(pool=["mix"])).series) == 1
    pooled = analysis.read_lives(table, TableOptions(pool=["mix"]))
    assert len(analysis.sn(pooled, options=TableOptions(runout_at=1e6)).series) == 1


def test_a_negative_figure_is_a_number_in_csv(tmp_path):
    rows = [*computed_rows([("n", "-3.318"), ("C", "7.252e+09")]), ("Mix", "-3.318")]
    write_csv(tmp_path / "out.csv", [table_grid(TextTable("Line", (), rows))])
    assert (tmp_path / "out.csv").read_text().splitlines() == ["n,-3.318", "C,7252000000", "Mix,'-3.318"]
