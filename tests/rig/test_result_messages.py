"""What a result or a run file says has a code, and is a warning only if a person should look."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import rig
from analysis import InputError, analyze
from analysis.messages import Severity
from analysis.record import Event
from analysis.remedies import Recover, SecondaryStage
from tests.support import DATA, curve_record

CYCLES = np.arange(1, 1001)
STEADY_CREEP = 0.05 * (1 - np.exp(-CYCLES / 30)) + 2e-4 * CYCLES
THREE_STAGES = STEADY_CREEP + 0.3 * (np.maximum(CYCLES - 650, 0) / 350) ** 3


def said(record, **choices):
    return [(message.code, message.severity) for message in analyze(record, **choices).warnings]


@pytest.mark.parametrize(
    ("deformation", "status", "expected"),
    [
        (THREE_STAGES, "fractured", []),
        (STEADY_CREEP, "runout", [("service-life.no-fracture", Severity.NOTE)]),
        (STEADY_CREEP, "failed", [("service-life.no-tertiary-creep", Severity.NOTE)]),
        (STEADY_CREEP, "fractured", [("service-life.no-tertiary-creep", Severity.WARNING)]),
        (STEADY_CREEP[:4], "completed", [("creep.too-few-points", Severity.NOTE)]),
        (0 * STEADY_CREEP, "runout", [("creep.no-rise", Severity.NOTE)]),
        (0 * STEADY_CREEP, "fractured", [("creep.no-rise", Severity.WARNING)]),
    ],
)
def test_a_missing_service_life_is_a_warning_only_after_a_fracture(deformation, status, expected):
    assert said(curve_record(CYCLES[: len(deformation)], deformation, status)) == expected


def test_a_secondary_stage_that_cannot_be_used_is_a_warning_with_a_remedy():
    (message,) = analyze(curve_record(CYCLES, THREE_STAGES, "runout"), secondary=(300, 301)).warnings
    assert (message.code, message.severity) == ("creep.range-too-short", Severity.WARNING)
    assert message.remedies == (SecondaryStage(),)


def test_an_event_gives_its_kind_as_the_code():
    events = (
        Event(5.0, 5, "pause", "Paused."),
        Event(7.0, 7, "load drift", "The zero {drifted}.", 12.0),
        Event(9.0, 9, "damage", "Rows are lost."),
    )
    drift, damage = analyze(replace(curve_record(CYCLES, THREE_STAGES), events=events)).warnings
    assert (drift, drift.code, drift.values["value"]) == ("After cycle 7: The zero {drifted}.", "event.load-drift", 12)
    assert (damage.code, damage.severity) == ("event.damage", Severity.WARNING)


def test_a_run_that_was_not_closed_names_its_remedy(tmp_path, cli):
    shutil.copy(DATA / "format-3" / "crashed.h5.journal", tmp_path)
    path = tmp_path / "crashed.h5"
    for message in (rig.open_run(path).record.warnings[0], rig.verify(path)):
        assert (message.code, message.remedies) == ("run.not-closed", (Recover(str(path)),))
    for command in ("analyze", "verify"):
        reply = cli(command, path)
        assert "fatigue-rig recover" in reply.out + reply.err


@pytest.mark.parametrize(
    ("name", "contents", "code"),
    [
        ("r.h5", b"", "file.empty"),
        ("r.h5", b"cycle,load\n", "run.not-hdf5"),
        ("r.h5", (DATA / "format-3" / "stopped.h5").read_bytes()[:3000], "run.damaged"),
        ("r.h5.journal", b"x", "run.is-a-journal"),
    ],
    ids=["empty", "a table", "cut short", "a journal"],
)
def test_a_file_that_is_no_run_is_refused_with_a_code(tmp_path, name, contents, code):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(InputError) as refusal:
        rig.open_run(tmp_path / name)
    assert refusal.value.code == code
