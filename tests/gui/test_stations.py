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
    click(qtbot, window.stations.check)
    checking = dialog(qtbot, window, CheckDialog)
    assert not checking.start.isEnabled()
    checking.clear.setChecked(True)
    click(qtbot, checking.start)
    return checking


def test_a_check_is_stopped_by_the_key_and_a_failure_is_remembered(qtbot, launch, tmp_path):
    window = launch()
    weak = SIM_STATION.replace("gain: 0.97", "gain: 0.9").replace("Simulator", "Weak")
    (tmp_path / "weak.yaml").write_text(f"{weak}# {tmp_path}")
    window.stations.add_file(tmp_path / "weak.yaml")
    until(qtbot, lambda: window.stations.rig.name == "Weak")
    checking = check(qtbot, window)
    until(qtbot, lambda: "Weak · its check · Checking · Hydraulics ON" in window.windowTitle())
    qtbot.keyClick(checking, Qt.Key.Key_F12)
    until(qtbot, lambda: checking.notice.text.text() == "Check stopped.")
    assert window.stations.rig.check is None and not window.alarm.isVisible()
    checking.close()
    check(qtbot, window)
    until(qtbot, lambda: "Volts to load" in window.alarm.why.text())
    window.close()
    again = launch()
    assert "FAILED its check" in again.setup.verdict.text() and settle(qtbot, again)
    click(qtbot, again.setup.seat)
    answer(qtbot, again, "Cancel")
    assert not again.rigs.all


def test_the_proposed_limits_of_a_check_that_passed_are_taken_with_a_click(qtbot, window, tmp_path):
    (file := tmp_path / "own.yaml").write_text(f"{SIM_STATION.replace('Simulator', 'Own')}# {tmp_path}")
    window.stations.add_file(file)
    until(qtbot, lambda: window.stations.rig.name == "Own")
    checking = check(qtbot, window)
    until(qtbot, lambda: "passed" in checking.notice.text.text())
    assert "Watchdog" in checking.result_view.toPlainText() and "Checked on" in window.setup.verdict.text()
    click(qtbot, window.stations.adopt)
    until(qtbot, lambda: not window.stations.adopt.isVisible())
    assert str(api.load_station(file).settings.limits.lag) == "15 ms" and str(tmp_path) in file.read_text()
    assert not window.stations.rig.check.outdated
    api.change_station(api.load_station(file), {("channels", "load", "scale"): "2000 N/V"})
    assert api.last_check(api.load_station(file)).outdated


