import pytest
from PySide6.QtCore import Qt

from gui.stations.check import CheckDialog
from rig import api
from rig.maintenance import emulated_rig
from sim.emulators.rack import Rack
from tests.gui.driving import answer, click, dialog, measure, seat, settle, type_in, until
from tests.rig import services
from tests.support import SIM_STATION


def check(qtbot, window):
    window.go_to(window.stations)
    click(qtbot, window.stations.check_button)
    checking = dialog(qtbot, window, CheckDialog)
    assert not checking.start_button.isEnabled()
    checking.everyone_clear.setChecked(True)
    click(qtbot, checking.start_button)
    return checking


def test_a_check_is_stopped_by_the_key_and_a_failure_is_remembered(qtbot, launch, tmp_path):
    window = launch()
    weak = SIM_STATION.replace("gain: 0.97", "gain: 0.9").replace("Simulator", "Weak")
    (tmp_path / "weak.yaml").write_text(f"{weak}# {tmp_path}")
    window.stations.add_file(tmp_path / "weak.yaml")
    until(qtbot, lambda: window.stations.rig.name == "Weak")
    checking = check(qtbot, window)
    until(qtbot, lambda: "Weak · station check · Checking · Hydraulics ON" in window.windowTitle())
    qtbot.keyClick(checking, Qt.Key.Key_F12)
    until(qtbot, lambda: checking.notice.text.text() == "Check stopped.")
    assert window.stations.rig.last_check is None and not window.alarm.isVisible()
    checking.close()
    check(qtbot, window)
    until(qtbot, lambda: "Volts to load" in window.alarm.reason.text())
    window.close()
    again = launch()
    assert "FAILED its check" in again.setup.rig_verdict.text() and settle(qtbot, again)
    click(qtbot, again.setup.seat_button)
    answer(qtbot, again, "Cancel")
    assert not again.activities.all


def test_the_proposed_limits_of_a_check_that_passed_are_taken_with_a_click(qtbot, window, tmp_path):
    (file := tmp_path / "own.yaml").write_text(f"{SIM_STATION.replace('Simulator', 'Own')}# {tmp_path}")
    window.stations.add_file(file)
    until(qtbot, lambda: window.stations.rig.name == "Own")
    checking = check(qtbot, window)
    until(qtbot, lambda: "passed" in checking.notice.text.text())
    assert "Watchdog" in checking.findings_view.toPlainText() and "Checked on" in window.setup.rig_verdict.text()
    click(qtbot, window.stations.use_limits_button)
    until(qtbot, lambda: not window.stations.use_limits_button.isVisible())
    assert str(api.load_station(file).settings.limits.lag) == "15 ms" and str(tmp_path) in file.read_text()
    assert not window.stations.rig.last_check.outdated
    api.change_station(api.load_station(file), {("channels", "load", "scale"): "2000 N/V"})
    assert api.last_check(api.load_station(file)).outdated


def test_a_rig_is_added_step_by_step_read_and_calibrated(qtbot, steady_clock, window):
    window.go_to(page := window.stations)
    example = next(one for one in api.station_examples().values() if "keysight-33500" in api.drivers_of(one).values())
    editor = page.show_editor(example, is_new=True)
    with Rack().running() as rack:
        real = api.parse_station(rack.station_text(), "").document.data
        type_in(qtbot, editor.general.form["name"], "Simulator")
        click(qtbot, editor.next_button)
        assert "Another rig" in editor.general.form["name"].error.text()
        type_in(qtbot, editor.general.form["name"], "Frame: 2")
        click(qtbot, editor.next_button)
        click(qtbot, editor.next_button)
        assert editor.instruments.forms["loader"].form["keysight-33500/address"].error.text() == "Fill this in."
        for port, one in editor.instruments.forms.items():
            for key in real[port].keys() - {"driver"}:
                one.form[f"{real[port]['driver']}/{key}"].set_value(real[port][key])
        click(qtbot, editor.instruments.test_button)
        until(qtbot, lambda: editor.instruments.test_result.toPlainText().count("answers") == 3)
        click(qtbot, editor.next_button)
        click(qtbot, editor.next_button)
        assert editor.channels.error.text() == "Load, scale: Fill this in."
        for name in ("load", "horizontal", "vertical", "command"):
            editor.channels.fields[name]["scale"].set_value(real["channels"][name]["scale"])
        rack.forced[0] = 1.0
        click(qtbot, editor.channels.read_button)
        until(qtbot, lambda: editor.channels.readings["load"].text().startswith("1.000 V  =  224.8 lbf"))
        click(qtbot, editor.next_button)
        click(qtbot, editor.next_button)
        assert editor.limits.form["limits.load"].error.text() == "Fill this in."
        editor.limits.form.fill({"limits": {"load": "4000", "horizontal": "3 mm", "stroke": "6 mm"}})
        click(qtbot, editor.next_button)
        assert "Check its unit" in editor.limits.form["limits.load"].error.text()
        editor.limits.form["limits.load"].set_value("4")
        click(qtbot, editor.next_button)
        click(qtbot, editor.save_button)
        until(qtbot, lambda: page.rig.name == window.setup.rig.name == "Frame: 2")
        assert not window.setup.specimen["height"].value() and not rack.frame.pressure  # no example on a real rig

        calibration = page.show_calibration_dialog()
        for count, (kilonewtons, volts) in enumerate([(0, 0.1), (7, 0.2), (1, 2.1), (2, 4.1)], 1):
            rack.forced[0] = volts
            type_in(qtbot, calibration.reference_value, f"{kilonewtons} kN\r")
            until(qtbot, lambda count=count: calibration.point_choice.box.count() == count)
        calibration.point_choice.box.setCurrentIndex(1)
        click(qtbot, calibration.delete_button)
        type_in(qtbot, calibration.serial_number, "LC 7")
        click(qtbot, calibration.save_button)
        until(qtbot, lambda: page.rig.station.channels["load"].calibration)
        calibration.close()
    cell = page.rig.station.channels["load"]
    assert (cell.scale.value, cell.offset.value) == pytest.approx((500, 0.1), rel=2e-3)
    editor = page.show_editor(page.rig.station, is_new=False)
    editor.limits.form["limits.load"].set_value("3 kN")
    click(qtbot, editor.save_button)
    until(qtbot, lambda: page.rig.station.settings.limits.load.value == 3000)
    assert page.rig.station.channels["load"] == cell


