"""Physical rigs drawn at random, sound or with one fault, each held against what its specimen really received."""

import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from analysis import analyze
from rig.program.reading import parse_program
from sim import mixes
from sim.asphalt import Asphalt
from sim.specimen import Disc
from tests.rig.physical import physical_station, run_physical

TOLERANCE = 0.05
FIRST_PULSE = 5.0  # seconds, about
FATIGUE, SINE, MODULUS, RAMP = "fatigue", "sine", "modulus", "ramp"
LOAD_FAULTS = ("load scale", "span", "clipping", "drift", "command hum", "blows")
GAUGE_FAULTS = ("gauge scale", "locked gauge", "play", "cross-talk", "swapped cables")
CAUSES = {
    "load scale": ("scale",),
    "span": ("span",),
    "clipping": ("clip",),
    "drift": ("drift", "scale and zero"),
    "command hum": ("hum",),
    "blows": ("knock",),
    "gauge scale": ("scale",),
    "locked gauge": ("locked", "cross-talk"),
    "play": ("play",),
    "cross-talk": ("cross-talk",),
    "swapped cables": ("swapped",),
}
# These say nothing about the rig: a method's own tolerances, and what so short a life leaves unknown.
NOT_ABOUT_THE_RIG = ("a check failed", "service life", "No life yet", "It broke before")


@dataclass(frozen=True)
class Test:
    kind: str
    program: str
    peak: float
    """About, in newtons."""
    seconds: float
    life: str = "1000000 %"


def _specimen(celsius, height=50):
    return f"specimen: {{id: D, mix: limestone, height: {height} mm, diameter: 100 mm, temperature: {celsius} degC}}\n"


def _life_share(program, cycles, celsius=None):
    """Shorten the mix's life to about so many cycles."""
    peak = parse_program(program, "drawn.yaml", Path()).highest.peak
    stress = Disc(50, 100).centre_stress(np.array(peak))
    usual = mixes.life("limestone", 0, stress) if celsius is None else Asphalt(celsius).life(0, stress)
    return peak, f"{100 * cycles / usual:.5f} %"


def _modulus_program(method, celsius):
    strength = "strength: 1.2 MPa\n" if method == "dnit-135" else ""
    return f"{_specimen(celsius)}method: {method}\npreload_hold: 0.2 s\n{strength}"


def draw_test(random, kind):
    celsius = int(random.choice([10, 20, 30]))
    if kind == RAMP:
        return Test(RAMP, f"{_specimen(25)}method: astm-d6931\npreload_hold: 0.2 s\n", 7800, 5)
    if kind == MODULUS:
        method = random.choice(["dnit-135", "en-12697-26-c"])
        return Test(MODULUS, _modulus_program(method, celsius), 1400, 90)
    if kind == SINE:
        celsius = min(celsius, 20)
        level = f"level: {random.integers(300, 600)} kPa"
        program = f"{_specimen(celsius)}method: en-12697-24-f\npreload_hold: 0.2 s\n{level}\n"
        peak, life = _life_share(program, 250, celsius)
        return Test(SINE, program, peak, 15, life)
    frequency, duration = [(2, 0.1), (2, 0.1), (2, 0.25), (1, 0.4), (1, 0.1), (5, 0.1)][random.integers(6)]
    runout = "runout: 30\n" if random.random() < 0.25 else ""
    program = (
        f"{_specimen(celsius)}pulse: {{frequency: {frequency} Hz, duration: {duration} s}}\n"
        f"preload: {random.choice([50, 50, 90, 200])} N\npreload_hold: 0.2 s\n{runout}"
        f"blocks: [{{load: {random.integers(1000, 4000)} N, until: fracture}}]\n"
    )
    cycles = max(50, 25 * frequency)
    peak, life = _life_share(program, cycles)
    return Test(FATIGUE, program, peak, 30 / frequency, life)


