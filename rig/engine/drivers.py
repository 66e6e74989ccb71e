"""From a station file to its devices."""

import contextlib
from collections.abc import Iterator
from importlib.metadata import entry_points
from typing import Any

import configs
from analysis.errors import excerpt, suggestion
from analysis.readers.yaml.document import read_text
from analysis.readers.yaml.fields import KeyProblem, check_keys, validate
from analysis.record import FIRST_METHOD
from drivers.ports import DeviceError
from rig.engine.instruments import BackgroundInterlock, BackgroundLoader, DirectLoader, Instruments, WallClock
from rig.program.plan import Plan
from rig.station import BUILT_IN, PORTS, SIM, Station, parse_station
from rig.store import locks

GROUP = "fatigue_rig.{port}"


def make_device(station: Station, port: str) -> Any:
    """The driver that the station names for a port, not yet connected; None if it names none."""
    entry = getattr(station.settings, port)
    if entry is None:
        return None
    installed = entry_points(group=GROUP.format(port=port))
    if entry.driver not in installed.names:
        cause = (
            f"no {port} driver is called {excerpt(entry.driver)}. "
            f"{suggestion(entry.driver, [*sorted(installed.names), SIM])}"
        )
        raise station.document.error(cause, port, "driver")
    try:
        driver = installed[entry.driver].load()
    except Exception as error:
        raise station.document.error(
            f"the driver {excerpt(entry.driver)} cannot be loaded: {error!r}.", port, "driver"
        ) from None
    try:
        check_keys(entry.model_extra, list(driver.Settings.model_fields))
    except KeyProblem as problem:
        raise station.document.error(str(problem), port, *problem.place) from None
    settings = validate(driver.Settings, station.document, port, data=entry.model_extra)
    try:
        return driver(settings)
    except DeviceError as error:
        raise station.document.error(str(error), port, "driver") from None


def addresses(station: Station) -> list[str]:
    """What an engine must have to itself. The built-in simulator is a new rig for each run."""
    if station.in_process:
        return [] if station.document.name in BUILT_IN else [station.document.text]
    devices = [make_device(station, port) for port in PORTS]
    return sorted({device.address for device in devices if device})


@contextlib.contextmanager
def own_instruments(station: Station) -> Iterator[None]:
    with contextlib.ExitStack() as held:
        for address in addresses(station):
            held.enter_context(locks.own_device(address, station.document.name))
        yield


def follows_a_standard(plan: Plan) -> bool:
    return plan.method is not None and plan.method.calculation != FIRST_METHOD


def suited(plan: Plan, station: Station) -> Station:
    """For a present-day method, a built-in simulator becomes one of the right kind and size."""
    if not follows_a_standard(plan) or station.document.name not in BUILT_IN:
        return station
    text = read_text(configs.FOLDER / "stations" / f"simulator-methods{'-stroke' * (plan.control == 'stroke')}.yaml")
    return parse_station(text + "  rough: true\n" * station.settings.simulator.rough, station.document.name)


def simulated_mix(plan: Plan, station: Station) -> str:
    from sim.mixes import DEFAULT_MIX, MIXES

    named = (mix for mix in MIXES if mix in plan.program.specimen.mix.casefold())
    return station.settings.simulator.mix or next(named, DEFAULT_MIX)


def make_instruments(
    plan: Plan, station: Station, seed: int = 0, speed: float | None = None, checkpoint: dict | None = None
) -> Instruments:
    """`speed` None is flat out. Seed, speed and checkpoint are the simulator's."""
    if not station.in_process:
        loader, daq, interlock = (make_device(station, port) for port in PORTS)
        return Instruments(BackgroundLoader(loader), daq, interlock and BackgroundInterlock(interlock), WallClock())
    from sim.asphalt import Asphalt
    from sim.frame import Traits
    from sim.roughness import MISHAPS, Roughness, draw_roughness
    from sim.simulator import Simulator
    from sim.specimen import Disc

    settings, program = station.settings.simulator, plan.program
    shape, standard = program.specimen.geometry, follows_a_standard(plan)
    usual = plan.method.temperature if plan.method else None
    stated = program.specimen.temperature.value if program.specimen.temperature else usual
    setpoint = stated if standard and stated is not None else Traits.chamber_setpoint
    setpoint = program.temperature.target.value if program.temperature else setpoint
    disc = Disc(
        shape.height,
        shape.diameter,
        shape.strip_width,
        simulated_mix(plan, station),
        settings.sequence_effect,
        Asphalt(setpoint, program.specimen.conditioning == "wet") if standard else None,
        shape.gauge_length,
    )
    start = settings.chamber_start.value if settings.chamber_start else setpoint
    if settings.mishap and settings.mishap not in MISHAPS:
        cause = f"no mishap is called {excerpt(settings.mishap)}. {suggestion(settings.mishap, MISHAPS)}"
        raise station.document.error(cause, "simulator", "mishap")
    roughness = Roughness()
    if settings.rough:
        cold = bool(settings.cold) if standard else settings.cold  # that asphalt follows the temperature instead
        roughness = draw_roughness(seed, settings.fracture, cold, settings.mishap or None, settings.mishap_at)
    rig = Simulator(
        disc,
        Traits(
            settings.gain,
            settings.lag.value,
            start,
            setpoint,
            station.settings.control == "stroke",
            roughness,
            settings.frame == "large",
        ),
        station.rate,
        seed,
        speed,
        checkpoint,
    )
    return Instruments(DirectLoader(rig.loader), rig, rig.interlock, rig)
