"""The files that every release is given, and a way to call its commands.

No module of this package imports the product at its top, so that `__main__` can first choose the checkout.
"""

import contextlib
import io
import json
import lzma
import shlex
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"

# It breaks after some tens of cycles. Each release runs it itself, since a new run may hold more than a stored one.
FATIGUE_PROGRAM = """\
specimen: {id: N1, mix: limestone, height: 1.89 in, diameter: 4.01 in}
pulse: {frequency: 5 Hz, duration: 0.1 s}
preload_hold: 0.4 s
blocks: [{stress: 56 psi, cycles: 20}, {stress: 64 psi, until: fracture}]
"""


class Refused(Exception):
    """A command gave no result. An early release refuses the commands and files that came after it."""


def lay_out(folder):
    """Copy the inputs to an empty folder, where commands name them by short paths and may write beside them."""
    for source in (DATA / "cases" / "lives", DATA / "cases" / "records", DATA / "creep", *DATA.glob("format-*")):
        shutil.copytree(source, folder / source.name)
    for name in ("campaigns", "pavements", "programs", "tables"):
        shutil.copytree(ROOT / "configs" / name, folder / name)
    (folder / "runs").mkdir()
    for packed in (DATA / "results" / "runs").glob("*.h5.xz"):
        (folder / "runs" / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    (folder / "fatigue.yaml").write_text(FATIGUE_PROGRAM, "utf-8")


def make_new_runs():
    import rig

    rig.run("fatigue.yaml", "new-fatigue.h5", seed=1, speed="max")
    rig.run("programs/strength.yaml", "new-strength.h5", station="sim-stroke", seed=1, speed="max")


def output_of(command):
    """Run a command line in this process, and return what it prints."""
    from rig.cli import main

    output = io.TextIOWrapper(io.BytesIO(), "utf-8")
    messages = io.TextIOWrapper(io.BytesIO(), "utf-8")
    status = 0
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(messages):
        try:
            main(shlex.split(command))
        except SystemExit as ending:
            status = ending.code
    output.seek(0)
    messages.seek(0)
    if status == 2:
        raise Refused(f"{command}: {messages.read().strip().splitlines()[-1]}")
    return output.read()


def json_of(command):
    """Return the objects that a command prints with `--json`, one for each line."""
    return [json.loads(line) for line in output_of(f"{command} --json").splitlines()]
