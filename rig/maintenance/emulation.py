"""Serves emulated instruments on this PC, for the `emulate` command.

The emulators speak the protocols of the real instruments, and are wired to a simulated load frame and specimen.
Together they are called a rack. A station file with their addresses lets any other command use them like a real rig.
"""

import re
import signal
import threading
from collections.abc import Callable
from pathlib import Path

from analysis.errors import InputError
from analysis.messages import error, note
from analysis.remedies import EmulatorOption, UseStation
from drivers.ni.device import INSTALL
from rig.control.host import on_interrupt
from rig.store import disk
from sim.emulators.rack import Rack
from sim.emulators.wired_frame import WiredFrame
from sim.mixes import MIXES
from sim.physical.traits import Physics
from sim.roughness import MISHAPS, Roughness, draw_roughness
from sim.specimen import Disc


def _unknown_choice_error(option: str, choices: str, given: str) -> InputError:
    template = "{option} takes {choices}, not {given!q}."
    cause = error("emulators.unknown-choice", template, option=EmulatorOption(option), choices=choices, given=given)
    return InputError(cause)


def _check_mishap(mishap: str, rough: bool, physical: bool) -> None:
    option = EmulatorOption("mishap")
    if not rough or mishap not in MISHAPS:
        template = "{mishap} needs {rough}, and takes one of: {choices}."
        choices = ", ".join(MISHAPS)
        cause = error("emulators.wrong-mishap", template, mishap=option, rough=EmulatorOption("rough"), choices=choices)
        raise InputError(cause)
    if physical:
        template = "{mishap} is for the fast frame, and cannot be used with {physical}."
        cause = error("emulators.mishap-with-physical", template, mishap=option, physical=EmulatorOption("physical"))
        raise InputError(cause)


def _check_overwrite(station_path: Path) -> None:
    """Raise InputError if the file holds anything other than a simulated station, such as a real rig's calibration."""
    if not station_path.exists():
        return
    content = station_path.read_bytes()
    if content.strip() and not re.search(rb"^simulated: true", content, re.MULTILINE):
        text = "exists and is not an emulator's station, so it is not overwritten."
        raise InputError(error("emulators.other-file", text), station_path)


def _choose_rack_class(instruments: str) -> type[WiredFrame]:
    if instruments == "reference":
        return Rack
    if instruments not in ("ni", "ni-t7"):
        raise _unknown_choice_error("instruments", "reference, ni or ni-t7", instruments)
    try:
        from sim.emulators.ni_rack import NiRack, NiRackWithT7
    except ImportError:
        raise InputError(error("driver.not-installed", "{advice}", advice=INSTALL)) from None
    return NiRack if instruments == "ni" else NiRackWithT7


def emulate(
    station_path: Path,
    *,
    seed: int,
    mix: str,
    control: str,
    rough: bool,
    mishap: str | None,
    report: Callable[[str], None],
    instruments: str = "reference",
    physical: bool = False,
) -> None:
    """Write the emulators' station file, and serve them until Ctrl+C or SIGTERM. `report` gets their messages.

    `rough` adds the noise and the other imperfections of a real rig, and `mishap` names a fault that occurs during the
    test. `physical` uses the closed-loop model of the frame.
    """
    if mix not in MIXES:
        raise _unknown_choice_error("mix", " or ".join(MIXES), mix)
    if control not in ("load", "stroke"):
        raise _unknown_choice_error("control", "load or stroke", control)
    if mishap:
        _check_mishap(mishap, rough, physical)
    _check_overwrite(station_path)

    def make_roughness(specimen_seed: int) -> Roughness:
        return draw_roughness(specimen_seed, mishap=mishap) if rough else Roughness()

    rack_class = _choose_rack_class(instruments)
    rack = rack_class(
        Disc(mix=mix),
        seed,
        report=report,
        stroke_control=control == "stroke",
        roughness=make_roughness,
        physics=Physics() if physical else None,
    )
    stop_requested = threading.Event()
    with on_interrupt(stop_requested.set, signal.SIGTERM):
        # The file is written under another name first, so that no other program can read half of it.
        temporary_path = station_path.with_name(f"{station_path.name}.draft")
        temporary_path.write_text(rack.station_text())
        disk.replace(temporary_path, station_path)
        template = "The emulators are listening. In another terminal, give a command {station}"
        report(note("emulators.listening", template, station=UseStation(str(station_path))))
        rack.serve(stop_requested)
