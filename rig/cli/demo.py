"""The demonstration: one of the report's two-level tests, simulated."""

import itertools
import os
import sys
from pathlib import Path

import typer

import configs
from analysis.readers.tables.lives import read_lives
from analysis.report.plots.specimen import service_life_figure
from analysis.report.plots.style import save_figure
from analysis.report.specimen import specimen_sheets
from analysis.specimen.fatigue import analyze
from rig.cli.output import print_sheets, warn
from rig.cli.progress import run_job
from rig.engine.job import Job
from rig.program.plan import load_program
from rig.station import load_station
from rig.store.reader import Run

_SEED = 1


def run_demo(folder: Path, show: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    names = (folder / f"demo{f'-{number}' if number > 1 else ''}.h5" for number in itertools.count(1))
    path = next(name for name in names if not any(folder.glob(f"{name.stem}.*")))
    plan = load_program(configs.FOLDER / "programs" / "two-level-16-to-32-psi.yaml")
    run_job(Job(path, plan, load_station(), _SEED, None), plan)
    result = analyze(Run(path).record, reference=read_lives(configs.FOLDER / "tables" / "cowher-kennedy-simple.csv"))
    plot = path.with_suffix(".png")
    save_figure(service_life_figure(result), plot)
    warn(result.warnings)
    print_sheets(specimen_sheets(result))
    print(f"Run file:          {path}\nService-life plot: {plot}\nExample programs and tables: {configs.FOLDER}")
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if show and has_screen and sys.stdout.isatty():
        typer.launch(str(plot.resolve()))
