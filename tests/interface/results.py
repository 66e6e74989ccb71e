"""The numbers and outcomes that a release gives for stored runs, tables and records."""

import json
import math
from pathlib import Path

from tests.interface.commands import SIMPLE, STRAND, STRAND_BLOCKS, STRAND_LIMITS, TWO_LEVEL
from tests.interface.workbench import DATA, Refused, json_of

FOLDER = DATA / "results"
REFUSED = "refused"
# These keys hold sentences or paths, which may be reworded.
WORDING = ("departures", "file", "notes", "reason", "remarks", "source", "title", "unconfirmed", "warnings")
STORED_DIGITS = 7
# Iterative fits end a little differently from one SciPy or processor to the next. No report prints such a difference.
RELATIVE_TOLERANCE = 1e-4
# What is zero in exact arithmetic comes out as rounding noise. The smallest real results are strains of 1e-5.
ABSOLUTE_TOLERANCE = 1e-9


def _files(pattern):
    return sorted(path.as_posix() for path in Path().glob(pattern))


def _run_commands():
    # A run of pulses takes most of a second, so only the first of a method is also analysed alone.
    for path in _files("format-[12]/**/*.h5") + _files("runs/*-1.h5") + _files("runs/astm-*-[23].h5"):
        yield f"analyze {path}"
    yield f"analyze runs/cowher-kennedy-1.h5 --reference {SIMPLE} --poisson 0.25 --secondary 70:100"
    yield "analyze format-1/strength.h5 --method astm-d6931"
    for method in ("astm-d6931", "astm-d8225", "dnit-135", "en-12697-24-f", "en-12697-26-c"):
        yield "summary " + " ".join(_files(f"runs/{method}-?.h5"))
    yield "summary runs/dnit-136-1.h5 --wet runs/dnit-136-2.h5"


def _record_commands():
    for path in _files("records/*") + _files("creep/*"):
        if path == "creep/forecast-ref.csv":
            continue  # It is a table of lives.
        is_unbroken = "forecast" in path or "runout" in path
        yield f"analyze {path}" if is_unbroken else f"analyze {path} --fractured"
    size = "--height '50 mm' --diameter '100 mm'"
    yield "analyze records/preamble-dimensions.csv --method dnit-136"
    yield f"analyze records/named-channel.dat --method astm-d6931 {size}"
    yield "analyze records/two-lvdts.csv --fractured --method en-12697-24-e"


def _table_commands():
    for path in _files("tables/*.csv") + _files("lives/*"):
        yield f"sn {path}"
    yield f"sn {SIMPLE} --distribution weibull --spectrum 16=0.5 --spectrum 32=0.5"
    yield "sn lives/censor-flag.csv --outcome 0=runout"
    yield "sn creep/forecast-ref.csv"
    yield f"sn {STRAND} {STRAND_LIMITS}"
    yield f"miner {TWO_LEVEL} --reference {SIMPLE}"
    yield f"miner {STRAND_BLOCKS} --reference {STRAND} {STRAND_LIMITS}"
    yield "miner lives/two-level.csv --reference lives/ref-measured.csv"
    yield "miner lives/two-level-total.csv --reference lives/ref-nominal.csv"
    yield "miner lives/blocks-amplitude.csv --reference lives/reference-range.csv"
    yield "summary lives/microstrain.csv --method en-12697-24-e"
    yield "summary lives/outlier.csv --method dnit-183 --specimen 'strength=2 MPa' --specimen 'modulus=5000 MPa'"
    for path in _files("pavements/*.yaml"):
        yield f"pavement strength {path} --trials 1000"
    yield "pavement thickness --cbr 2.5 --cbr-cov 0.4 --axles 1e6"
    yield "pavement diffusion --layer '6 in=43' --subgrade-friction 30"


GROUPS = {"runs": _run_commands, "records": _record_commands, "tables": _table_commands}


def result_of(command):
    try:
        return _without_wording(json_of(command))
    except Refused:
        return REFUSED


def _without_wording(value):
    if isinstance(value, float):
        return float(f"{value:.{STORED_DIGITS}g}")
    if isinstance(value, list):
        return [_without_wording(item) for item in value]
    if not isinstance(value, dict):
        return value
    kept = {key: _without_wording(item) for key, item in value.items() if key not in WORDING}
    if "checks" in kept:
        # By name, so that a method may gain a check.
        kept["checks"] = {check["name"]: check["passed"] for check in kept["checks"]}
    return kept


def load(group):
    return json.loads((FOLDER / f"{group}.json").read_text("utf-8"))


def leaves(value, path=""):
    """Return each value by its path, such as `[0].strength.peak_load_n`. A list also gives its length."""
    if isinstance(value, dict):
        values = {path: "an object"}
        for key, item in value.items():
            values |= leaves(item, f"{path}.{key}")
    elif isinstance(value, list):
        values = {path: f"a list of {len(value)}"}
        for index, item in enumerate(value):
            values |= leaves(item, f"{path}[{index}]")
    else:
        values = {path: value}
    return values


def differences(expected, today):
    """Yield a sentence for each of the leaves that has changed. A new key is no change."""
    for path, value in expected.items():
        value_today = today.get(path, "missing")
        if not _is_same(value, value_today):
            yield f"{path} was {value}, and is {value_today}"


def _is_same(recorded, today):
    if isinstance(recorded, float) and isinstance(today, float | int):
        return math.isclose(recorded, today, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
    return recorded == today
