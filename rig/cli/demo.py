"""The `demo` command, which simulates one test and analyses it.

The default is a two-level fatigue test from Cowher and Kennedy (1975). For another test method, the specimen is the
example in that method's file.
"""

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


def _find_free_path(folder: Path) -> Path:
    """Return the path for a new run, beside which no earlier demonstration has left a file."""
    stem = "demo"
    number = 1
    while any(folder.glob(f"{stem}.*")):
        number += 1
        stem = f"demo-{number}"
    return folder / f"{stem}.h5"


def _write_program(path: Path, name_or_file: str, method: Method) -> None:
    """Write a program that tests the method's example specimen. `name_or_file` is the value of `--method`."""
    is_file = Path(name_or_file).suffix.casefold() in (".yaml", ".yml")
    name = str(Path(name_or_file).resolve()) if is_file else method.name
    path.write_text(dump({"method": name, "specimen": {"id": "1", **method.example}}), "utf-8")


def _has_screen() -> bool:
    if sys.platform == "linux":
        return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    return True


def run_demo(folder: Path, open_plot: bool, method_name: str | None = None) -> None:
    method = None
    if method_name and method_name.casefold() != FIRST_METHOD:
        method = named_method(method_name)
    folder.mkdir(parents=True, exist_ok=True)
    run_path = _find_free_path(folder)
    plot_path = run_path.with_suffix(".png")
    if method_name and method:
        program_path = run_path.with_suffix(".yaml")
        reference = None
        _write_program(program_path, method_name, method)
    else:
        program_path = configs.FOLDER / "programs" / "two-level-16-to-32-psi.yaml"
        reference = read_lives(configs.FOLDER / "tables" / "cowher-kennedy-simple.csv")

    plan = api.load_program(program_path)
    run_job(api.Job(run_path, plan, api.load_station(), seed=_SEED, speed=None), plan)
    result = analyze(api.Run(run_path).record, reference=reference)
    present(result, as_json=False, plot=plot_path)

    if method:
        print(f"Program:  {program_path}")
        print(f"Run file: {run_path}")
        print(f"Plot:     {plot_path}")
    else:
        print(f"Run file:          {run_path}")
        print(f"Service-life plot: {plot_path}")
        print(f"Example programs and tables: {configs.FOLDER}")
    if open_plot and _has_screen() and sys.stdout.isatty():
        typer.launch(str(plot_path.resolve()))
