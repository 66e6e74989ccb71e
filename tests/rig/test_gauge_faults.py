"""Faulty gauges on the simulators, from the run to its result."""

import pytest

import analysis
import configs
from tests.rig.test_methods import run

STATION = (configs.FOLDER / "stations" / "simulator-physical.yaml").read_text("utf-8")
FIND = {"deformation": "0.005 %", "least": "100 kPa", "most": "650 kPa"}
LOCKED = "  faults: {gauge_scale: 0, cross_talk: 0.2 %}\n"


def test_a_search_stops_on_a_locked_gauge(tmp_path):
    station = tmp_path / "station.yaml"
    station.write_text(STATION + LOCKED, "utf-8")
    record = run(tmp_path, "en-12697-26-c", station)[0].record
    assert record.status == "fault"
    assert "probably locked" in record.reason
    assert record.cycles["load_peak"].max() * record.geometry.stress_per_load < 0.65 / 2


def test_a_ram_that_leaves_the_specimen_is_no_gauge_fault(tmp_path):
    keys = {"specimen": {"temperature": "4 °C"}, "strength": "2.57 MPa", "runout": "40"}
    result = analysis.analyze(run(tmp_path, "dnit-183", "sim-physical", seed=0, **keys)[0])
    assert result.record.waveforms[15]["load"].min() < 5
    assert not [warning for warning in result.warnings if "gauge" in warning]


def test_a_search_only_warns_if_neither_gauge_shows_a_recovery(tmp_path):
    def make_elastic(engine, block):
        rows = list(engine.station.inputs)
        block.volts[rows.index("horizontal")] = 0.02 * block.volts[rows.index("load")]
        block.volts[rows.index("vertical")] = 0.06 * block.volts[rows.index("load")]

    blocks = [{"of_level": "100 %", "cycles": 1}]
    record = run(tmp_path, "en-12697-26-c", meddle=make_elastic, blocks=blocks, find=FIND)[0].record
    assert record.status == "completed"
    assert any(event.kind == "doubt" and "probably locked" in event.message for event in record.events)


@pytest.mark.parametrize("runout", ["20", "64"])
def test_a_gauge_that_is_taken_off_was_checked_before(tmp_path, runout):
    def lock(engine, block):
        rows = list(engine.station.inputs)
        block.volts[rows.index("horizontal")] = 0.01 * block.volts[rows.index("load")]

    result = analysis.analyze(run(tmp_path, "dnit-183", meddle=lock, runout=runout)[0])
    assert sum("probably locked" in warning for warning in result.warnings) == 1
    assert not any("rested" in warning for warning in result.warnings)