def test_the_emulated_rig_starts_when_it_is_needed(qtbot, patient_engine, window):
    window.stations.add_emulated_rig()
    until(qtbot, lambda: window.setup.rig.name == "Emulated rig")
    api.change_station(window.setup.rig.station, {("watchdog",): "10 s"})  # a busy PC may hold the engine up
    measure(window)
    try:
        session = seat(qtbot, window)
        until(qtbot, lambda: any("Emulated rig: never checked" in check.text for check in window.seat.checklist))
        until(qtbot, lambda: window.seat.tiles["temperature"].value.text() == "75.0 °F")
        assert session.is_simulated
        click(qtbot, window.seat.back_button)
        until(qtbot, lambda: window.page is window.setup)
    finally:
        emulated_rig._started.pop().kill()


def test_a_recipient_is_added_and_tried_and_its_url_stays_out_of_the_station(qtbot, window, tmp_path):
    (file := tmp_path / "own.yaml").write_text(SIM_STATION)
    editor = window.stations.show_editor(api.load_station(file), is_new=False)
    editor.tabs.setCurrentIndex(editor.tabs.count() - 1)
    with services.web_hook() as hook:
        editor.notifications.new_recipient.fill({"name": "night", "url": hook.url})
        click(qtbot, editor.save_button)
        assert editor.notifications.new_recipient["url"].error.isVisible()
        click(qtbot, editor.notifications.add_button)
        until(qtbot, editor.notifications.recipients.count)
        click(qtbot, editor.notifications.test_button)
        until(qtbot, lambda: "Sent to night" in editor.notice.text.text())
        assert len(hook.got) == 1
    editor.notifications.events["daily"].setChecked(False)
    click(qtbot, editor.save_button)
    until(qtbot, lambda: "notify" in file.read_text())
    notify = api.load_station(file).settings.notify
    assert notify.to == ("night",) and len(notify.events) == 5 and services.SECRET not in file.read_text()


@pytest.mark.parametrize("saved", [SIM_STATION.replace(": ", ":\u00a0"), f"{SIM_STATION}---\n"])
def test_a_station_can_be_changed_however_it_was_saved(tmp_path, saved):
    (file := tmp_path / "own.yaml").write_text(saved, "utf-8")
    earlier = api.change_station(api.load_station(file), {("limits", "lag"): "15 ms"})
    limits = api.load_station(file).settings.limits
    assert (str(limits.lag), str(limits.load), earlier.read_text("utf-8")) == ("15 ms", "8 kN", saved)


def test_a_station_says_whether_its_vertical_lvdt_includes_the_frame(qtbot, window, tmp_path):
    file = tmp_path / "own.yaml"
    file.write_text(SIM_STATION.replace("Simulator", "Own"))
    editor = window.stations.show_editor(api.load_station(file), is_new=False)
    assert editor.channels.includes_frame.isChecked()
    editor.channels.includes_frame.setChecked(False)
    api.change_station(api.load_station(file), editor.channels.read_changes())
    assert not api.load_station(file).settings.channels.vertical.includes_frame
    assert not window.stations.show_editor(api.load_station(file), is_new=False).channels.includes_frame.isChecked()


def test_a_rig_without_an_interlock_needs_the_box_ticked(qtbot, window):
    example = next(iter(api.station_examples().values()))
    editor = window.stations.show_editor(example, is_new=False)
    editor.tabs.setCurrentIndex(1)
    driver = editor.instruments.forms["interlock"].form["driver"]
    driver.set_value("none")
    click(qtbot, editor.next_button)
    assert editor.tabs.currentIndex() == 1
    assert driver.error.text().endswith("tick the box below.")
    editor.instruments.accept_no_interlock.setChecked(True)
    click(qtbot, editor.next_button)
    assert editor.tabs.currentIndex() == 2
