"""Every remedy can be worded for Python, the command line and the GUI, and survives storage."""

import ast
import json
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

from analysis import InputError, TableOptions, remedies
from analysis.messages import Message, error, note, warning
from analysis.readers.yaml.document import PlacedError
from analysis.remedies import in_python_terms
from gui.parts.text_tables import TextTableView
from gui.parts.wording import explain, in_gui_terms
from rig.command_terms import in_command_terms
from tests.analysis.remedy_examples import EXAMPLES


def test_a_remedy_without_a_control_is_worded_as_in_a_report():
    assert in_gui_terms(remedies.ByStrain()) == "a fit against strain"


def test_a_remedy_that_nobody_has_worded_is_refused():
    with pytest.raises(TypeError, match="no wording"):
        in_gui_terms(remedies.Remedy())


@pytest.mark.parametrize("remedy", EXAMPLES, ids=repr)
def test_every_remedy_is_worded_for_the_gui_and_can_be_stored(remedy):
    assert not re.search(r"--|fatigue-rig|TableOptions|limits\.|=|^$", in_gui_terms(remedy))
    message = warning("test.advice", "Give {remedy}.", remedy=remedy)
    assert Message.from_stored(json.loads(json.dumps(message.to_stored()))).remedies == (remedy,)


@pytest.mark.parametrize(
    ("remedy", "options"),
    [
        (remedies.TableOption("encoding", "cp1252"), TableOptions(encoding="cp1252")),
        (remedies.TableOption("runout_at", 2000), TableOptions(runout_at=2000)),
        (remedies.ColumnUnit("stress", 'σ "max"', "psi"), TableOptions(columns=['stress=σ "max":psi'])),
        (remedies.OmitColumn("mix"), TableOptions(columns=["mix=-"])),
        (remedies.OutcomeWord("didn't break", "runout"), TableOptions(outcomes={"didn't break": "runout"})),
    ],
)
def test_advice_for_python_can_be_run(remedy, options):
    assert eval(in_python_terms(remedy)) == options


def test_a_windows_path_is_a_valid_python_string():
    call = ast.parse(in_python_terms(remedies.Resume(r"C:\Users\new.h5")), mode="eval").body
    assert call.args[0].value == r"C:\Users\new.h5"


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a POSIX shell.")
@pytest.mark.parametrize(
    "header", ["Load", "Load (kN)", "F[kN]", "a;b", "$HOME", 'dia 4"', "it's", "a|b>c", "x\\", "*"]
)
def test_advice_for_the_command_line_can_be_pasted(header):
    advice = in_command_terms(remedies.UseColumn("load", header))
    command = r"printf '%s\n' " + advice
    printed = subprocess.run(["sh", "-c", command], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == ["--column", f"load={header}"]


def test_an_error_is_worded_for_each_user_and_crosses_processes():
    cause = error("run.not-closed", "was not closed after {n} cycles. {fix}", n=7, fix=remedies.Recover("x.h5"))
    refusal = pickle.loads(pickle.dumps(PlacedError(cause, "x.h5", 3, ["key"])))
    assert (refusal.code, refusal.severity, refusal.values) == ("run.not-closed", "error", {"n": 7})
    assert (refusal.remedies, refusal.place) == ((remedies.Recover("x.h5"),), ("key",))
    start = "x.h5, line 3: was not closed after 7 cycles. "
    assert str(refusal) == start + 'Call rig.recover("x.h5")'
    assert refusal.worded(in_command_terms) == start + 'Run: fatigue-rig recover "x.h5"'
    assert explain(refusal) == start + "Press Recover, in Review"
    assert warning("run.skipped", "Skipped {reason}", reason=refusal).remedies == refusal.remedies


def test_a_plain_cause_still_makes_an_error():
    refusal = InputError("is empty.", "a.csv")
    assert (str(refusal), refusal.code, refusal.remedies) == ("a.csv: is empty.", "unclassified", ())


def test_stored_values_are_json_and_an_unknown_remedy_keeps_its_text():
    message = warning("a.b", "{n} {x} {fix}", n=np.int64(3), x=np.nan, fix=remedies.ByStrain())
    stored = json.loads(json.dumps(message.to_stored(), allow_nan=False))
    assert stored["values"] == {"n": 3, "x": None}
    stored["parts"][-1]["remedy"] = "FromALaterRelease"
    assert Message.from_stored(stored) == "3 nan by_strain=True"


def test_the_gui_shows_a_warning_once_and_before_a_note(qtbot):
    view = TextTableView()
    qtbot.addWidget(view)
    serious = warning("a.b", "Give {advice}.", advice=remedies.OmitColumn("time"))
    view.show_tables([], [note("a.c", "It was assumed."), serious, serious])
    assert view.toPlainText().splitlines() == ["⚠ Give 'no column' for 'time'.", "Note: It was assumed."]
