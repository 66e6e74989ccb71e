"""Real and synthetic series of broken specimens, on which the forecast of a life from similar specimens is scored."""

from dataclasses import replace

import numpy as np

from analysis import analyze
from analysis.specimen.similar import as_broken
from tests.analysis.creep_shapes import DISC, scores
from tests.support import PUBLIC, curve_record


def real_series(name):
    files = sorted((PUBLIC / "curves" / name).glob("*.csv"))
    tables = (np.loadtxt(file, delimiter=",", skiprows=1) for file in files)
    return [curve_record(table[:, 0].astype(int), table[:, 1]) for table in tables]


def made_up_series(seed, shape, count=8, with_stress=True):
    """Return records at three stresses, with lives that scatter by 0.2 in log10 and deformations by 15 %.

    `shape` gives a creep curve from the fraction of the life, and from a function that picks each parameter in a range.
    Each specimen's parameters differ from those of the series by up to a quarter of that range, either way.
    """
    random = np.random.default_rng(seed)
    series_positions = random.uniform(0.25, 0.75, 8)
    records = []
    for index in range(count):
        stress = 0.1 * 1.4 ** (index % 3)
        life = round(20_000 * (stress / 0.1) ** -4 * 10 ** random.normal(0, 0.2))
        cycles = np.unique(np.linspace(1, life, 400).round().astype(int))
        positions = series_positions + random.uniform(-0.25, 0.25, 8)
        curve = shape(cycles / life, _parameter_picker(positions))
        noise = random.normal(0, 0.008 * (curve[200] - curve[100]), len(cycles))
        record = curve_record(cycles, (curve + noise) * random.lognormal(0, 0.15) * stress**0.2)
        if with_stress:
            loads = {"load_peak": np.full(len(cycles), stress / DISC.stress_per_load)}
            record = replace(record, cycles=record.cycles | loads, geometry=DISC)
        records.append(record)
    return records


def _parameter_picker(positions):
    """Return a function that gives the value at the next of these positions, from 0 to 1, in a range."""
    remaining = iter(positions)
    return lambda low, high: low + (high - low) * next(remaining)


def stopped_at(record, share):
    rows = record.cycles["cycle"] <= share * record.count
    return replace(record, status="stopped", cycles={name: values[rows] for name, values in record.cycles.items()})


def left_out(series, share, learn=True):
    """Score the forecast for each specimen at this share of its life. With `learn`, it uses the other specimens."""
    lives_and_forecasts = []
    for records in series:
        broken = [as_broken(record) for record in records]
        for index, record in enumerate(records):
            others = broken[:index] + broken[index + 1 :] if learn else None
            lives_and_forecasts.append((record.count, analyze(stopped_at(record, share), similar=others).forecast))
    return scores(lives_and_forecasts)
