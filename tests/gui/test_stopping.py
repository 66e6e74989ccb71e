from types import SimpleNamespace

import psutil
import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

from analysis.record import Event
from gui.live import activities
from gui.live.session import Activity
from gui.live.status import HYDRAULICS_ON, HYDRAULICS_UNKNOWN, RigStatus, status_after_ending, status_without_contact
from gui.parts.dialogs import ask, choose_path
from rig import api
from rig.control import client
from rig.store.reader import Run
from tests.gui.driving import answer, click, dialog, seat, start, tick, type_in, until
from tests.support import SIM_STATION, make_plan


class Moving(Activity):
    def __init__(self, name):
        super().__init__()
        self.rig_key = name
        self.rig_name = name
        self.stops = 0
        self.moving = True

    is_active = property(lambda self: self.moving)
    status = RigStatus("Cycling", "good", HYDRAULICS_ON)

    def stop(self):
        self.stops += 1


@pytest.fixture
def moving(window):
    window.activities.add(rig := Moving("Frame 1"))
    yield rig
    for one in window.activities.all:
        one.moving = False


@pytest.fixture
def clock(monkeypatch):
    """The time between presses is set by the test."""
    clock = SimpleNamespace(seconds=1000.0)
    monkeypatch.setattr(activities, "time", SimpleNamespace(monotonic=lambda: clock.seconds))
    return clock


def launch_elsewhere(tmp_path):
    (tmp_path / "s.yaml").write_text(f"{SIM_STATION.replace('Simulator', 'Frame 7')}# {tmp_path}")
    plan = make_plan("{stress: 16 psi, until: fracture}")
    api.launch(api.Job(tmp_path / "r.h5", plan, api.load_station(tmp_path / "s.yaml")))
    return tmp_path / "r.h5"


def test_the_key_and_the_button_stop_whatever_has_the_focus(qtbot, window, moving):
    def front():
        return QApplication.activePopupWidget() or next(
            one for kind in (QFileDialog, QMessageBox) for one in window.findChildren(kind) if one.isVisible()
        )

    box, edit = window.setup.rig_choice.box, window.setup.specimen["id"].edit
    menu = edit.createStandardContextMenu()
    openers = (
        lambda: choose_path(window, "Any file", "", print),
        lambda: ask(window, "Any", "question", {}),
        box.showPopup,
        lambda: menu.popup(edit.mapToGlobal(QPoint())),
    )
    for count, opener in enumerate(openers, 1):
        opener()
        qtbot.keyClick((shown := front()).windowHandle(), Qt.Key.Key_F12)
        assert moving.stops == count and QApplication.activePopupWidget() is None
        shown.close()
    box.showPopup()
    spot = front().mapFromGlobal(window.header.stop_button.mapToGlobal(QPoint(20, 20)))
    qtbot.mousePress(front(), Qt.MouseButton.LeftButton, pos=spot)
    assert moving.stops == 5


def test_with_two_rigs_stop_names_the_one_that_it_stops(qtbot, window, moving, clock):
    window.activities.add(second := Moving("Frame 2"), show=False)
    stop, chips = window.header.stop_button, window.header.chips
    assert [chip.name.text() for chip in chips[:2]] == ["Frame 1", "Frame 2"] and stop.text().endswith("Frame 1")
    click(qtbot, chips[1])
    assert stop.text().endswith("Frame 2") and "Frame 2 · Cycling · Hydraulics ON (and 1 more" in window.windowTitle()
    click(qtbot, stop)
    second.moving = False
    until(qtbot, lambda: stop.text().endswith("Frame 1"))
    assert stop.isEnabled()
    assert (moving.stops, second.stops) == (0, 1)
    clock.seconds += 0.7
    click(qtbot, stop)
    assert (moving.stops, second.stops) == (1, 1)


def test_a_double_press_or_a_held_key_is_one_order_but_pressing_on_is_not(qtbot, window, moving, clock):
    window.activities.add(Moving("Frame 2"))
    qtbot.keyClick(window, Qt.Key.Key_F12)
    window.activities.shown.moving = False
    clock.seconds += 0.3
    qtbot.keyClick(window, Qt.Key.Key_F12)
    clock.seconds += 0.3
    held = QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_F12, Qt.KeyboardModifier.NoModifier, autorep=True)
    QApplication.sendEvent(window, held)
    assert moving.stops == 0
    qtbot.keyClick(window, Qt.Key.Key_F12)
    assert moving.stops == 1


def test_a_rig_whose_contact_is_lost_does_not_keep_stop_from_the_others(qtbot, window, moving):
    class Lost(Moving):
        is_over = True
        status = status_without_contact("Lost contact", "", 9)

    lost = Lost("Frame 2")
    window.activities.add(lost)
    qtbot.keyClick(window, Qt.Key.Key_F12)
    assert (moving.stops, lost.stops) == (1, 1)


@pytest.mark.usefixtures("engine_threads")
def test_stop_passes_a_seated_rig_for_those_under_pressure(qtbot, window, clock):
    seated = seat(qtbot, window)
    others = [Moving("Frame 1"), Moving("Frame 2")]
    for rig in others:
        window.activities.add(rig, show=False)
    assert window.header.stop_button.text().endswith("all 2 rigs")
    qtbot.keyClick(window, Qt.Key.Key_F12)
    assert [rig.stops for rig in others] == [1, 1]
    for rig in others:
        rig.moving = False
    for _ in range(2):
        clock.seconds += 0.7
        qtbot.keyClick(window, Qt.Key.Key_F12)
    assert "Simulator: not stopped" in window.notice.text.text()
    assert client.status(seated.path)["phase"] == "ready"
    clock.seconds += activities.SPARE_SEATINGS_SECONDS
    qtbot.keyClick(window, Qt.Key.Key_F12)
    until(qtbot, lambda: seated.is_finalized)


