"""The physical frame and its specimen, against closed forms and the reference solid's table."""

import numpy as np
import pytest

from sim.frame import INPUTS, Frame, Traits
from sim.physical.frame import PhysicalFrame
from sim.physical.solid import Solid
from sim.physical.traits import Faults, Machine, Material, Physics
from sim.specimen import Disc

RATE = 1000.0
DISC = Disc(height=50, diameter=100)
LINEAR = Material(life=1e12, bedding=0, healing=0)
# Modulus in MPa and phase in degrees of the 2S2P1D fit to DNIT 416/2019-ME, Table 8, at 0.1, 1 and 10 Hz.
REFERENCE = {
    4: [(12347.7, 18.74), (18508.6, 13.18), (24227.0, 8.36)],
    20: [(2360.9, 39.03), (5486.0, 28.29), (10153.5, 21.06)],
    40: [(187.6, 19.97), (470.9, 44.79), (1654.2, 42.87)],
}


def make_frame(machine=None, material=LINEAR, faults=None, celsius=20, rate=RATE, stroke=False):
    physics = Physics(machine or Machine(), material, faults or Faults())
    traits = Traits(chamber_start=celsius, chamber_setpoint=celsius, stroke_control=stroke, large=stroke)
    frame = PhysicalFrame(DISC, traits, physics, rate, seed=0)
    frame.pressure = True
    return frame


def push(frame, newtons):
    """Return the load, horizontal and vertical readings in N and mm."""
    volts = frame.run(np.asarray(newtons) / 1000, np.zeros(len(newtons)), [0, 1, 2])
    return volts * np.array([[1000], [0.25], [0.5]])


def haversines(peak, count, period=500, pulse=100, preload=50):
    phase = np.arange(count * period) % period
    return preload + (peak - preload) * np.sin(np.pi * phase / pulse) ** 2 * (phase < pulse)


def seated(**options):
    frame = make_frame(**options)
    push(frame, np.full(1000, 50))
    return frame


def amplitude(values, hertz, rate):
    time = np.arange(len(values)) / rate
    angle = 2 * np.pi * hertz * time
    design = np.column_stack([np.cos(angle), -np.sin(angle), np.ones(len(time)), time, time**2])
    terms = np.linalg.lstsq(design, values, rcond=None)[0]
    return terms[0] + 1j * terms[1]


@pytest.mark.parametrize("celsius", REFERENCE)
@pytest.mark.parametrize(("column", "hertz"), [(0, 0.1), (1, 1), (2, 10)])
def test_the_stepped_solid_has_the_reference_modulus_and_phase(celsius, column, hertz):
    rate = 100 * hertz
    solid = Solid(celsius, 1 / rate)
    stresses = np.sin(2 * np.pi * np.arange(1000) / 100)
    strains = []
    for stress in stresses:
        strains.append(solid.compliance * stress + solid.creep)
        solid.step(stress)
    modulus = amplitude(stresses[500:], hertz, rate) / amplitude(strains[500:], hertz, rate)
    size, phase = REFERENCE[celsius][column]
    assert abs(modulus) == pytest.approx(size, rel=0.01)
    assert np.degrees(np.angle(modulus)) == pytest.approx(phase, abs=0.3)


@pytest.mark.parametrize(("celsius", "column", "hertz"), [(4, 2, 10), (20, 1, 1), (20, 2, 10), (40, 1, 1)])
def test_the_frame_s_sensors_show_the_reference_solid(celsius, column, hertz):
    frame = seated(celsius=celsius)
    time = np.arange(8000) / RATE
    load, opening, _ = push(frame, 1050 - 1000 * np.cos(2 * np.pi * hertz * time))[:, 4000:]
    modulus = (0.27 + 0.35) / DISC.height * amplitude(load, hertz, RATE) / amplitude(opening, hertz, RATE)
    size, phase = REFERENCE[celsius][column]
    assert abs(modulus) == pytest.approx(size, rel=0.02)
    assert np.degrees(np.angle(modulus)) == pytest.approx(phase, abs=1)


