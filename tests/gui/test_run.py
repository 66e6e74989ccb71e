import subprocess
import sys
import time

import numpy as np
import pytest
from PySide6.QtCore import Qt

import rig
from analysis.record import Event
from gui import theme
from gui.library.reporting import ReportDialog
from gui.live import status
from gui.setup import loading
from rig import api
from rig.control import client, contacts
from rig.store.reader import Run
from tests.gui.driving import click, dialog, drawn, go, measure, seat, settle, start, tick, tiles, type_in, until
from tests.support import SIM_STATION, SIMPLE, events, make_plan, make_station, wait_for


@pytest.mark.usefixtures("engine_threads")
def test_a_simple_test_to_fracture_and_on_to_the_next_specimen(qtbot, window):
    form, page = window.setup.specimen, window.run
    for key, text in (("id", "<b>007</b>"), ("notes", "chipped edge"), ("dry_mass", "950"), ("operator", "Lab 2")):
        type_in(qtbot, form[key], text)
    session = seat(qtbot, window)
    until(qtbot, lambda: "of travel left" in window.seat.tiles["vertical"].note.text())
    assert window.seat.tiles["load"].value.text() == "0.0 lbf"
    assert not window.seat.start_button.isEnabled() and not window.seat.preload_button.isEnabled()
    assert "Simulator · specimen <b>007</b> · Seated · Hydraulics off" in window.windowTitle()
    window.seat.hands_clear.setChecked(True)
    click(qtbot, window.seat.preload_button)
    click(qtbot, window.seat.zero_button)
    assert not window.seat.hands_clear.isChecked() and not window.seat.start_button.isEnabled()
    assert float(window.seat.tiles["load"].value.text().split()[0]) == pytest.approx(20, abs=1)
    assert "Hydraulics ON" in window.windowTitle()
    go(qtbot, window)
    until(qtbot, lambda: page.result_bar.result)
    run = Run(session.path)
    assert (run.record.specimen["id"], len(events(run, "zero"))) == ("<b>007</b>", 2) and rig.verify(run.path) is None
    assert tiles(page.result_bar.headlines)["Fatigue life, Nf"] == str(run.record.count)
    for plot, colour in zip(page.cycling.plots, (theme.BLUE, theme.ORANGE, theme.PURPLE), strict=True):
        assert drawn(plot, colour).any(axis=0).mean() > 0.5
    assert (
        drawn(page.cycling.pulse.time_plot, theme.BLUE).sum()
        > 50
        < drawn(page.cycling.pulse.loop_plot, theme.GREEN).sum()
    )
    moduli = session.feed.traces["modulus"].points()[1]
    assert np.nanmax(moduli) < 1.1 * np.nanmedian(moduli[:5]) and session.feed.last_whole["cycle"] < run.record.count
    type_in(qtbot, page.note_edit, "A clean split\r")
    until(qtbot, lambda: Run(run.path).record.specimen["notes"] == "chipped edge; A clean split")
    click(qtbot, page.result_bar.next_button)
    assert {key: text for key, text in form.raw_values().items() if text} == {
        "id": "<b>008</b>",
        "mix": "limestone",
        "operator": "Lab 2",
    }
    assert settle(qtbot, window) is None and not window.alarm.isVisible()


def test_two_levels_with_a_pause_a_note_and_the_forecast(qtbot, window):
    forms, page = window.setup.loading, window.run
    forms.block_form["protocol"].set_value(loading.TWO_LEVELS)
    for key, text in (("first_stress", "24"), ("first_length", "25 %"), ("stress", "40")):
        type_in(qtbot, forms.block_form[key], text)
    forms.program_form["reference"].set_value(str(SIMPLE))
    session = start(qtbot, window, "100 times")
    click(qtbot, page.pause_button)
    until(qtbot, lambda: page.state_tile.value.text() == "Paused" and "Load now" in tiles(page.headlines))
    assert float(tiles(page.headlines)["Load now"].split()[0]) == pytest.approx(20, abs=1)
    until(qtbot, lambda: "Forecast: fracture near cycle" in page.outlook.text())
    assert session.feed.forecast.low < 407 + 0.75 * 352.8 < session.feed.forecast.high
    type_in(qtbot, page.note_edit, "Door opened\r")
    until(qtbot, lambda: "Note: Door opened" in page.events.texts())
    page.cycling.response_plot.setXRange(0, 5)
    assert not page.resume_button.isEnabled()
    tick(qtbot, page.hands_clear)
    click(qtbot, page.resume_button)
    until(qtbot, lambda: page.cycling.forecast_marks[0].band.isVisible() or page.result_bar.result)
    assert page.cycling.forecast_marks[0].band.getRegion()[0] > 407
    click(qtbot, page.cycling.response_plot.reset_zoom_button)
    click(qtbot, page.result_bar.review_button)
    until(qtbot, lambda: window.review.selected)
    record = Run(session.path).record
    assert (record.status, np.count_nonzero(record.cycles["block"] == 1)) == ("fractured", 407)
    assert session.feed.cycle_ratio == pytest.approx(0.25 + (record.count - 407) / 352.8, abs=0.002)
    assert page.cycling.level_change_cycles == [408]
    assert "Service life" in window.review.results.toPlainText()


