"""A checked plan in words and figures, for `check` and for the window."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from analysis.report.sheet import Sheet
from analysis.units import show_duration
from rig.engine.preflight import ASSUMED_CYCLES, Estimate
from rig.program.loading import Break, Constant, Node, Repeat
from rig.program.plan import Plan


def _count(cycles: int | None) -> str:
    return "until fracture" if cycles is None else str(cycles)


def _rows(plan: Plan, nodes: Sequence[Node], indent: str = "") -> Iterator[list[str]]:
    def level(peak: float) -> list[str]:
        stress = peak * plan.program.specimen.geometry.stress_per_load
        return [plan.display.show(stress, "stress"), plan.display.show(peak, "force")]

    for node in nodes:
        if isinstance(node, Break):
            yield [f"{indent}rest for {show_duration(node.seconds)}", "", "", ""]
        elif isinstance(node, Constant):
            yield [
                f"{indent}pulses",
                *level(node.peak),
                "until tertiary creep" if node.until_tertiary else _count(node.cycles),
            ]
        elif isinstance(node, Repeat):
            yield [f"{indent}repeat {_count(node.times)}{' times' if node.times else ''}", "", "", ""]
            yield from _rows(plan, node.nodes, indent + "  ")
        else:
            yield [f"{indent}random, seed {node.seed}", "", "", _count(node.cycles)]
            for peak, share in zip(node.peaks, node.shares, strict=True):
                yield [f"{indent}  {share:.1%}", *level(peak), ""]


def specimen_sheet(plan: Plan) -> Sheet:
    rows = [(key.replace("_", " ").capitalize(), text) for key, text in plan.program.specimen.sheet().items()]
    return Sheet("Specimen", (), rows)


def loading_sheet(plan: Plan) -> Sheet:
    if plan.ramp:
        return Sheet("Loading", (), [("Ramp", f"{plan.ramp.speed} until failure, for {plan.ramp.travel} at most")])
    return Sheet("Loading", ("Block", "Stress", "Peak load", "Cycles"), list(_rows(plan, plan.nodes)))


def _megabytes(size: float) -> str:
    return f"{size / 1e6:,.1f} MB" if size < 1e9 else f"{size / 1e9:,.1f} GB"


def outlook_rows(plan: Plan, estimate: Estimate) -> list[tuple[str, str]]:
    if plan.ramp:
        return [("Duration", f"{show_duration(plan.ramp.seconds)} at most")]
    pulse, space = (
        plan.program.pulse,
        f"{_megabytes(estimate.file_bytes)}; {_megabytes(estimate.peak_bytes)} while running",
    )
    if estimate.cycles is None or estimate.seconds is None:
        cycles, space = "until fracture", f"{space}, for {ASSUMED_CYCLES} cycles"
        duration = f"until fracture; {show_duration(plan.seconds(10_000))} for the first 10000 cycles"
    elif plan.expected_life:
        cycles = f"about {estimate.cycles:.0f}, by Miner's rule and the reference"
        duration = f"about {show_duration(estimate.seconds)}"
    else:
        cycles, duration = f"{estimate.cycles:.0f}, unless it breaks first", show_duration(estimate.seconds)
    shape = f"{pulse.shape} at {pulse.frequency}" + (
        "" if pulse.shape == "sine" else f", loaded for {pulse.seconds:g} s"
    )
    return [
        ("Pulse", f"{shape}, over a preload of {plan.program.preload}"),
        ("Cycles", cycles),
        ("Duration", duration),
        ("Disk space", space),
    ]


def outlook_data(plan: Plan, estimate: Estimate) -> dict[str, Any]:
    per_load = plan.program.specimen.geometry.stress_per_load
    return {
        "name": plan.program.name,
        "preload_n": plan.preload,
        "levels": [
            {"load_n": level.peak, "stress_mpa": level.peak * per_load} for level in plan.levels if not plan.ramp
        ],
        "max_cycles": int(plan.cycles) if math.isfinite(plan.cycles) else None,
        "expected_cycles": estimate.cycles and round(estimate.cycles),
        "expected_seconds": estimate.seconds,
        "file_bytes": round(estimate.file_bytes),
        "warnings": list(estimate.warnings),
    }