def draw_rig(random, test):
    """Return the `simulator` keys of an ordinary rig."""
    uniform = random.uniform
    integral_time = 0 if random.random() < 0.3 else uniform(0.08, 0.5)
    machine = (
        f"bandwidth: {uniform(22, 45):.1f} Hz, integral_time: {integral_time:.3f} s, "
        f"top_speed: {uniform(30, 150):.0f} mm/s, valve_overlap: {uniform(0, 0.02):.4f} mm/s, "
        f"frame_deflection: {uniform(0.005, 0.025):.4f} mm, ram_weight: {uniform(0, 250):.0f} N, "
        f"gap: {uniform(0.01, 0.3):.3f} mm"
    )
    material = f"life: {test.life}, bedding: {uniform(0, 0.1):.3f} mm, healing: {uniform(0, 20):.0f} %"
    if test.kind == RAMP:
        material += f", toe: {uniform(1, 2.5):.2f}, brittle: {random.random() < 0.3}"
        material += f", early_dip: {random.choice([0, 0, 400])} N"
    return {"machine": f"{{{machine}}}", "material": f"{{{material}}}", "rough": random.random() < 0.6}


def draw_fault(random, name, test):
    uniform = random.uniform
    sign = random.choice([-1, 1])
    later = FIRST_PULSE + uniform(0, 0.4) * test.seconds
    start = later if random.random() < 0.5 and test.kind != RAMP else 0
    return {
        "load scale": f"load_scale: {1 + sign * uniform(0.02, 0.25):.3f}, start: {start:.2f} s",
        "span": f"span: {1 + sign * uniform(0.02, 0.45):.3f}, start: {start:.2f} s",
        "clipping": f"load_clip: {uniform(0.6, 0.99) * test.peak:.0f} N",
        "drift": f"load_drift: {sign * uniform(20, 150):.0f} N, start: {FIRST_PULSE} s, drift_time: {test.seconds} s",
        "command hum": f"command_hum: {uniform(50, 600):.0f} N, start: {later:.2f} s",
        "blows": f"blow: {200 * 45 ** uniform():.0f} N, blow_time: {uniform(3, 12):.1f} ms, start: {start:.2f} s",
        "gauge scale": f"gauge_scale: {random.choice([0.4, 0.5, 2, 2.5])}",
        "locked gauge": f"gauge_scale: 0, cross_talk: {uniform(0.05, 0.5):.3f} %",
        "play": f"gauge_play: {uniform(0.5, 3):.2f} um",
        "cross-talk": f"cross_talk: {sign * uniform(0.1, 1):.3f} %",
        "swapped cables": "swapped_gauges: true",
    }[name]


def _modulus(result):
    return next(iter(result.method.values.values()))


@cache
def true_modulus(program):
    """What the same solid gives on a faultless rig."""
    with tempfile.TemporaryDirectory() as folder:
        station = physical_station(material="{life: 1000000 %}")
        return _modulus(analyze(run_physical(Path(folder, "r.h5"), program, station).record))


@dataclass(frozen=True)
class Trial:
    seed: int
    kind: str
    fault: str | None
    description: str
    stopped: bool
    """By a guard or a check, and not by the end of the specimen."""
    could_not_follow: bool
    """Its last true peak was really off by the following error, so a stop was right."""
    wrong_outcome: bool
    """It is not what happened. That includes `unsure`, which leaves the outcome to a person."""
    load_error: float
    result_error: float
    warnings: tuple[str, ...]
    """Those about the rig."""
    false_warnings: tuple[str, ...]

    @property
    def is_off(self):
        return max(self.load_error, self.result_error) > TOLERANCE

    @property
    def is_named(self):
        return any(word in warning.casefold() for warning in self.warnings for word in CAUSES[self.fault])


def _load_error(outcome):
    """Return the worse of two errors: of the true load against the program's, and of the recorded against the true.

    Life goes with about the fourth power of the load, so each is the steady error that would do the same damage.
    """
    cycles = outcome.record.cycles
    true = outcome.true_peaks()
    counts = (cycles["cut_short"] == 0) | (true > 1.25 * cycles["load_target"])
    if not counts.any():
        return 0.0
    ratios = (true / cycles["load_target"], true / cycles["load_peak"])
    return max(abs(float(np.mean(ratio[counts] ** 4)) ** 0.25 - 1) for ratio in ratios)


