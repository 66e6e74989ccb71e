"""A rig whose interlock has not confirmed the drop stays UNKNOWN, until it has."""

import threading
from types import SimpleNamespace

import psutil
import pytest

from drivers.ports import DeviceError
from gui.state import Rig
from rig import api
from rig.control import client
from rig.control.last_order import remember_order, remembering_orders
from rig.engine.instruments import Instruments
from rig.maintenance.last_check import save_check
from rig.store.home import home
from sim.emulators.rack import Rack
from tests.gui.driving import click, until
from tests.support import make_plan, wait_for, write_program

ENDLESS = "{stress: 16 psi, until: fracture}"


@pytest.fixture
def rack(steady_clock):
    with Rack().running() as rack:
        yield rack


@pytest.fixture
def station(rack):
    """It has passed its check."""
    path = api.add_station(api.changed(api.parse_station(rack.station_text(), "Frame 1"), {("name",): "Frame 1"}))
    station = api.load_station(path)
    save_check(station, True, [], {})
    return station


def choose_rig(window, station):
    window.setup.rig_choice.set_value(station.document.name)


def chips(window):
    return [chip.accessibleName() for chip in window.header.chips if not chip.isHidden()]


def start_elsewhere(station, path):
    api.launch(api.Job(path, make_plan(ENDLESS), station))
    wait_for(lambda: client.status(path)["phase"] in ("seating", "preloading", "cycling"))


@pytest.mark.usefixtures("engine_threads")
def test_a_failed_drop_outlasts_the_window_until_a_command_has_its_answer(qtbot, launch, rack, station, cli, tmp_path):
    first = launch()
    choose_rig(first, station)
    start_elsewhere(station, tmp_path / "lost.h5")
    until(qtbot, lambda: "Hydraulics ON" in first.windowTitle())
    assert Rig.read(station.document.name).verdict.tone == "good"  # a sound test raises no warning
    rack.links["interlock"].cut = True
    client.ask(tmp_path / "lost.h5", "stop")
    until(qtbot, lambda: "could not be switched off" in first.alarm.instruction.text())
    click(qtbot, first.alarm.acknowledge_button)
    first.close()

    second = launch()
    until(qtbot, lambda: chips(second) == ["Frame 1 · Idle · Hydraulics UNKNOWN"])
    assert (second.setup.rig_verdict.text(), second.setup.rig_verdict.property("tone")) == ("Hydraulics UNKNOWN", "bad")
    second.setup.rig_choice.set_value(api.SIM)
    until(qtbot, lambda: second.windowTitle().startswith("Simulator"))
    assert chips(second) == ["Frame 1 · Idle · Hydraulics UNKNOWN", "Simulator · Idle · Hydraulics off"]

    rack.links["interlock"].cut = False
    program = write_program(tmp_path, "{stress: 16 psi, cycles: 1}")
    assert cli("run", program, "--station", station.document.name, "--out", tmp_path / "next.h5").code == 0
    choose_rig(second, station)
    until(qtbot, lambda: second.setup.rig_verdict.text().startswith("Checked on"))
    until(qtbot, lambda: "Hydraulics off" in second.windowTitle())


def test_a_killed_engine_leaves_it_unknown_until_the_connections_are_tested(
    qtbot, patient_engine, launch, station, tmp_path
):
    start_elsewhere(station, tmp_path / "r.h5")
    psutil.Process(client.status(tmp_path / "r.h5")["engine_pid"]).kill()
    wait_for(lambda: client.status(tmp_path / "r.h5")["status"] == "interrupted")
    window = launch()
    until(qtbot, lambda: "Interrupted · Hydraulics UNKNOWN" in window.windowTitle())
    window.go_to(window.stations)
    assert window.stations.verdict.text() == "Hydraulics UNKNOWN" and window.stations.pressure_warning.isVisible()
    click(qtbot, window.stations.test_button)
    until(qtbot, lambda: "Interrupted · Hydraulics off" in window.windowTitle())
    until(qtbot, lambda: window.stations.verdict.text().startswith("Checked on"))
    assert not window.stations.pressure_warning.isVisible()


def test_an_interlock_that_could_not_be_opened_confirms_nothing(station):
    def refuse():
        raise DeviceError("Interlock", "no reply came.")

    remember_order(station, confirmed_off=False)
    interlock = SimpleNamespace(open=refuse, disable=lambda: None)  # as a driver does that has not found its device
    engine = SimpleNamespace(station=station, instruments=Instruments(None, None, interlock, None))
    with remembering_orders(engine):
        with pytest.raises(DeviceError):
            engine.instruments.interlock.open()
        engine.instruments.interlock.disable()
    assert Rig.read(station.document.name).may_have_pressure


def test_the_record_follows_the_interlock_into_another_station_file(rack, station, tmp_path):
    (tmp_path / "same.yaml").write_text(rack.station_text())
    with Rack().running() as other_rack:
        (tmp_path / "other.yaml").write_text(other_rack.station_text())
    remember_order(station, confirmed_off=False)
    assert Rig.read(str(tmp_path / "same.yaml")).may_have_pressure
    assert not Rig.read(str(tmp_path / "other.yaml")).may_have_pressure
    remember_order(api.load_station(tmp_path / "other.yaml"), confirmed_off=True)
    assert Rig.read(station.document.name).may_have_pressure
    remember_order(api.load_station(tmp_path / "same.yaml"), confirmed_off=True)
    assert not Rig.read(station.document.name).may_have_pressure


def test_a_damaged_record_confirms_nothing(station):
    remember_order(station, confirmed_off=True)
    next(home().glob("*.interlock")).write_text("{")
    assert Rig.read(station.document.name).may_have_pressure


def test_a_check_and_a_first_contact_keep_the_record_too(rack, station, tmp_path):
    check = api.Commissioning(station)
    thread = threading.Thread(target=check.run)
    thread.start()
    wait_for(lambda: (check.progress()[1] or {}).get("phase") in ("seating", "preloading", "cycling"))
    rack.links["interlock"].cut = True
    check.stop()
    thread.join()
    assert Rig.read(station.document.name).may_have_pressure
    rack.links["interlock"].cut = False
    api.first_contact(station, tmp_path / "bundle.zip")
    assert not Rig.read(station.document.name).may_have_pressure
