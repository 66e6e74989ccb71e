import numpy as np
import pytest

from analysis.cycles.fitting import Shape
from analysis.cycles.reduction import reduce_cycles
from analysis.gauge_rule import gauge_rule

SHAPES = {
    "0.4 s pulse": Shape(1000, 400, 1000),
    "0.1 s pulse": Shape(1000, 100, 1000),
    "0.1 s pulse at 5 Hz": Shape(200, 100, 1000),
    "1 Hz sine": Shape(1000, 1000, 1000),
    "10 Hz sine": Shape(100, 100, 1000),
    "25 Hz sine": Shape(40, 40, 1000),
    "30 Hz sine": Shape(1000 / 30, 1000 / 30, 1000),
}
RESPONSE, MM_PER_MILLIVOLT = 0.0015, 0.00025


def reduced(signals, shape, cycles=1):
    edges = np.ceil(np.arange(cycles + 1) * shape.period - 1e-6).astype(int)
    return reduce_cycles(signals, edges[:-1], edges[1:], shape, gauge_rule(signals, None)).rows


def haversines(shape, cycles, lag=0):
    phase = (np.arange(round(cycles * shape.period) + 1) - lag) % shape.period
    return np.where(phase < shape.pulse, np.sin(np.pi * phase / shape.pulse) ** 2, 0)


def test_a_sine_through_a_viscoelastic_specimen():
    angle = 2 * np.pi * np.arange(1000) / 1000
    signals = {"load": 600 - 500 * np.cos(angle), "horizontal": 0.3 - 0.01 * np.cos(angle - 0.4)}
    (row,) = reduced(signals, Shape(1000, 1000))
    assert [row["load_peak"], row["load_valley"]] == pytest.approx([1100, 100], abs=0.5)
    assert row["horizontal_permanent"] == pytest.approx(0.29, abs=5e-5)
    assert row["horizontal_resilient"] == pytest.approx(0.02, rel=0.003)
    assert row["loop_area"] == pytest.approx(np.pi * 500 * 0.01 * np.sin(0.4), rel=0.005)


@pytest.mark.parametrize("lag", [0, 18, 40])
def test_a_lagging_pulse_with_delayed_recovery_and_two_lvdts(lag):
    shape, time = SHAPES["0.4 s pulse"], (np.arange(1000) - lag).clip(0)
    pulse, omega, tau = haversines(shape, 1, lag)[:1000], 2 * np.pi / 400, 70
    # A Kelvin element under a haversine, in closed form.
    on, turn = time.clip(max=400), omega * tau
    kelvin = 1 - (np.cos(omega * on) + turn * np.sin(omega * on) + turn**2 * np.exp(-on / tau)) / (1 + turn**2)
    opening = 0.2 + 0.02 * pulse + 0.005 * kelvin * np.exp(-(time - on) / tau)
    signals = {"load": 89 + 800 * pulse, "horizontal": 0.6 * opening, "horizontal_2": 0.4 * opening}
    (row,) = reduced(signals | {"command": 89 + 900 * pulse}, shape)
    assert row["horizontal_permanent"] == pytest.approx(0.2, abs=1e-5)
    assert [row["horizontal_resilient"], row["horizontal_instant"]] == pytest.approx(
        [opening.max() - 0.2, opening.max() - opening[400 + lag]], rel=0.003
    )
    assert row["lag"] == pytest.approx(lag / 1000, abs=2e-4)
    assert row["horizontal_mismatch"] == pytest.approx(0.2, rel=1e-3)
    assert row["waveform_error"] == pytest.approx(0, abs=1e-5)
    assert np.isnan(row["vertical_permanent"])


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize(("mains", "phase"), [(50, 0), (50, 2), (60, 1), (49.9, 0), (60.1, 0)])
def test_hum_and_noise_bias_a_small_response_by_under_three_per_cent(shape, mains, phase):
    pulses, random = haversines(shape, 300, lag=7), np.random.default_rng(0)
    hum = np.sqrt(2) * np.sin(2 * np.pi * mains * np.arange(len(pulses)) / 1000 + phase)
    signals = {
        "load": 89 + 340 * pulses + 10 * hum + random.normal(0, 1, len(hum)),
        "horizontal": 0.1 + RESPONSE * pulses + MM_PER_MILLIVOLT * (5 * hum + random.normal(0, 1, len(hum))),
    }
    rows = reduced(signals, shape, 300)
    assert rows["horizontal_resilient"].mean() == pytest.approx(RESPONSE, rel=0.03)
    assert (rows["load_peak"] - rows["load_valley"]).mean() == pytest.approx(340, rel=0.005)
    assert np.median(rows["horizontal_hum"]) == pytest.approx(5 * np.sqrt(2) * MM_PER_MILLIVOLT, rel=0.05)
    assert np.median(rows["horizontal_noise"]) == pytest.approx(MM_PER_MILLIVOLT, rel=0.06)
    assert not rows["spikes"].any()
    assert np.isnan(rows["horizontal_instant"]).all() == (not shape.rest)


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("spike", [[1], [0.05, 0.18, 0.31, 0.28, 0.14, 0.03]], ids=["bare", "filtered"])
def test_a_spike_anywhere_is_counted_and_left_out(shape, spike):
    pulses, random = haversines(shape, 30), np.random.default_rng(0)
    opening = 0.1 + 0.01 * pulses + random.normal(0, 5e-5, len(pulses))
    for cycle in range(30):
        at = int(cycle * shape.period + 1 + cycle / 30 * (min(shape.period, 2 * shape.pulse) - 7))
        opening[at : at + len(spike)] += (-1) ** cycle * 0.5 * np.array(spike)
    rows = reduced({"load": 89 + 800 * pulses, "horizontal": opening}, shape, 30)
    assert rows["spikes"].tolist() == [1] * 30
    assert rows["horizontal_resilient"] == pytest.approx(0.01, rel=0.03)


