"""Physical rigs drawn at random: sound ones, and ones with one fault each. And the physical simulator's speed."""

import time
from concurrent.futures import ProcessPoolExecutor

from tests.benchmarks.figures import Figure
from tests.rig.drawn_rigs import GAUGE_FAULTS, LOAD_FAULTS, faulty_trial, sound_trial
from tests.rig.physical import physical_station, pulses, run_physical

RIGS = 300
FIRST_SEED = 70_000  # other seeds than those on which the checks were worked out
SHAPES = {
    "pulses at 1 Hz": ("{frequency: 1 Hz, duration: 0.1 s}", 100),
    "a sine at 10 Hz": ("{shape: sine, frequency: 10 Hz}", 1000),
}


def _speeds(folder):
    station = physical_station(material="{life: 10000 %}")
    run_physical(folder / "warm-up.h5", pulses("{load: 2 kN, cycles: 3}"), station)
    for name, (pulse, cycles) in SHAPES.items():
        began = time.perf_counter()
        outcome = run_physical(folder / f"{cycles}.h5", pulses(f"{{load: 2 kN, cycles: {cycles}}}", pulse), station)
        speed = len(outcome.true_load) / outcome.frame.rate / (time.perf_counter() - began)
        yield Figure(f"The physical simulator, {name}", f"{speed:.0f} times real time", "20 times", speed >= 20)


def _seeds(trials):
    return f" (seeds {', '.join(str(trial.seed) for trial in trials)})" if trials else ""


def _sound_figures(trials):
    unsure = [trial for trial in trials if "may have fractured" in trial.description]
    yield Figure("Sound rigs whose outcome was left to a person", f"{len(unsure)}{_seeds(unsure)}")
    for name, failed, allowed in (
        ("false trips", [trial for trial in trials if trial.stopped and not trial.could_not_follow], RIGS // 100),
        ("with a false warning", [trial for trial in trials if trial.false_warnings], RIGS // 50),
        ("wrong outcomes", [trial for trial in trials if trial.wrong_outcome and trial not in unsure], 0),
        ("over 5 % off, without a warning", [trial for trial in trials if trial.is_off and not trial.warnings], 0),
    ):
        yield Figure(
            f"Of {RIGS} sound rigs: {name}", f"{len(failed)}{_seeds(failed)}", str(allowed), len(failed) <= allowed
        )
    yield Figure(
        "Sound rigs that were rightly stopped, with peaks 25 % short",
        str(sum(trial.could_not_follow for trial in trials)),
    )
    truly_warned = sum(len(trial.warnings) > len(trial.false_warnings) for trial in trials)
    yield Figure("Sound rigs that really lifted off or missed their load, and said so", str(truly_warned))


def _fault_figures(trials):
    for fault in (*LOAD_FAULTS, *GAUGE_FAULTS):
        own = [trial for trial in trials if trial.fault == fault]
        stopped = [trial for trial in own if trial.stopped]
        off = [trial for trial in own if trial.is_off and not trial.stopped]
        unnamed = [trial for trial in off if not trial.is_named]
        result = (
            f"{len(stopped)} stopped; {len(own) - len(stopped) - len(off)} within 5 %; "
            f"{len(off) - len(unnamed)} off and named; {len(unnamed)} off and not named{_seeds(unnamed)}"
        )
        yield Figure(f"{len(own)} rigs with {fault}", result, "none off and not named", not unnamed)


def measure(folder):
    yield from _speeds(folder)
    seeds = range(FIRST_SEED, FIRST_SEED + RIGS)
    with ProcessPoolExecutor() as pool:
        yield from _sound_figures(list(pool.map(sound_trial, seeds)))
        yield from _fault_figures(list(pool.map(faulty_trial, seeds)))
