"""The demonstration: one of the report's two-level tests, simulated."""

import itertools
import os
import sys
from pathlib import Path

import typer

import configs
from analysis.api import analyze, read_lives
from rig import api
from rig.cli.output import present
from rig.cli.progress import run_job

_SEED = 1


def run_demo(folder: Path, show: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    names = (folder / f"demo{f'-{number}' if number > 1 else ''}.h5" for number in itertools.count(1))
    path = next(name for name in names if not any(folder.glob(f"{name.stem}.*")))
    plan = api.load_program(configs.FOLDER / "programs" / "two-level-16-to-32-psi.yaml")
    run_job(api.Job(path, plan, api.load_station(), _SEED, None), plan)
    result = analyze(
        api.Run(path).record, reference=read_lives(configs.FOLDER / "tables" / "cowher-kennedy-simple.csv")
    )
    plot = path.with_suffix(".png")
    present(result, False, plot)
    print(f"Run file:          {path}\nService-life plot: {plot}\nExample programs and tables: {configs.FOLDER}")
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if show and has_screen and sys.stdout.isatty():
        typer.launch(str(plot.resolve()))