def test_the_loop_slows_down_as_the_specimen_softens():
    def lag(damage):
        frame = make_frame(Machine(integral_time=0, frame_deflection=0))
        frame.restore_checkpoint(frame.checkpoint() | {"damage": damage}, 0)
        push(frame, np.full(2000, 3000))
        push(frame, np.full(1000, 50))
        push(frame, haversines(2000, 1))
        return frame.carried.argmax() - 50

    assert lag(0.99) > 1.8 * lag(0)


def test_the_ram_is_no_faster_than_its_flow_limit():
    frame = seated(machine=Machine(top_speed=0.2, frame_deflection=0))
    vertical = push(frame, np.full(50, 5000))[2]
    assert np.polyfit(np.arange(20, 50) / RATE, vertical[20:], 1)[0] == pytest.approx(0.2, rel=0.1)


def test_the_strip_can_lift_off_and_the_ram_s_weight_brings_it_back():
    frame = seated(machine=Machine(ram_weight=120))
    push(frame, np.full(200, -100))
    assert frame.carried[-1] == 0
    frame.pressure = False
    push(frame, np.zeros(500))
    assert frame.carried[-1] == pytest.approx(120, abs=2)


def test_the_frame_s_deflection_is_missing_between_the_platens():
    frame = make_frame(Machine(frame_deflection=0.025, gap=0), stroke=True)
    volts = frame.run(np.full(500, 1 / 3), np.zeros(500), [INPUTS["vertical"]])
    deformation = 1.5 * (volts[0, -100:].mean() + 7)
    assert deformation == pytest.approx(1 - frame.carried[-1] / 40_000, abs=0.002)


def test_its_life_is_that_of_the_mix_at_the_true_peak():
    fast = Frame(DISC, Traits(gain=1, lag=1e-4), RATE, seed=0)
    physical = seated(material=Material())
    push(physical, haversines(2000, 5))
    fast.specimen.respond(haversines(physical.carried.max(), 5))
    assert physical.specimen.damage == pytest.approx(fast.specimen.damage, rel=0.05)


def test_lost_stiffness_comes_back_in_a_rest():
    def opening_after(rested_seconds):
        frame = make_frame(material=Material(healing=0.2))
        frame.restore_checkpoint(worn.checkpoint() | {"strains": [0] * 33}, rested_seconds)
        push(frame, np.full(1000, 50))
        return np.ptp(push(frame, haversines(1000, 1))[2])

    worn = make_frame(material=Material(healing=0.2))
    worn.restore_checkpoint(worn.checkpoint() | {"reversible_loss": 0.2, "bedding": 0.03}, 0)
    assert opening_after(3600) / opening_after(0) == pytest.approx(0.8, abs=0.05)


def test_the_same_commands_give_the_same_volts_however_they_are_cut():
    command = haversines(2000, 2)
    options = {"material": Material(), "faults": Faults(gauge_play=0.002, load_drift=20, start=0.3)}
    whole = push(make_frame(**options), command)
    frame = make_frame(**options)
    pieces = np.hstack([push(frame, piece) for piece in np.split(command, [7, 120, 613])])
    assert np.array_equal(whole[0], pieces[0])
    assert np.array_equal(whole[2], pieces[2])


@pytest.mark.parametrize(
    ("faults", "load", "opening"),
    [
        (Faults(load_scale=0.9), 1800, 1),
        (Faults(load_clip=1500), 1500, 1),
        (Faults(load_drift=30, drift_time=0.1), 2030, 1),
        (Faults(gauge_scale=2), 2000, 2),
        (Faults(swapped_gauges=True), 2000, 3.59 / 0.62 * 0.25 / 0.5),
    ],
)
def test_a_sensor_fault_changes_the_reading_and_not_the_load(faults, load, opening):
    def step(frame):
        before = push(frame, np.full(200, 50)).mean(axis=1)
        after = push(frame, np.full(1000, 2000))[:, -200:].mean(axis=1)
        return after[0], after[1] - before[1]

    frame = seated(faults=faults)
    got_load, got_opening = step(frame)
    assert frame.carried[-1] == pytest.approx(2000, rel=0.002)
    assert got_load == pytest.approx(load, rel=0.002)
    assert got_opening / step(seated())[1] == pytest.approx(opening, rel=0.02)