@pytest.mark.usefixtures("engine_threads")
def test_stop_is_with_the_shown_rig_from_the_moment_its_pressure_is_ordered(qtbot, window, moving):
    seated = seat(qtbot, window)
    assert window.header.stop_button.text().endswith("Frame 1")
    tick(qtbot, window.seat.hands_clear)
    click(qtbot, window.seat.preload_button)
    qtbot.keyClick(window, Qt.Key.Key_F12)
    assert moving.stops == 0
    until(qtbot, lambda: seated.is_finalized)


def test_stop_reaches_a_rig_whose_other_test_was_just_refused(qtbot, window, moving):
    window.activities.add(refused := Moving("Frame 1"))
    refused.moving = False
    qtbot.keyClick(window, Qt.Key.Key_F12)
    assert (moving.stops, refused.stops) == (1, 0)


def test_a_dialog_leaves_stop_in_sight(qtbot, window):
    plan = window.campaign.show_plan_dialog()
    assert plan.frameGeometry().top() >= window.header.mapToGlobal(window.header.rect().bottomLeft()).y()


@pytest.mark.parametrize("room", [(1366, 700), (960, 490), (683, 340)], ids=["100 %", "200 %", "200 % of a laptop"])
def test_stop_and_each_page_s_last_button_fit_the_screen(qtbot, window, moving, room):
    window.resize(*room)
    spots = set()
    for page in (window.setup, window.library, window.review, window.study, window.campaign, window.stations):
        window.go_to(page)
        QApplication.processEvents()
        assert (window.width(), window.height()) == room
        last = next(
            getattr(page, name)
            for name in ("seat_button", "open_button", "next_button", "use_button", "report_button")
            if hasattr(getattr(page, name, None), "click")
        )
        for one in (window.header.stop_button, last):
            assert window.rect().contains(one.mapTo(window, one.rect().bottomRight()))
        spots.add(window.header.stop_button.mapTo(window, QPoint()).toTuple())
    assert len(spots) == 1


def test_hydraulics_that_could_not_be_dropped_lead_with_the_emergency_stop():
    ending = {"status": "fault", "reason": "No samples came.", "problems": ["It is stuck."], "interlock_failed": True}
    view = {"cycle": 9, "ending": ending}
    found = status_after_ending(view, [Event(0, 0, "hydraulics", "Hydraulics enabled.")], True, can_resume=True)
    assert found.instruction.startswith("Press the rig's emergency stop") and found.hydraulics == HYDRAULICS_UNKNOWN


def test_a_test_that_something_else_starts_is_attached(qtbot, window, tmp_path):
    path = launch_elsewhere(tmp_path)
    until(qtbot, lambda: "Frame 7 · specimen T1" in window.windowTitle() and window.header.stop_button.isEnabled())
    qtbot.keyClick(window, Qt.Key.Key_F12)
    until(qtbot, lambda: "Stopped" in window.windowTitle())
    assert Run(path).record.status == "stopped"


@pytest.mark.usefixtures("engine_threads")
def test_the_key_stops_a_test_that_is_not_attached_yet(qtbot, window, tmp_path):
    window.activities._discovery_timer.stop()
    path = launch_elsewhere(tmp_path)
    assert not window.activities.all
    qtbot.keyClick(window, Qt.Key.Key_F12)
    until(qtbot, lambda: "Frame 7 · specimen T1 · Stopped" in window.windowTitle())
    assert Run(path).record.status == "stopped"


def test_leaving_attaching_stale_data_a_crash_and_resuming(qtbot, launch):
    first = launch()
    type_in(qtbot, first.setup.loading.block_form["stress"], "16")
    path = start(qtbot, first, "10 times").path
    assert not first.close()
    answer(qtbot, first, "Leave it running")
    assert not first.isVisible()

    second = launch()
    second.go_to(second.run)
    until(
        qtbot,
        lambda: (
            second.run.state_tile.value.text() == "Cycling"
            and len(second.activities.shown_session.feed.traces["modulus"]) > 5
        ),
    )
    engine = psutil.Process(client.status(path)["engine_pid"])
    engine.suspend()
    try:
        until(qtbot, lambda: second.run.state_tile.value.text() == "No data")
        assert (
            not second.run.headlines.tiles[1].value.isEnabled() and "emergency stop" in second.alarm.instruction.text()
        )
    finally:
        engine.kill()
    until(qtbot, lambda: "Interrupted · Hydraulics UNKNOWN" in second.windowTitle())
    second.close()

    third, count = launch(), Run(path).record.count
    click(qtbot, third.alarm.show_button)
    click(qtbot, third.run.result_bar.resume_button)
    question = dialog(qtbot, third, QMessageBox)
    assert question.defaultButton().text() == "Cancel"
    qtbot.wait(100)  # longer than other questions hold their answers back
    assert [button.text() for button in question.buttons() if button.isEnabled()] == ["Cancel"]
    tick(qtbot, question.checkBox())
    answer(qtbot, third, "Hydraulics on, and resume")
    until(
        qtbot,
        lambda: (
            third.activities.shown_session.is_live
            and len(third.activities.shown_session.feed.traces["modulus"]) > count + 1
        ),
    )
    until(qtbot, lambda: third.page is third.run and third.run.cycling._level)
    assert third.run.cycling.level_change_cycles == []
    assert not third.close()
    answer(qtbot, third, "Stop the test")
    until(qtbot, lambda: not third.isVisible())
    assert Run(path).record.status == "stopped"
