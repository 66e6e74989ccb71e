"""Commands for a station: emulate one, check one, calibrate one."""

from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import InputError
from analysis.messages import error
from rig import api
from rig.cli.options import Json, Seed, Yes, confirm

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
    instruments: Annotated[
        str, typer.Option(metavar="reference|ni|ni-t7", help="The reference rig, one NI device, or that and a T7.")
    ] = "reference",
    physical: Annotated[
        bool, typer.Option("--physical", help="Use the closed-loop frame and the specimen of sim-physical.")
    ] = False,
) -> None:
    """Serve the emulated instruments on this PC, until Ctrl+C."""
    from rig.cli.output import say

    api.emulate(
        write_station,
        seed=seed or 0,
        mix=mix,
        control=control,
        rough=rough,
        mishap=mishap,
        say=say,
        instruments=instruments,
        physical=physical,
    )


@app.command("first-contact")
def first_contact(
    station: Annotated[str, typer.Option(metavar="FILE", help="The station to try.", show_default=False)],
    out: Annotated[Path, typer.Option(metavar="BUNDLE.zip", help="Where to save the bundle.", show_default=False)],
    as_json: Json = False,
) -> None:
    """Try each instrument with the hydraulics off, and save a bundle for a bug report."""
    from rig.cli.output import print_json, print_tables, say

    found = api.first_contact(api.load_station(station), out, progress=say)
    print_json(found.to_dict()) if as_json else print_tables(found.text_tables())
    raise typer.Exit(0 if found.passed else 1)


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
    from analysis.units import read_quantity
    from rig.cli.output import print_json, print_tables, say

    rig = api.load_station(station)
    if rig.settings.control != "load":
        raise InputError(
            error(
                "commission.stroke-control",
                "is in stroke control. Check the same wiring with the frame and a station in load control.",
            ),
            station,
        )
    check = api.Commissioning(rig, read_quantity(load, "force", "--load").value if load else None)
    say(*check.instructions())
    confirm("Is the dummy in place, and everyone clear?", yes)
    found = check.run()
    print_json(found.to_dict()) if as_json else print_tables(found.text_tables())
    raise typer.Exit(0 if found.passed else 1)


def _ask_for_points(calibration: "api.Calibration") -> None:
    from rig.cli.output import say

    say("Apply each reference value, type it with its unit, and press Enter. An empty line ends the list.")
    points = calibration.points
    while text := typer.prompt(f"Point {len(points) + 1}", "", show_default=False, err=True).strip():
        try:
            points.append((calibration.applied(text), calibration.read_volts()))
            say(f"  reads {points[-1][1]:.5f} V")
        except InputError as failure:
            say(failure.message.prefixed("  Not taken: "))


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
    from analysis.units import read_quantity
    from rig.cli.output import print_tables, say

    calibration = api.Calibration(api.load_station(station), channel)
    for applied, _, volts in (text.partition("=") for text in point or ()):
        calibration.points.append((calibration.applied(applied), read_quantity(volts, "voltage").value))
    if not point:
        _ask_for_points(calibration)
    print_tables([calibration.sheet()])
    say(calibration.change_of_scale())
    confirm(f"Write it to {station}?", yes)
    say(f"Saved. The earlier file is {calibration.save(serial)}.")


@app.command()
def tare(station: StationArgument, yes: Yes = False) -> None:
    """Take the load cell's present reading as zero, in the station file."""
    from rig.cli.output import say

    cell = api.Calibration(api.load_station(station), "load")
    say(f"The load reads {cell.value(volts := cell.read_volts()):.1f} N, at {volts:.5f} V.")
    confirm(f"Does nothing bear on the load cell? Then that becomes zero in {station}.", yes)
    say(f"Saved. The earlier file is {cell.save_zero(volts)}.")