@pytest.mark.usefixtures("engine_threads")
def test_each_pause_needs_its_own_tick_and_a_planned_one_leads_with_its_instruction(qtbot, window, tmp_path):
    blocks = "{stress: 16 psi, cycles: 3}, {remove_gauge: horizontal}, {stress: 16 psi, until: fracture}"
    path, page = tmp_path / "r.h5", window.run
    window.activities.follow(path, api.Job(path, make_plan(blocks), make_station(), 1, 10.0, attended=True))
    window.go_to(page)
    until(qtbot, lambda: window.page is window.seat)
    session = go(qtbot, window)
    until(qtbot, lambda: window.alarm.instruction.text().endswith("Paused. Take the horizontal gauge off."))
    qtbot.mouseClick(page.resume_button, Qt.MouseButton.LeftButton)
    tick(qtbot, page.hands_clear)
    assert page.resume_button.shortcut().isEmpty()
    qtbot.keyClick(window, Qt.Key.Key_R, Qt.KeyboardModifier.AltModifier)
    qtbot.keyClick(page.hands_clear, Qt.Key.Key_Return)
    window.go_to(window.library)
    window.go_to(page)
    assert not page.hands_clear.isChecked() and not page.resume_button.isEnabled()
    type_in(qtbot, page.note_edit, "Gauge off\r")  # orders are obeyed in turn, so a Resume would show before this
    until(qtbot, lambda: "Note: Gauge off" in page.events.texts())
    assert client.status(path)["pause_causes"] == ["gauge off"]
    tick(qtbot, page.hands_clear)
    click(qtbot, page.resume_button)
    until(qtbot, lambda: page.state_tile.value.text() == "Cycling")
    click(qtbot, page.pause_button)
    until(qtbot, page.hands_clear.isVisible)
    assert not page.hands_clear.isChecked() and not page.resume_button.isEnabled() and not window.alarm.isVisible()
    qtbot.keyClick(window, Qt.Key.Key_F12)
    until(qtbot, lambda: session.is_finalized)


@pytest.mark.parametrize(
    ("phase", "causes", "logged", "headline", "needs_resume"),
    [
        ("paused", ["gauge off"], [], "Take the horizontal gauge off.", True),  # as when a run is resumed
        ("pausing", ["gauge off"], ["gauge off"], "", False),
        ("paused", ["gauge off", "temperature"], ["temperature"], "Take the horizontal gauge off.", True),
        ("paused", ["limit"], ["limit"], "Correct the cause.", True),
        ("paused", ["operator"], ["gauge off", "refused"], "Correct the cause.", True),
        (
            "paused",
            ["temperature"],
            ["limit", "temperature"],
            "The test will continue automatically, so keep clear.",
            False,
        ),
        ("paused", ["operator", "temperature"], ["temperature"], "Correct the cause.", True),
        ("paused", ["load search"], [], "", False),
    ],
)
def test_the_advice_for_a_pause_follows_its_cause(phase, causes, logged, headline, needs_resume):
    view = {"phase": phase, "pause_causes": causes, "cycle": 60}
    shown = status.status_while_running(view, [Event(0, 60, kind, "Any words.") for kind in logged], True)
    assert shown.instruction.partition(" Then")[0] == headline
    assert status.waits_for_resume(view) == needs_resume