def creeping_sine(cycles, noise, load_range=500):
    """A 10 Hz sine whose opening has a range of 1 um, and creeps by 0.2 um in each cycle."""
    turns = np.arange(100 * cycles) / 100
    wave = (1 - np.cos(2 * np.pi * turns)) / 2
    opening = 0.001 * wave * load_range / 500 + 0.0002 * turns
    opening += np.random.default_rng(0).normal(0, noise, len(turns))
    return {"load": 100 + load_range * wave, "horizontal": opening}


@pytest.mark.parametrize("noise", [1e-7, 2e-5, 5e-5, 1e-4])
def test_noise_does_not_hide_the_creep_of_a_sine(noise):
    """The trough comes half a cycle after the peak, and has crept by 0.1 um in that time."""
    rows = reduced(creeping_sine(200, noise), SHAPES["10 Hz sine"], 200)[1:]
    assert rows["horizontal_resilient"].mean() == pytest.approx(0.0009, rel=0.01)
    assert (rows["horizontal_permanent"] - 0.0002 * np.arange(2, 201)).mean() == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("hertz", [20, 25, 30])
@pytest.mark.parametrize(("mains", "noise"), [(50, 1e-7), (50, 5e-5), (60, 5e-5)])
def test_a_quick_sine_creeps_too(hertz, mains, noise):
    """The creep slows down by half, and the trough is half a cycle's creep higher than that of a steady sine."""
    shape = Shape(1000 / hertz, 1000 / hertz, 1000)
    seconds = np.arange(round(200 * shape.period) + 1) / 1000
    turns = seconds * hertz
    wave = (1 - np.cos(2 * np.pi * turns)) / 2
    opening = 0.001 * wave + 0.0002 * turns * (1 - turns / 800) + 0.0002 * np.sin(2 * np.pi * mains * seconds)
    opening += np.random.default_rng(0).normal(0, noise, len(turns))
    rows = reduced({"load": 100 + 500 * wave, "horizontal": opening}, shape, 200)[1:]
    assert rows["horizontal_resilient"].mean() == pytest.approx(0.001 - 0.00015 / 2, rel=0.01)


def test_a_slip_is_not_taken_for_the_next_cycles_creep():
    turns = np.arange(400) / 40
    wave = (1 - np.cos(2 * np.pi * turns)) / 2
    opening = 0.001 * wave + np.where(turns >= 5, 0.002, 0) + np.random.default_rng(0).normal(0, 2e-5, 400)
    rows = reduced({"load": 100 + 500 * wave, "horizontal": opening}, SHAPES["25 Hz sine"], 10)
    assert rows["horizontal_resilient"] == pytest.approx(0.001, rel=0.04)


def test_a_change_of_load_is_not_taken_for_creep():
    load_range = np.repeat([500, 650] * 100, 100)
    signals = creeping_sine(200, 1e-4, load_range)
    signals["horizontal"] -= 0.0002 * np.arange(20_000) / 100
    rows = reduced(signals, SHAPES["10 Hz sine"], 200)
    assert rows["horizontal_resilient"][::2].mean() == pytest.approx(0.0010, rel=0.02)
    assert rows["horizontal_resilient"][1::2].mean() == pytest.approx(0.0013, rel=0.02)


def test_a_creeping_sine_gives_the_same_rows_however_it_is_cut():
    load_range = np.repeat([500, 500, 500, 650, 650, 650], 100)
    signals = {name: values.astype(np.float32) for name, values in creeping_sine(6, 1e-4, load_range).items()}
    shape = SHAPES["10 Hz sine"]
    rows = []
    means = None
    for start in range(0, 600, 100):
        reduction = reduce_cycles(signals, np.array([start]), np.array([start + 100]), shape, means_before=means)
        rows.append(reduction.rows)
        means = reduction.last_means
    assert np.concatenate(rows).tobytes() == reduced(signals, shape, 6).tobytes()


def test_a_window_that_was_cut_off_measures_nothing():
    pulse = haversines(SHAPES["0.4 s pulse"], 1)
    signals = {"load": 89 + 800 * pulse, "horizontal": 0.01 * pulse}
    (row,) = reduce_cycles(signals, np.array([0]), np.array([300]), SHAPES["0.4 s pulse"]).rows
    assert row["cut_short"] and np.isnan(row["horizontal_resilient"]) and row["load_peak"] > 880
