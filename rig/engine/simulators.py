"""Makes the simulated devices of a station whose driver is `sim`.

The `sim` package is imported inside the functions, so that a real rig never loads it.
"""

from dataclasses import replace

import configs
from analysis.errors import excerpt, suggestion
from analysis.messages import error
from analysis.readers.yaml.document import read_text
from analysis.record import FIRST_METHOD
from rig.engine.instruments import DirectLoader, Instruments
from rig.engine.scanner import Scanner
from rig.program.plan import Plan
from rig.simulation import given_values
from rig.station import BUILT_IN, Station, parse_station


def follows_a_standard(plan: Plan) -> bool:
    """Return whether the plan has a method other than the original one, that of Cowher and Kennedy."""
    return plan.method is not None and plan.method.calculation != FIRST_METHOD


def station_for_plan(plan: Plan, station: Station) -> Station:
    """Return the station to run the plan on.

    A built-in simulator is exchanged for one with the control mode and the capacity that the plan's method needs. Any
    other station is returned as it is.
    """
    if station.document.name not in BUILT_IN:
        return station
    settings = station.settings.simulator
    if settings.physical and plan.control == station.settings.control:
        return station
    if not settings.physical and not follows_a_standard(plan):
        return station
    file = "simulator-methods-stroke.yaml" if plan.control == "stroke" else "simulator-methods.yaml"
    text = read_text(configs.FOLDER / "stations" / file)
    if settings.rough:
        text += "  rough: true\n"
    if settings.physical:
        text += "  physical: true\n"
    return parse_station(text, station.document.name)


def simulated_mix(plan: Plan, station: Station) -> str:
    """Return the mix that the station sets, or else a known one that the specimen names, or else the default."""
    from sim.mixes import DEFAULT_MIX, MIXES

    if station.settings.simulator.mix:
        return station.settings.simulator.mix
    for mix in MIXES:
        if mix in plan.program.specimen.mix.casefold():
            return mix
    return DEFAULT_MIX


def _chamber_setpoint(plan: Plan, station: Station) -> float | None:
    """Return the specimen's temperature in °C, or None if the simulator's own applies."""
    program = plan.program
    if program.temperature:
        return program.temperature.target.value
    if not follows_a_standard(plan) and not station.settings.simulator.physical:
        return None
    if program.specimen.temperature:
        return program.specimen.temperature.value
    return plan.method.temperature if plan.method else None


def simulated_instruments(
    plan: Plan, station: Station, seed: int, speed: float | None, checkpoint: dict | None, rested_seconds: float
) -> Instruments:
    """Return a simulated rig. With a `checkpoint`, its specimen is that of an earlier run, after `rested_seconds`."""
    from sim.asphalt import Asphalt
    from sim.frame import Frame, Traits
    from sim.physical.frame import PhysicalFrame
    from sim.physical.traits import Faults, Machine, Material, Physics
    from sim.roughness import MISHAPS, draw_roughness
    from sim.simulator import FastSimulator, Simulator
    from sim.specimen import Disc

    settings = station.settings.simulator
    if settings.mishap and settings.mishap not in MISHAPS:
        cause = error(
            "simulator.unknown-mishap",
            "no mishap is called {given}. {suggestion}",
            given=excerpt(settings.mishap),
            suggestion=suggestion(settings.mishap, MISHAPS),
        )
        raise station.document.error(cause, "simulator", "mishap")
    setpoint = _chamber_setpoint(plan, station)
    if setpoint is None:
        setpoint = Traits.chamber_setpoint
    specimen = plan.program.specimen
    is_standard = follows_a_standard(plan)
    disc = Disc(
        specimen.geometry.height,
        specimen.geometry.diameter,
        specimen.geometry.strip_width,
        simulated_mix(plan, station),
        settings.sequence_effect,
        Asphalt(setpoint, specimen.conditioning == "wet") if is_standard else None,
        specimen.geometry.gauge_length,
    )
    traits = Traits(
        gain=settings.gain,
        lag=settings.lag.value,
        chamber_start=settings.chamber_start.value if settings.chamber_start else setpoint,
        chamber_setpoint=setpoint,
        stroke_control=station.settings.control == "stroke",
        large=settings.frame == "large",
    )
    if settings.rough:
        cold = settings.cold
        if is_standard and cold is None:
            cold = False  # this asphalt follows the temperature, so its coldness is not drawn at random
        roughness = draw_roughness(seed, settings.fracture, cold, settings.mishap or None, settings.mishap_at)
        traits = replace(traits, roughness=roughness)
    if settings.physical:
        physics = Physics(
            Machine(**given_values(settings.machine)),
            Material(**given_values(settings.material)),
            Faults(**given_values(settings.faults)),
        )
        rig = Simulator(PhysicalFrame(disc, traits, physics, station.rate, seed), speed)
    else:
        rig = FastSimulator(Frame(disc, traits, station.rate, seed), speed)
    if checkpoint:
        rig.frame.restore_checkpoint(checkpoint, rested_seconds)
    return Instruments(DirectLoader(rig.loader), rig, rig.interlock, rig)


def scanner_type_for(station: Station, instruments: Instruments) -> type[Scanner]:
    """Return the scanner of a real rig, unless the fast simulator is to run faster than that one could."""
    if not station.in_process:
        return Scanner
    from rig.engine.fast_forward import FastForwardScanner
    from sim.simulator import FastSimulator

    simulator = instruments.daq
    if isinstance(simulator, FastSimulator) and simulator.needs_leaps:
        return FastForwardScanner
    return Scanner
