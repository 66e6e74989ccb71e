"""Commands for a station: emulate one, check one, calibrate one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError, excerpt
from rig.cli.options import Json, Seed, Yes, confirm

if TYPE_CHECKING:
    from analysis.units import Quantity
    from rig.station import Station

app = typer.Typer()
StationArgument = Annotated[str, typer.Argument(metavar="STATION", show_default=False)]


@app.command()
def emulate(
    write_station: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write their station file.", show_default=False)
    ],
    seed: Seed = None,
    mix: Annotated[str, typer.Option(metavar="limestone|gravel", help="The specimen in the frame.")] = "limestone",
    control: Annotated[str, typer.Option(metavar="load|stroke", help="What the frame's command sets.")] = "load",
    rough: Annotated[bool, typer.Option("--rough", help="Add the seed's hum, spikes, drift, servo and break.")] = False,
    mishap: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --rough: a failure at half the life, such as stuck-lvdt.")
    ] = None,
) -> None:
    """Serve the emulated instruments on this PC, until Ctrl+C."""
    import re
    import signal
    import threading

    from rig.cli.output import say
    from rig.control.host import on_interrupt
    from rig.store import disk
    from sim.emulators.rack import Rack
    from sim.mixes import MIXES
    from sim.roughness import MISHAPS, Roughness, draw_roughness
    from sim.specimen import Disc

    if mix not in MIXES:
        raise InputError(f"--mix takes {' or '.join(MIXES)}, not {excerpt(mix)}.")
    if control not in ("load", "stroke"):
        raise InputError(f"--control takes load or stroke, not {excerpt(control)}.")
    if mishap and not (rough and mishap in MISHAPS):
        raise InputError(f"--mishap needs --rough, and takes one of: {', '.join(MISHAPS)}.")
    earlier = write_station.read_bytes() if write_station.exists() else b""
    if earlier.strip() and not re.search(rb"(?m)^simulated: true", earlier):
        raise InputError("exists and is not an emulator's station, so it is not overwritten.", write_station)
    rack = Rack(
        Disc(mix=mix),
        seed or 0,
        report=say,
        stroke_control=control == "stroke",
        roughness=lambda seed: draw_roughness(seed, mishap=mishap) if rough else Roughness(),
    )
    stopped = threading.Event()
    with on_interrupt(stopped.set, signal.SIGTERM):
        draft = write_station.with_name(f"{write_station.name}.draft")
        draft.write_text(rack.station_text())
        disk.replace(draft, write_station)
        say(f'The emulators are listening. In another terminal, give a command --station "{write_station}"')
        rack.serve(stopped)


@app.command()
def commission(
    station: StationArgument,
    load: Annotated[
        str | None, typer.Option(metavar="FORCE", help="The peak; 5 % of the station's limit unless given.")
    ] = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Check a station on a dummy specimen, measure its noise and servo, and propose its limits."""
    from analysis.report.data import plain
    from rig.cli.output import print_json, print_sheets, say
    from rig.maintenance import calibration, commissioning
    from rig.station import load_station

    rig = load_station(station)
    if rig.settings.control != "load":
        raise InputError(
            "is in stroke control. Check the same wiring with the frame and a station in load control.", station
        )
    peak = calibration.read_quantity(load, "force").value if load else commissioning.default_load(rig)
    say(*commissioning.instructions(rig, peak))
    confirm("Is the dummy in place, and everyone clear?", yes)
    checks, survey = commissioning.commission(rig, peak)
    passed = commissioning.passed(checks)
    if as_json:
        found = {"measured": survey and plain(survey), "proposed_limits": survey and survey.proposed_limits(rig)}
        print_json({"passed": passed, "simulated": rig.simulated, "checks": [vars(check) for check in checks]} | found)
    else:
        print_sheets(commissioning.sheets(rig, checks, survey))
    raise typer.Exit(0 if passed else 1)


def _ask_for_points(rig: "Station", channel: str, kind: str) -> list[tuple["Quantity", float]]:
    from rig.cli.output import say
    from rig.maintenance import calibration

    say("Apply each reference value, type it with its unit, and press Enter. An empty line ends the list.")
    points: list[tuple[Quantity, float]] = []
    while text := typer.prompt(f"Point {len(points) + 1}", "", show_default=False, err=True).strip():
        try:
            points.append((calibration.read_quantity(text, kind), calibration.read_volts(rig, channel)))
            say(f"  reads {points[-1][1]:.5f} V")
        except InputError as error:
            say(f"  Not taken: {error}")
    return points


@app.command()
def calibrate(
    station: StationArgument,
    channel: Annotated[str, typer.Argument(metavar="CHANNEL", show_default=False)],
    serial: Annotated[str, typer.Option(metavar="TEXT", help="The sensor's serial number.", show_default=False)],
    point: Annotated[
        list[str] | None,
        typer.Option(metavar="VALUE=VOLTS", help="Such as '2 kN=1.998 V'. Without any, the sensor is read."),
    ] = None,
    yes: Yes = False,
) -> None:
    """Calibrate a load cell or an LVDT at several points."""
    from rig.cli.output import print_sheets, say
    from rig.maintenance import calibration
    from rig.station import load_station

    rig = load_station(station)
    kind = calibration.channel_kind(rig, channel)
    given = [text.partition("=") for text in point or ()]
    points = [(calibration.read_quantity(a, kind), calibration.read_quantity(v, "voltage").value) for a, _, v in given]
    line = calibration.fit_line(points or _ask_for_points(rig, channel, kind))
    print_sheets([line.sheet(channel)])
    say(calibration.change_of_scale(rig, channel, line))
    confirm(f"Write it to {station}?", yes)
    say(f"Saved. The earlier file is {calibration.save_calibration(rig, channel, line, serial)}.")


@app.command()
def tare(station: StationArgument, yes: Yes = False) -> None:
    """Take the load cell's present reading as zero, in the station file."""
    from rig.cli.output import say
    from rig.maintenance import calibration
    from rig.station import load_station

    rig = load_station(station)
    cell, volts = rig.channels["load"], calibration.read_volts(rig, "load")
    say(f"The load reads {(volts - cell.offset.value) * cell.scale.value:.1f} N, at {volts:.5f} V.")
    confirm(f"Does nothing bear on the load cell? Then that becomes zero in {station}.", yes)
    say(f"Saved. The earlier file is {calibration.save_tare(rig, volts)}.")
