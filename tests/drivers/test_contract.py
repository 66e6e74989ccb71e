import pytest

from drivers.contract import DwellContract, Rig, RigContract
from rig.engine.drivers import make_device
from rig.station import PORTS, parse_station
from sim.emulators.assumptions import Assumptions
from sim.emulators.ni_rack import NiRack
from sim.emulators.rack import Rack
from sim.frame import Frame, Traits
from sim.simulator import Simulator
from sim.specimen import Disc

INPUTS = {"load": 0, "command": 3, "sync": 4}

pytestmark = pytest.mark.usefixtures("steady_clock")


def hurried(rack, seconds):
    """The rig's time runs ahead by so much at each read that brings samples, which shortens only the listening."""
    station = parse_station(rack.station_text(), "emulated")
    rig = Rig(*(make_device(station, port) for port in PORTS), INPUTS)
    read, fresh = rig.daq.read, [False]

    def read_sooner():
        rack.skip(seconds * fresh[0])
        block = read()
        fresh[0] = bool(block.volts.size)
        return block

    rig.daq.read = read_sooner
    return rig


class TestSimulator(RigContract, DwellContract):
    @pytest.fixture
    def rig(self):
        simulator = Simulator(Frame(Disc(), Traits(), 1000, 0), 1)
        return Rig(simulator.loader, simulator, simulator.interlock, INPUTS)


class TestReferenceRig(RigContract, DwellContract):
    @pytest.fixture(params=[Assumptions(), Assumptions.opposite()], ids=["assumed", "opposite"])
    def rig(self, request):
        with Rack(assumptions=request.param).running() as rack:
            yield hurried(rack, 0.015)


class TestNiDevice(RigContract, DwellContract):
    @pytest.fixture
    def rig(self):
        with NiRack().running() as rack:
            yield hurried(rack, 0.07)
