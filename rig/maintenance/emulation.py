"""Serving the emulated instruments on this PC."""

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


def _wrong_choice(option: str, choices: str, given: str) -> InputError:
    template = "{option} takes {choices}, not {given!q}."
    return InputError(
        error("emulators.unknown-choice", template, option=EmulatorOption(option), choices=choices, given=given)
    )


def _rack_of(instruments: str) -> type[WiredFrame]:
    if instruments == "reference":
        return Rack
    if instruments not in ("ni", "ni-t7"):
        raise _wrong_choice("instruments", "reference, ni or ni-t7", instruments)
    try:
        from sim.emulators.ni_rack import NiRack, NiRackWithT7
    except ImportError:
        raise InputError(error("driver.not-installed", "{advice}", advice=INSTALL)) from None
    return NiRack if instruments == "ni" else NiRackWithT7


def emulate(
    write_station: Path,
    *,
    seed: int,
    mix: str,
    control: str,
    rough: bool,
    mishap: str | None,
    say: Callable[[str], None],
    instruments: str = "reference",
    physical: bool = False,
) -> None:
    """Until Ctrl+C."""
    if mix not in MIXES:
        raise _wrong_choice("mix", " or ".join(MIXES), mix)
    if control not in ("load", "stroke"):
        raise _wrong_choice("control", "load or stroke", control)
    if mishap and not (rough and mishap in MISHAPS):
        template = "{mishap} needs {rough}, and takes one of: {choices}."
        cause = error(
            "emulators.wrong-mishap",
            template,
            mishap=EmulatorOption("mishap"),
            rough=EmulatorOption("rough"),
            choices=", ".join(MISHAPS),
        )
        raise InputError(cause)
    if mishap and physical:
        template = "{mishap} is for the fast frame, and cannot be used with {physical}."
        cause = error(
            "emulators.mishap-with-physical",
            template,
            mishap=EmulatorOption("mishap"),
            physical=EmulatorOption("physical"),
        )
        raise InputError(cause)
    earlier = write_station.read_bytes() if write_station.exists() else b""
    if earlier.strip() and not re.search(rb"(?m)^simulated: true", earlier):
        text = "exists and is not an emulator's station, so it is not overwritten."
        raise InputError(error("emulators.other-file", text), write_station)
    rack = _rack_of(instruments)(
        Disc(mix=mix),
        seed,
        report=say,
        stroke_control=control == "stroke",
        roughness=lambda seed: draw_roughness(seed, mishap=mishap) if rough else Roughness(),
        physics=Physics() if physical else None,
    )
    stopped = threading.Event()
    with on_interrupt(stopped.set, signal.SIGTERM):
        draft = write_station.with_name(f"{write_station.name}.draft")
        draft.write_text(rack.station_text())
        disk.replace(draft, write_station)
        template = "The emulators are listening. In another terminal, give a command {station}"
        say(note("emulators.listening", template, station=UseStation(str(write_station))))
        rack.serve(stopped)