def _last_peak_error(outcome):
    cycles = outcome.record.cycles
    return np.abs(outcome.true_peaks() / cycles["load_target"] - 1)[cycles["cut_short"] == 0][-1]


def _is_true(warning, outcome):
    """A sound rig can really lift off, or be too slow for its pulses."""
    cycles = outcome.record.cycles
    if "lifts off" in warning:
        pulsing = outcome.true_load[round(cycles["time"][0] * outcome.frame.rate) :]
        return np.count_nonzero(pulsing < 0.25 * outcome.record.preload) > 5 * 15
    if "of the range" in warning or "miss their target" in warning or "cannot hold both" in warning:
        return np.abs(outcome.true_peaks() / cycles["load_target"] - 1).max() > 0.02
    return "The gauge is noisy" in warning  # it gives the scatter that was measured, and the true solid has none


def _result_error(test, outcome, result):
    if test.kind == MODULUS:
        modulus = _modulus(result)
        return abs(modulus / true_modulus(test.program) - 1) if modulus else 0.0
    if test.kind == RAMP:
        peak = result.strength.peak_load_n if result.strength and result.strength.strength_mpa else None
        return abs(peak / outcome.true_load.max() - 1) if peak else 0.0
    if outcome.broke_at and outcome.record.status == "fractured" and test.kind == FATIGUE:
        broke_in = np.searchsorted(outcome.record.cycles["time"], outcome.broke_at)
        return max(0, abs(result.fatigue_life - broke_in) - 1) / broke_in
    return 0.0


def _stop_if_endless(engine, block):
    """A fracture that the engine misses must show as a wrong outcome, and not as a test without an end."""
    if block.first > 300 * engine.station.rate:
        engine.request("stop")


def _trial(seed, test, rig, fault):
    with tempfile.TemporaryDirectory() as folder:
        station = physical_station(stroke=test.kind == RAMP, **rig)
        outcome = run_physical(Path(folder, "r.h5"), test.program, station, seed, _stop_if_endless)
        result = analyze(outcome.record)
        record = outcome.record
        warnings = [text for text in result.warnings if not any(words in text for words in NOT_ABOUT_THE_RIG)]
        is_broken = outcome.broke_at is not None
        return Trial(
            seed=seed,
            kind=test.kind,
            fault=fault,
            description=f"{test.program!r} {rig} -> {record.status} after {record.count}: {record.reason}",
            stopped=record.status == "fault",
            could_not_follow="The peak was" in record.reason and _last_peak_error(outcome) > 0.25,
            wrong_outcome=record.outcome != "failed" and record.outcome != ("fractured" if is_broken else "unbroken"),
            load_error=0.0 if test.kind == RAMP else _load_error(outcome),
            result_error=_result_error(test, outcome, result),
            warnings=tuple(warnings),
            false_warnings=tuple(text for text in warnings if not _is_true(text, outcome)),
        )


def sound_trial(seed):
    """Its load channel is within 1 % and drifts by up to 10 N, as a calibrated one may."""
    random = np.random.default_rng([seed, 1])
    test = draw_test(random, [FATIGUE, FATIGUE, FATIGUE, SINE, MODULUS, RAMP][seed % 6])
    rig = draw_rig(random, test)
    rig["faults"] = f"{{load_scale: {random.uniform(0.99, 1.01):.4f}, load_drift: {random.uniform(-10, 10):.1f} N}}"
    return _trial(seed, test, rig, None)


def faulty_trial(seed):
    """A ramp has only one reading of its load, so of the faults only clipping can show in it."""
    random = np.random.default_rng([seed, 2])
    faults = (*LOAD_FAULTS, *LOAD_FAULTS, *GAUGE_FAULTS)
    fault = faults[seed % len(faults)]
    kinds = [MODULUS] if fault in GAUGE_FAULTS else [FATIGUE, FATIGUE, FATIGUE, SINE, SINE, MODULUS]
    if fault == "clipping":
        kinds += [RAMP, RAMP]
    test = draw_test(random, kinds[random.integers(len(kinds))])
    rig = draw_rig(random, test)
    rig["faults"] = f"{{{draw_fault(random, fault, test)}}}"
    return _trial(seed, test, rig, fault)