def test_a_rig_is_added_step_by_step_read_and_calibrated(qtbot, steady_clock, window):
    window.go_to(page := window.stations)
    example = next(one for one in api.station_examples().values() if "keysight-33500" in api.drivers_of(one).values())
    editor = page.edit(example, True)
    with Rack().running() as rack:
        real = api.parse_station(rack.station_text(), "").document.data
        type_in(qtbot, editor.general.form["name"], "Simulator")
        click(qtbot, editor.next)
        assert "Another rig" in editor.general.form["name"].error.text()
        type_in(qtbot, editor.general.form["name"], "Frame: 2")
        click(qtbot, editor.next)
        click(qtbot, editor.next)
        assert editor.instruments.instruments["loader"].form["keysight-33500/address"].error.text() == "Fill this in."
        for port, one in editor.instruments.instruments.items():
            for key in real[port].keys() - {"driver"}:
                one.form[f"{real[port]['driver']}/{key}"].set_value(real[port][key])
        click(qtbot, editor.instruments.test)
        until(qtbot, lambda: editor.instruments.result.toPlainText().count("answers") == 3)
        click(qtbot, editor.next)
        click(qtbot, editor.next)
        assert editor.channels.error.text() == "Load, scale: Fill this in."
        for name in ("load", "horizontal", "vertical", "command"):
            editor.channels.fields[name]["scale"].set_value(real["channels"][name]["scale"])
        rack.forced[0] = 1.0
        click(qtbot, editor.channels.read)
        until(qtbot, lambda: editor.channels.readings["load"].text().startswith("1.000 V  =  224.8 lbf"))
        click(qtbot, editor.next)
        click(qtbot, editor.next)
        assert editor.limits.form["limits.load"].error.text() == "Fill this in."
        editor.limits.form.fill({"limits": {"load": "4000", "horizontal": "3 mm", "stroke": "6 mm"}})
        click(qtbot, editor.next)
        assert "Check its unit" in editor.limits.form["limits.load"].error.text()
        editor.limits.form["limits.load"].set_value("4")
        click(qtbot, editor.next)
        click(qtbot, editor.save)
        until(qtbot, lambda: page.rig.name == window.setup.rig.name == "Frame: 2")
        assert not window.setup.specimen["height"].value() and not rack.frame.pressure  # no example on a real rig

        calibration = page.offer_calibration()
        for count, (kilonewtons, volts) in enumerate([(0, 0.1), (7, 0.2), (1, 2.1), (2, 4.1)], 1):
            rack.forced[0] = volts
            type_in(qtbot, calibration.applied, f"{kilonewtons} kN\r")
            until(qtbot, lambda count=count: calibration.point.box.count() == count)
        calibration.point.box.setCurrentIndex(1)
        click(qtbot, calibration.drop)
        type_in(qtbot, calibration.serial, "LC 7")
        click(qtbot, calibration.save)
        until(qtbot, lambda: page.rig.station.channels["load"].calibration)
        calibration.close()
    cell = page.rig.station.channels["load"]
    assert (cell.scale.value, cell.offset.value) == pytest.approx((500, 0.1), rel=2e-3)
    editor = page.edit(page.rig.station, False)
    editor.limits.form["limits.load"].set_value("3 kN")
    click(qtbot, editor.save)
    until(qtbot, lambda: page.rig.station.settings.limits.load.value == 3000)
    assert page.rig.station.channels["load"] == cell


def test_the_emulated_rig_starts_when_it_is_needed(qtbot, patient_engine, window):
    window.stations.add_emulated()
    until(qtbot, lambda: window.setup.rig.name == "Emulated rig")
    api.change_station(window.setup.rig.station, {("watchdog",): "10 s"})  # a busy PC may hold the engine up
    measure(window)
    try:
        session = seat(qtbot, window)
        until(qtbot, lambda: any("Emulated rig: never checked" in text for _, text in window.seat.checks))
        until(qtbot, lambda: window.seat.tiles["temperature"].figure.text() == "75.0 °F")
        assert session.simulated
        click(qtbot, window.seat.back)
        until(qtbot, lambda: window.page is window.setup)
    finally:
        emulated_rig._started.pop().kill()


def test_a_recipient_is_added_and_tried_and_its_url_stays_out_of_the_station(qtbot, window, tmp_path):
    (file := tmp_path / "own.yaml").write_text(SIM_STATION)
    editor = window.stations.edit(api.load_station(file), False)
    editor.tabs.setCurrentIndex(editor.tabs.count() - 1)
    with services.web_hook() as hook:
        editor.messages.new.fill({"name": "night", "url": hook.url})
        click(qtbot, editor.save)
        assert editor.messages.new["url"].error.isVisible()
        click(qtbot, editor.messages.add)
        until(qtbot, editor.messages.list.count)
        click(qtbot, editor.messages.test)
        until(qtbot, lambda: "Sent to night" in editor.notice.text.text())
        assert len(hook.got) == 1
    editor.messages.events["daily"].setChecked(False)
    click(qtbot, editor.save)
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
    editor = window.stations.edit(api.load_station(file), False)
    assert editor.channels.includes_frame.isChecked()
    editor.channels.includes_frame.setChecked(False)
    api.change_station(api.load_station(file), editor.channels.changes())
    assert not api.load_station(file).settings.channels.vertical.includes_frame
    assert not window.stations.edit(api.load_station(file), False).channels.includes_frame.isChecked()
