"""The demonstration: one of the report's two-level tests, or a specimen of a method, simulated."""

import itertools
import os
import sys
from pathlib import Path

import typer

import configs
from analysis.api import analyze, read_lives
from analysis.methods import named_method
from analysis.readers.yaml.document import dump
from analysis.record import FIRST_METHOD
from rig import api
from rig.cli.output import present
from rig.cli.progress import run_job

_SEED = 1


def run_demo(folder: Path, show: bool, method: str | None = None) -> None:
    chosen = named_method(method) if method and method.casefold() != FIRST_METHOD else None
    folder.mkdir(parents=True, exist_ok=True)
    names = (folder / f"demo{f'-{number}' if number > 1 else ''}.h5" for number in itertools.count(1))
    path = next(name for name in names if not any(folder.glob(f"{name.stem}.*")))
    program, lives = configs.FOLDER / "programs" / "two-level-16-to-32-psi.yaml", None
    if chosen:
        name = str(Path(str(method)).resolve()) if Path(str(method)).suffix in (".yaml", ".yml") else chosen.name
        program = path.with_suffix(".yaml")
        program.write_text(dump({"method": name, "specimen": {"id": "1", **chosen.example}}), "utf-8")
    else:
        lives = read_lives(configs.FOLDER / "tables" / "cowher-kennedy-simple.csv")
    plan, plot = api.load_program(program), path.with_suffix(".png")
    run_job(api.Job(path, plan, api.load_station(), _SEED, None), plan)
    present(analyze(api.Run(path).record, reference=lives), False, plot)
    if chosen:
        print(f"Program:  {program}\nRun file: {path}\nPlot:     {plot}")
    else:
        print(f"Run file:          {path}\nService-life plot: {plot}\nExample programs and tables: {configs.FOLDER}")
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if show and has_screen and sys.stdout.isatty():
        typer.launch(str(plot.resolve()))