@pytest.mark.usefixtures("engine_threads")
def test_a_correction_while_seated_takes_effect_and_leaves_no_stub(qtbot, launch, tmp_path):
    earlier = launch()
    measure(earlier, height="2 in")
    seat(qtbot, earlier)
    earlier.app_state.set_units("SI (kPa, N, mm)")
    assert settle(qtbot, earlier) and not earlier.seating.is_outdated
    earlier.go_to(earlier.setup)
    type_in(qtbot, earlier.setup.specimen["height"], "52.5 mm")
    earlier.close_and_leave_tests_running()
    window = launch()
    until(qtbot, lambda: window.seating.session)
    first = window.activities.shown_session
    window.go_to(window.run)
    window.seat.hands_clear.setChecked(True)
    until(qtbot, window.seat.reseat_button.isVisible)
    assert not window.seat.start_button.isEnabled() and not window.seat.preload_button.isEnabled()
    click(qtbot, window.seat.reseat_button)
    until(
        qtbot,
        lambda: (
            window.activities.shown_session not in (None, first) and window.activities.shown_session.phase == "ready"
        ),
    )
    assert (
        window.activities.shown_session.plan.program.specimen.height.value == 52.5
        and not window.seat.hands_clear.isChecked()
    )
    window.seat.hands_clear.setChecked(True)
    click(qtbot, window.seat.preload_button)
    until(qtbot, window.seat.zero_button.isEnabled)
    click(qtbot, window.seat.back_button)
    until(qtbot, lambda: window.page is window.setup)
    assert [str(path.relative_to(tmp_path).as_posix()) for path in tmp_path.rglob("*.h5*")] == [
        "not-tested/specimen-1.h5"
    ]
    assert window.setup.specimen["height"].value() == "52.5 mm" and not window.activities.all


def test_a_frozen_window_loses_no_cycle_and_the_fault_stays_on_every_page(qtbot, window, tmp_path):
    tight = SIM_STATION.replace("horizontal: 3 mm", "horizontal: 0.07 mm").replace("Simulator", "Tight")
    (tmp_path / "tight.yaml").write_text(f"{tight}# {tmp_path}")
    window.stations.add_file(tmp_path / "tight.yaml")
    until(qtbot, lambda: window.setup.rig.name == "Tight")
    path = start(qtbot, window, "10 times").path
    time.sleep(2)
    wait_for(lambda: client.status(path)["engine_pid"] is None)
    record = Run(path).record
    assert record.status == "fault" and record.cycles["cycle"].tolist() == list(range(1, record.count + 1))
    until(qtbot, lambda: "deformation reached" in window.alarm.reason.text())
    assert "'Horizontal limit'" in window.alarm.reason.text() and "press Resume" in window.alarm.instruction.text()
    assert len(window.activities.shown_session.feed.traces["modulus"]) == record.count
    for page in (window.setup, window.library, window.study, window.campaign, window.stations):
        window.go_to(page)
        assert window.alarm.isVisible() and "Tight · specimen 1 · Fault · Hydraulics off" in window.windowTitle()
    click(qtbot, window.alarm.acknowledge_button)
    assert not window.alarm.isVisible()


KILLED_WINDOW = """
import sys
from PySide6.QtWidgets import QApplication
from gui.window import MainWindow
from pathlib import Path
from rig.engine.job import Job
from tests.support import make_plan, make_station
application, window = QApplication([]), MainWindow()
plan = make_plan("{stress: 32 psi, until: fracture}", "limits: [{watch: horizontal, above: 0.1 mm}]")
window.start_job(Job(Path(sys.argv[1]), plan, make_station(), 1, 100))
application.exec()
"""


def test_a_killed_window_loses_no_cycle_and_the_next_shows_the_ending_once(qtbot, launch, tmp_path):
    path = tmp_path / "r.h5"
    with subprocess.Popen([sys.executable, "-c", KILLED_WINDOW, path]) as process:
        try:
            before = wait_for(lambda: (client.ask(path, "status") or {}).get("cycle"))
        finally:
            process.kill()
    wait_for(lambda: contacts.find(path) is None)
    record = Run(path).record
    assert record.status == "stopped" and record.count > before
    assert record.cycles["cycle"].tolist() == list(range(1, record.count + 1))
    window = launch()
    until(qtbot, lambda: "went above 0.1 mm" in window.alarm.reason.text())
    click(qtbot, window.alarm.acknowledge_button)
    window.close()
    assert not launch().activities.all


@pytest.mark.usefixtures("engine_threads")
def test_a_strength_test_has_its_live_curve_and_a_pdf_report(qtbot, window, tmp_path):
    window.setup.loading.method_choice.set_value("dnit-136")
    session = start(qtbot, window, "Real time")
    until(
        qtbot,
        lambda: len(session.feed.curve.get("load", ())) > 500 and tiles(window.run.headlines)["Peak so far"] != "–",
    )
    assert session.is_live and drawn(window.run.load_curve.plot, theme.BLUE).sum() > 100
    click(qtbot, window.run.result_bar.report_button)
    assert "Indirect tensile strength" in tiles(window.run.result_bar.headlines)
    report = dialog(qtbot, window, ReportDialog)
    click(qtbot, report.save_button)
    until(qtbot, lambda: "Saved" in report.notice.text.text())
    assert (tmp_path / "specimen-1.pdf").read_bytes().startswith(b"%PDF")
    assert Run(session.path).record.status == "fractured"
