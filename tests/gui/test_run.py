import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from PySide6.QtCore import Qt

import rig
from gui import theme
from gui.setup import protocol
from rig.control import client, contacts
from rig.store.reader import Run
from tests.gui.driving import answer, click, drawn, start, type_in, until
from tests.support import SIM_STATION, SIMPLE, events, wait_for


def figure(window, name):
    return window.run.tiles[name].figure.text()


def test_a_simple_test_to_fracture_with_its_curves_drawn(qtbot, launch):
    window = launch()
    type_in(qtbot, window.setup.specimen.fields["id"], "<b>007</b>")
    window.setup.speed.setCurrentText("Flat out")
    click(qtbot, window.setup.seat)
    until(qtbot, lambda: "of travel left" in window.seat.travel["vertical"][1].text())
    assert window.seat.tiles["load"].figure.text() == "0.0 lbf"
    click(qtbot, window.seat.preload)
    click(qtbot, window.seat.zero)
    assert float(window.seat.tiles["load"].figure.text().split()[0]) == pytest.approx(20, abs=1)
    click(qtbot, window.seat.start)
    until(qtbot, lambda: figure(window, "State") == "Fractured" and not window.session.live)
    run = Run(window.session.feed.path)
    assert (run.record.specimen["id"], len(events(run, "zero")), figure(window, "Cycle")) == (
        "<b>007</b>",
        2,
        str(run.record.count),
    )
    assert rig.verify(run.path) is None
    for plot, colour in zip(window.run.plots.values(), (theme.BLUE, theme.ORANGE, theme.PURPLE), strict=True):
        assert drawn(plot, colour).any(axis=0).mean() > 0.5
    assert drawn(window.run.pulse.pulse, theme.BLUE).sum() > 100 < drawn(window.run.pulse.loop, theme.GREEN).sum()
    assert launch().setup.specimen.fields["id"].value() == "<b>008</b>"


def test_a_two_level_test_to_fracture(qtbot, window):
    fields = window.setup.protocol.fields
    window.setup.protocol.kind.setCurrentText(protocol.TWO_LEVEL)
    for key, text in (("first", "24"), ("prestress", "25 %"), ("stress", "40"), ("reference", str(SIMPLE))):
        type_in(qtbot, fields[key], text)
    path = start(qtbot, window, "Flat out")
    click(qtbot, window.run.review)
    until(qtbot, lambda: window.review.current)
    record = Run(path).record
    assert (record.status, np.count_nonzero(record.cycles["block"] == 1)) == ("fractured", 407)
    assert float(figure(window, "Cycle ratio")) == pytest.approx(0.25 + (record.count - 407) / 352.8, abs=0.002)
    assert window.run._levels == [408]
    assert "Service life" in window.review.results.toPlainText()


def test_pause_note_resume_and_the_stop_key(qtbot, window):
    path = start(qtbot, window, "10 times")
    click(qtbot, window.run.pause)
    until(qtbot, lambda: figure(window, "State") == "Paused")
    type_in(qtbot, window.run.note, "Door opened\r")
    until(qtbot, lambda: "Note: Door opened" in window.run.log.toPlainText())
    click(qtbot, window.run.resume)
    until(qtbot, lambda: figure(window, "State") == "Cycling")
    window.go_to(window.setup)
    assert window.stop.isVisible() and not window.setup.seat.isEnabled()
    qtbot.keyClick(window, Qt.Key.Key_F12)
    until(qtbot, lambda: not window.session.live)
    assert Run(path).record.status == "stopped"


def test_a_frozen_window_loses_no_cycle_and_a_limit_still_trips(qtbot, window, tmp_path):
    (tmp_path / "tight.yaml").write_text(
        SIM_STATION.replace("horizontal: 3 mm", "horizontal: 0.07 mm") + f"# {tmp_path}"
    )
    window.setup.station_field.set_value(str(tmp_path / "tight.yaml"))
    path = start(qtbot, window, "10 times")
    time.sleep(10)
    wait_for(lambda: client.status(path)["engine_pid"] is None)
    record = Run(path).record
    assert record.status == "fault" and record.cycles["cycle"].tolist() == list(range(1, record.count + 1))
    until(qtbot, lambda: "deformation reached" in window.run.notice.text.text())
    assert "press Resume" in window.run.notice.text.text()
    assert len(window.session.feed.traces["modulus"]) == record.count


KILLED_WINDOW = """
import sys
from PySide6.QtWidgets import QApplication
from gui.window import Window
from pathlib import Path
from rig.engine.job import Job
from tests.support import make_plan, make_station
application, window = QApplication([]), Window()
plan = make_plan("{stress: 32 psi, until: fracture}", "limits: [{watch: horizontal, above: 0.1 mm}]")
window.start(Job(Path(sys.argv[1]), plan, make_station(), 1, 10))
application.exec()
"""


def test_a_killed_window_loses_no_cycle_and_a_limit_still_trips(tmp_path):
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


def test_leaving_attaching_stale_data_a_crash_and_resuming(qtbot, launch):
    first = launch()
    type_in(qtbot, first.setup.protocol.fields["stress"], "16")
    path = start(qtbot, first, "10 times")
    assert not first.close()
    answer(qtbot, first, "Leave it running")
    assert not first.isVisible()

    second = launch()
    second.offer_unfinished()
    answer(qtbot, second, "Attach")
    until(qtbot, lambda: figure(second, "State") == "Cycling" and len(second.session.feed.traces["modulus"]) > 5)
    engine = psutil.Process(client.status(path)["engine_pid"])
    engine.suspend()
    try:
        until(qtbot, lambda: figure(second, "State") == "No data")
        assert not second.run.tiles["Peak"].figure.isEnabled() and "No fresh data" in second.run.notice.text.text()
    finally:
        engine.kill()
    until(qtbot, lambda: figure(second, "State") == "Interrupted")

    third, count = launch(), Run(path).record.count
    third.offer_unfinished()
    answer(qtbot, third, "Resume…")
    answer(qtbot, third, "Resume, and load")
    until(qtbot, lambda: third.session.feed and len(third.session.feed.traces["modulus"]) > count)
    assert not third.close()
    answer(qtbot, third, "Stop the test")
    until(qtbot, lambda: not third.isVisible())
    assert Run(path).record.status == "stopped"


def test_the_station_check(qtbot, window):
    window.go_to(window.seat)
    click(qtbot, window.seat.check)
    click(qtbot, window._check.start)
    assert window.stop.isEnabled()
    until(qtbot, lambda: "passed" in window._check.notice.text.text())
    assert "Watchdog" in window._check.result_view.toPlainText()


def test_a_strength_test(qtbot, window):
    window.setup.station_field.set_value("sim-stroke")
    window.setup.protocol.fill({"blocks": [{"ramp": "2 in/min"}]})
    path = start(qtbot, window, "Flat out")
    click(qtbot, window.run.review)
    until(qtbot, lambda: window.review.current and drawn(window.review.pulse.loop, theme.GREEN).sum() > 100)
    assert Run(path).record.status == "fractured" and "tensile strength" in window.review.results.toPlainText()
