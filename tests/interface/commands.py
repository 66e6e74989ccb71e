"""The commands' arguments and options, and the keys of their JSON."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

from tests.interface.workbench import Refused, json_of

SIMPLE = "tables/cowher-kennedy-simple.csv"
TWO_LEVEL = "tables/cowher-kennedy-two-level.csv"
STRAND = "tables/warner-hulsbos-constant.csv"
STRAND_BLOCKS = "tables/warner-hulsbos-blocks.csv"
STRAND_LIMITS = "--fatigue-limit 40=55 --fatigue-limit 60=71"

# Between them, these fill each part of the JSON that can be null or empty. The keys of each method's own
# values are held with the values themselves, in results.py.
JSON_COMMANDS = [
    f"analyze new-fatigue.h5 --reference {SIMPLE}",
    "analyze new-strength.h5",
    "analyze format-1/campaign/runs/specimen-001.h5",
    "analyze format-2/unsure.h5",
    "analyze creep/rezero.csv --fractured",
    "analyze creep/runout-flagged.csv",
    "analyze runs/astm-d8225-1.h5",
    "summary lives/microstrain.csv --method en-12697-24-e",
    "summary runs/dnit-136-1.h5 --wet runs/dnit-136-2.h5",
    "methods",
    "check programs/two-level-16-to-32-psi.yaml",
    "check programs/strength.yaml --station sim-stroke",
    "status new-fatigue.h5",
    f"sn {SIMPLE} --spectrum 16=0.5 --spectrum 32=0.5",
    f"sn {TWO_LEVEL}",
    f"sn {STRAND} {STRAND_LIMITS}",
    f"miner {TWO_LEVEL} --reference {SIMPLE}",
    f"miner {STRAND_BLOCKS} --reference {STRAND} {STRAND_LIMITS}",
    "campaign plan campaigns/small.yaml --out planned",
    "campaign status format-1/campaign",
    "campaign status format-2/method-campaign",
    "pavement strength pavements/lee-kim-yun.yaml --trials 1000",
    "pavement thickness --cbr 2.5 --cbr-cov 0.4 --axles 1e6",
    "pavement diffusion --layer '6 in=43' --subgrade-friction 30",
    "commission sim --yes",
    "first-contact --station emulated.yaml --out bundle.zip",
]
EMULATOR_START_SECONDS = 120


def describe_commands():
    import typer

    from rig.cli import app

    facts = {}
    _describe_command("fatigue-rig", typer.main.get_command(app), facts)
    return facts


def _describe_command(name, command, facts):
    arguments = []
    options = []
    required = []
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            # Nobody types an argument's name, so only its place and its number of values count.
            spellings = [f"argument {len(arguments) + 1}"]
            arguments.append("many values" if parameter.nargs == -1 else "one value")
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
            options += [_usage(spelling, parameter) for spelling in spellings]
        if parameter.required:
            required.append(spellings[0])
    facts[name] = {"arguments": arguments, "options": options, "required": required}
    for subname, subcommand in getattr(command, "commands", {}).items():
        _describe_command(f"{name} {subname}", subcommand, facts)


def _usage(spelling, option):
    if option.is_flag:
        return spelling
    if option.multiple:
        return f"{spelling} VALUE..."
    return f"{spelling} VALUE"


def describe_json():
    facts = {}
    for command in JSON_COMMANDS:
        needs_instruments = "emulated.yaml" in command
        try:
            with _emulated_rig() if needs_instruments else contextlib.nullcontext():
                objects = json_of(command)
        except Refused as refusal:
            print(refusal, file=sys.stderr)
            continue
        facts[command] = {"keys": sorted(set(key_paths(objects)))}
    return facts


def key_paths(value, prefix=""):
    """Yield the path of every key, such as `series[].fit.slope`."""
    if isinstance(value, dict):
        for key, item in value.items():
            path = f"{prefix}.{key}" if prefix else key
            yield path
            yield from key_paths(item, path)
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{prefix}[]" if prefix else "")


@contextlib.contextmanager
def _emulated_rig():
    """Serve the checkout's own emulators on loopback. The keys are the same whether their trials pass or fail."""
    import rig

    station = Path("emulated.yaml")
    environment = os.environ | {"PYTHONPATH": str(Path(rig.__file__).parents[1])}
    command = [sys.executable, "-m", "rig", "emulate", "--write-station", station.name]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as emulator:
        try:
            deadline = time.monotonic() + EMULATOR_START_SECONDS
            while not (station.exists() and station.stat().st_size):
                assert emulator.poll() is None, emulator.stderr.read()
                assert time.monotonic() < deadline, "The emulator wrote no station."
                time.sleep(0.05)
            yield
        finally:
            emulator.kill()
