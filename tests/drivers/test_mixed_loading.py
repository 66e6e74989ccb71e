"""A hold and a change of frequency through the real drivers. The specimen's true load is the evidence."""

import numpy as np
import pytest

from analysis import InputError
from drivers.ports import Dwell
from drivers.trueform_sequence import compile_dwell
from rig.engine import pulse_sequencer, sequencer
from rig.engine.preflight import preflight
from rig.engine.states import Phase
from rig.station import parse_station
from tests.drivers.emulated import run_on
from tests.support import make_plan, wait_for

TWO_FREQUENCIES = "{load: 600 N, cycles: 8}, {load: 600 N, cycles: 4, pulse: {frequency: 4 Hz}}"

pytestmark = pytest.mark.usefixtures("steady_clock")


@pytest.fixture(autouse=True)
def quick_start(monkeypatch):
    """Save real time on the slow seating, which other tests of the drivers prove."""
    for module in (sequencer, pulse_sequencer):
        monkeypatch.setattr(module, "RAMP_SECONDS", 0.25)


def gather_true_load(rack):
    loads = []
    feel = rack.tally.feel

    def gather(load):
        loads.extend(load.tolist())
        feel(load)

    rack.tally.feel = gather
    return loads


@pytest.mark.parametrize(
    ("rack_name", "station", "pulses", "periods"),
    [
        ("rack", [], "{load: 600 N, cycles: 8}", [0.1] * 8),  # The next test changes this generator's frequency.
        ("ni_rack", [("loader: {", "loader: {buffer: 0.5, ")], TWO_FREQUENCIES, [0.1] * 8 + [0.25] * 4),
    ],
    ids=["generator", "ni"],
)
def test_pulses_and_a_hold_that_is_paused(request, tmp_path, rack_name, station, pulses, periods):
    rack = request.getfixturevalue(rack_name)
    loads = gather_true_load(rack)

    def pause(engine):
        wait_for(lambda: engine.ending or getattr(engine.monitor.hold_watch, "seconds_held", 0) > 1)
        engine.request("pause")
        wait_for(lambda: engine.ending or engine.phase == Phase.PAUSED)
        engine.request("resume")

    blocks = f"{pulses}, {{load: 1500 N, hold: 5 s, rise: 0.5 s}}"
    record = run_on(rack, tmp_path / "r.h5", blocks, station=station, meanwhile=pause).record
    assert (record.status, record.count) == ("completed", len(periods)), record.reason
    is_within_a_block = np.diff(periods) == 0
    intervals = np.diff(record.cycles["time"])[is_within_a_block]
    assert intervals == pytest.approx(np.array(periods[1:])[is_within_a_block], abs=0.002)
    assert [hold.is_complete for hold in record.holds] == [False, True]
    true_load = np.array(loads)
    assert np.count_nonzero(true_load > 1420) / 1000 == pytest.approx(5, abs=0.5)
    assert true_load.max() == pytest.approx(1500, rel=0.01)
    # Neither return is a drop: above the pulses, the load never falls by a tenth of the hold within 5 ms.
    assert (true_load[:-5] - true_load[5:])[true_load[:-5] > 700].max() < 150


def test_a_loader_with_only_the_released_port_changes_frequency_and_refuses_a_hold(rack, tmp_path, their_drivers):
    record = run_on(rack, tmp_path / "r.h5", TWO_FREQUENCIES, station=their_drivers).record
    assert (record.status, len(rack.tally.peaks)) == ("completed", 12), record.reason
    assert np.diff(record.cycles["time"])[[0, -1]] == pytest.approx([0.1, 0.25], abs=0.002)
    with pytest.raises(InputError, match=r"line 3: the loader of .* cannot play this hold"):
        run_on(rack, tmp_path / "s.h5", "{load: 600 N, cycles: 2}, {load: 500 N, hold: 5 s}", station=their_drivers)
    assert not (tmp_path / "s.h5").exists()


def test_a_later_part_that_the_generator_cannot_take_is_refused_beforehand(rack):
    station = parse_station(rack.station_text(), "emulated")
    two_levels = "{load: 600 N, cycles: 2}, {load: 700 N, cycles: 2}"
    preflight(make_plan(f"{{repeat: until fracture, blocks: [{two_levels}, {{load: 500 N, hold: 5 s}}]}}"), station)
    with pytest.raises(InputError, match="its sequencer holds"):
        preflight(make_plan(f"{{load: 500 N, hold: 5 s}}, {{repeat: 300, blocks: [{two_levels}]}}"), station)


def test_a_hold_of_30_days_fits_the_generator():
    sequence = compile_dwell(Dwell(0.1, 1.0, rise=60, seconds=30 * 86400, max_trim=1.1))
    fields = sequence.descriptor.decode().split(",")[1:]
    counts = [int(count) for name, count in zip(fields[::5], fields[1::5], strict=True) if name == '"LEVEL"']
    assert max(counts) <= 1_000_000 and len(fields) <= 5 * 512
    assert sum(counts) * len(sequence.segments["LEVEL"]) / sequence.rate == pytest.approx(30 * 86400, abs=0.02)
