"""Simulated runs never pass for measurements of a real specimen."""

from dataclasses import replace

import pytest

import analysis
import configs
from rig.engine.preflight import preflight
from rig.program.reading import parse_program
from rig.station import load_station
from tests.support import simulate


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    for stress in (40, 45, 50):
        simulate(folder / f"{stress}.h5", f"{{stress: {stress} psi, until: fracture}}")
    return folder


@pytest.fixture(scope="module")
def simulated(folder):
    return analysis.analyze(folder / "40.h5").record


def as_real(record):
    return replace(record, simulated=False, file="real.h5", run_id="real")


def codes(result):
    return [message.code for message in result.warnings]


def test_a_simulated_reference_is_named_for_a_real_specimen(folder, simulated):
    assert "reference.simulated" in codes(analysis.analyze(as_real(simulated), reference=folder))
    assert "reference.simulated" in codes(analysis.miner([as_real(simulated)], folder))
    assert "reference.simulated" not in codes(analysis.analyze(simulated, reference=folder))
    assert "reference.simulated" not in codes(analysis.miner([simulated], folder))


def test_a_line_through_real_and_simulated_lives_is_named(folder, simulated):
    assert "set.simulated-and-real" in codes(analysis.sn([folder, as_real(simulated)]))
    assert "set.simulated-and-real" not in codes(analysis.sn(folder))


@pytest.mark.parametrize("is_simulated", [True, False])
def test_a_forecast_from_simulated_specimens_is_named_for_a_real_one(folder, simulated, is_simulated):
    cycles = {name: column[:100] for name, column in simulated.cycles.items()}
    unbroken = replace(as_real(simulated), cycles=cycles, status="stopped", end_cycle=None, simulated=is_simulated)
    assert ("similar.simulated" in codes(analysis.analyze(unbroken, similar=folder))) != is_simulated


@pytest.mark.parametrize(
    ("station", "warns"), [("sim", False), (configs.FOLDER / "stations" / "reference-rig.yaml", True)]
)
def test_a_program_with_a_simulated_reference_is_named_on_a_real_rig(folder, simulated, station, warns):
    specimen = {key: simulated.specimen[key] for key in ("mix", "height", "diameter")}
    text = f"specimen: {specimen}\nreference: .\nblocks: [{{stress: 40 psi, until: fracture}}]"
    estimate = preflight(parse_program(text, "p.yaml", folder), load_station(station))
    assert ("reference.simulated" in codes(estimate)) == warns
