import pytest

from sim.emulators.rack import Rack


@pytest.fixture
def rack():
    with Rack().running() as running:
        yield running
