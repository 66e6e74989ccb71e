"""Rough specimens to their ends, real dangers on the rough rig, and a rough week."""

import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from sim.roughness import MISHAPS
from tests.benchmarks.figures import Figure
from tests.rig.rough import PULSES, drawn_trial, rough_station, trial

SPECIMENS, FIRST_SEED = 1000, 10_000  # other seeds than those on which the judgement was worked out
EACH_MISHAP, LONGEST = 10, 573_720


def _grade(seed):
    with tempfile.TemporaryDirectory() as folder:
        return drawn_trial(Path(folder, "r.h5"), seed).grade


def _trips(seed):
    mishap = MISHAPS[seed % len(MISHAPS)]
    station, pulse = rough_station(mishap=mishap, mishap_at="10 %"), PULSES[seed // len(MISHAPS) % len(PULSES)]
    with tempfile.TemporaryDirectory() as folder:
        found = trial(Path(folder, "r.h5"), "{stress: 32 psi, until: fracture}", pulse, seed, station)
    # A cold specimen may break before its gauge runs out.
    return found.grade == ("right" if mishap == "out-of-travel" and found.broke_in else "false trip")


def _week(path):
    record = trial(path, f"{{stress: 5 psi, cycles: {LONGEST}}}", seed=FIRST_SEED).run.record
    return record.status, record.count, int(record.cycles["spikes"].sum())


def measure(folder):
    with ProcessPoolExecutor() as pool:
        week = pool.submit(_week, folder / "week.h5")
        grades = Counter(pool.map(_grade, range(FIRST_SEED, FIRST_SEED + SPECIMENS)))
        tripped = list(pool.map(_trips, range(FIRST_SEED, FIRST_SEED + EACH_MISHAP * len(MISHAPS))))
    breaks = sum(count for grade, count in grades.items() if grade.startswith(("broken", "right", "wrong")))
    for grade in ("whole, called fractured", "broken, called unbroken"):
        yield Figure(f"Of {SPECIMENS} rough specimens: {grade}", str(grades[grade]), "none", not grades[grade])
    share = grades["right"] / breaks
    result = f"{share:.1%} of {breaks}; {grades['broken, unsure']} unsure, {grades['wrong cycle']} at another cycle"
    yield Figure("Breaks called outright, within one cycle", result, "98 %", share >= 0.98)
    yield Figure("Whole, but called unsure", str(grades["whole, unsure"]))
    yield Figure("Ended by a false trip", str(grades["false trip"]), "1 %", grades["false trip"] <= SPECIMENS / 100)
    yield Figure("Real dangers that trip, as a fault", f"{sum(tripped)} of {len(tripped)}", "all", all(tripped))
    status, count, spikes = week.result()
    yield Figure("A rough week", f"{status}: {count:,} cycles, {spikes:,} spikes", "completes", count == LONGEST)
