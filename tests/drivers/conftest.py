import pytest

from rig.station import PORTS
from sim.emulators.ni_rack import NiRack
from sim.emulators.rack import Rack


@pytest.fixture
def rack(steady_clock):
    with Rack().running() as running:
        yield running


@pytest.fixture
def ni_rack(steady_clock):
    with NiRack().running() as running:
        yield running


@pytest.fixture
def their_drivers(tmp_path, monkeypatch):
    """Installs them, and gives the changes by which the reference rig's station names them."""
    (folder := tmp_path / "theirs-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    entry = "[fatigue_rig.{}]\ntheirs = tests.drivers.third_party:Their{}\n"
    (folder / "entry_points.txt").write_text("".join(entry.format(port, port.title()) for port in PORTS))
    monkeypatch.syspath_prepend(tmp_path)
    return [(ours, "theirs") for ours in ("keysight-33500", "dataq-di2108", "labjack-t7")]
