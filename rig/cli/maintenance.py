"""The commands that emulate, check and calibrate a station. A station is one rig, as its YAML file describes it."""

from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import InputError
from analysis.messages import error
from rig import api
from rig.cli import options

app = typer.Typer()
StationArgument = Annotated[str, typer.Argument(metavar="STATION", help="The station file.", show_default=False)]


@app.command()
def emulate(
    write_station: Annotated[
        Path, typer.Option(metavar="FILE", help="The station file to write for the emulated rig.", show_default=False)
    ],
    seed: options.Seed = None,
    mix: Annotated[
        str, typer.Option(metavar="limestone|gravel", help="The mix of the simulated specimen.")
    ] = "limestone",
    control: Annotated[str, typer.Option(metavar="load|stroke", help="The control mode of the load frame.")] = "load",
    rough: Annotated[
        bool,
        typer.Option(
            "--rough",
            help="Add the imperfections of a real rig: mains hum, spikes, drift, and variations of the servo and of "
            "the fracture. They depend on --seed.",
        ),
    ] = False,
    mishap: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Simulate a fault at half the life, such as stuck-lvdt. Needs --rough."),
    ] = None,
    instruments: Annotated[
        str,
        typer.Option(
            metavar="reference|ni|ni-t7",
            help="The instruments: those of the reference rig, one NI device, or an NI device and a LabJack T7.",
        ),
    ] = "reference",
    physical: Annotated[
        bool, typer.Option("--physical", help="Use the closed-loop frame and the specimen model of sim-physical.")
    ] = False,
) -> None:
    """Emulate a rig's instruments on this PC, until Ctrl+C."""
    from rig.cli.output import print_messages

    api.emulate(
        write_station,
        seed=seed or 0,
        mix=mix,
        control=control,
        rough=rough,
        mishap=mishap,
        report=print_messages,
        instruments=instruments,
        physical=physical,
    )


def _print_checks(result: "api.FirstContact | api.Findings", as_json: bool) -> None:
    """Print the result of a station's checks, and exit with a fault if they did not pass."""
    from rig.cli.output import print_json, print_tables

    if as_json:
        print_json(result.to_dict())
    else:
        print_tables(result.text_tables())
    if not result.passed:
        raise typer.Exit(options.EXIT_FAULT)


@app.command("first-contact")
def first_contact(
    station: Annotated[str, typer.Option(metavar="FILE", help="The station file.", show_default=False)],
    out: Annotated[
        Path, typer.Option(metavar="BUNDLE.zip", help="The diagnostic bundle to write.", show_default=False)
    ],
    as_json: options.Json = False,
) -> None:
    """Test each instrument with the hydraulics off.

    The results, the communication logs and a sample of the noise are saved in a ZIP file for a bug report.
    """
    from rig.cli.output import print_messages

    result = api.first_contact(api.load_station(station), out, progress=print_messages)
    _print_checks(result, as_json)


@app.command()
def commission(
    station_name: StationArgument,
    load: Annotated[
        str | None,
        typer.Option(metavar="FORCE", help="The peak load with its unit. Default: 5 % of the station's load limit."),
    ] = None,
    yes: options.Yes = False,
    as_json: options.Json = False,
) -> None:
    """Check a station by loading a dummy specimen.

    This checks the wiring and the watchdog, measures the noise and the servo response, and proposes limits for the
    station file.
    """
    from analysis.units import read_quantity
    from rig.cli.output import print_messages

    station = api.load_station(station_name)
    if station.settings.control != "load":
        text = "is in stroke control. Check the same wiring with the frame and a station in load control."
        raise InputError(error("commission.stroke-control", text), station_name)
    peak_load = read_quantity(load, "force", "--load").value if load else None
    commissioning = api.Commissioning(station, peak_load)
    print_messages(*commissioning.instructions())
    options.confirm("Is the dummy in place, and everyone clear?", yes)
    _print_checks(commissioning.run(), as_json)


def _ask_for_points(calibration: "api.Calibration") -> None:
    """Ask the technician for each reference value, and read the sensor's voltage at that value."""
    from rig.cli.output import print_messages

    print_messages("Apply each reference value, type it with its unit, and press Enter. An empty line ends the list.")
    while True:
        text = typer.prompt(f"Point {len(calibration.points) + 1}", default="", show_default=False, err=True).strip()
        if not text:
            return
        try:
            applied = calibration.applied(text)
            volts = calibration.read_volts()
        except InputError as failure:
            print_messages(failure.message.prefixed("  Not taken: "))
            continue
        calibration.points.append((applied, volts))
        print_messages(f"  reads {volts:.5f} V")


@app.command()
def calibrate(
    station: StationArgument,
    channel: Annotated[
        str, typer.Argument(metavar="CHANNEL", help="The sensor, such as load or horizontal.", show_default=False)
    ],
    serial: Annotated[str, typer.Option(metavar="TEXT", help="The sensor's serial number.", show_default=False)],
    points: Annotated[
        list[str] | None,
        typer.Option(
            "--point",
            metavar="VALUE=VOLTS",
            help="A calibration point, such as '2 kN=1.998 V'. Can be repeated. Without this option, you are asked "
            "for each value and the sensor is read.",
        ),
    ] = None,
    yes: options.Yes = False,
) -> None:
    """Calibrate a load cell or an LVDT at several points."""
    from analysis.units import read_quantity
    from rig.cli.output import print_messages, print_tables

    calibration = api.Calibration(api.load_station(station), channel)
    if points:
        for text in points:
            applied_text, _, volts_text = text.partition("=")
            applied = calibration.applied(applied_text)
            volts = read_quantity(volts_text, "voltage").value
            calibration.points.append((applied, volts))
    else:
        _ask_for_points(calibration)
    print_tables([calibration.text_table()])
    print_messages(calibration.change_of_scale())
    options.confirm(f"Write it to {station}?", yes)
    backup = calibration.save(serial)
    print_messages(f"Saved. The earlier file is {backup}.")


@app.command()
def tare(station: StationArgument, yes: options.Yes = False) -> None:
    """Zero the load cell at its present reading.

    The new zero offset is saved in the station file.
    """
    from rig.cli.output import print_messages

    load_cell = api.Calibration(api.load_station(station), "load")
    volts = load_cell.read_volts()
    print_messages(f"The load reads {load_cell.value(volts):.1f} N, at {volts:.5f} V.")
    options.confirm(f"Does nothing bear on the load cell? Then its reading becomes zero in {station}.", yes)
    if not yes:
        volts = load_cell.read_volts()  # The user may have unloaded the cell since the first reading.
    backup = load_cell.save_zero(volts)
    print_messages(f"Saved. The earlier file is {backup}.")
