"""The demonstration: one of the report's two-level tests, or a specimen of a method, simulated."""

import os
import sys
from pathlib import Path

import typer

import configs
from analysis.api import analyze, read_lives
from analysis.method import Method
from analysis.methods import named_method
from analysis.readers.yaml.document import dump
from analysis.record import FIRST_METHOD
from rig import api
from rig.cli.output import present
from rig.cli.progress import run_job

_SEED = 1


def _free_path(folder: Path) -> Path:
    """Return the path for a new run, beside which no earlier demonstration has left a file."""
    stem = "demo"
    number = 1
    while any(folder.glob(f"{stem}.*")):
        number += 1
        stem = f"demo-{number}"
    return folder / f"{stem}.h5"


def _write_program(path: Path, typed: str, method: Method) -> None:
    is_file = Path(typed).suffix.casefold() in (".yaml", ".yml")
    name = str(Path(typed).resolve()) if is_file else method.name
    path.write_text(dump({"method": name, "specimen": {"id": "1", **method.example}}), "utf-8")


def run_demo(folder: Path, show: bool, method: str | None = None) -> None:
    chosen = named_method(method) if method and method.casefold() != FIRST_METHOD else None
    folder.mkdir(parents=True, exist_ok=True)
    path = _free_path(folder)
    plot = path.with_suffix(".png")
    if method and chosen:
        program = path.with_suffix(".yaml")
        lives = None
        _write_program(program, method, chosen)
    else:
        program = configs.FOLDER / "programs" / "two-level-16-to-32-psi.yaml"
        lives = read_lives(configs.FOLDER / "tables" / "cowher-kennedy-simple.csv")
    plan = api.load_program(program)
    run_job(api.Job(path, plan, api.load_station(), _SEED, None), plan)
    present(analyze(api.Run(path).record, reference=lives), False, plot)
    if chosen:
        print(f"Program:  {program}\nRun file: {path}\nPlot:     {plot}")
    else:
        print(f"Run file:          {path}\nService-life plot: {plot}\nExample programs and tables: {configs.FOLDER}")
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if show and has_screen and sys.stdout.isatty():
        typer.launch(str(plot.resolve()))
