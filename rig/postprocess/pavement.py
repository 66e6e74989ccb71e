"""Builds a pavement from its YAML file, and computes how likely its layers are to fail.

The file gives each random quantity, such as a layer's strength, in one of two ways. It states a distribution, or it
names measurements, to which a distribution is then fitted. Measurements may be a table, or runs of strength tests.
The *role* of a quantity is its key in the file, such as `strength` or `wheel_load`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.api import analyze
from analysis.errors import InputError, as_path, excerpt
from analysis.life.fit import NoFit
from analysis.life.lives import Lives
from analysis.life.sn import fit_lives, sn
from analysis.messages import Severity, as_message, error, note, text_of, warning
from analysis.pavement import fitting
from analysis.pavement.boussinesq import Wheels
from analysis.pavement.fatigue import Endurance
from analysis.pavement.rutting import Rutting, compare_classes
from analysis.pavement.strength import TRIALS, Layer, Pavement, reliability
from analysis.pavement.variables import Variable
from analysis.pavement_results import PavementResult
from analysis.readers.pavement_file import FatigueEntry, LayerEntry, PavementFile, Scatter, Source, Traffic
from analysis.readers.tables.measurements import Measurements, read_measurements
from analysis.readers.text import encoding_warnings
from analysis.readers.yaml.document import Place, named_path, parse, read_text
from analysis.readers.yaml.fields import validate
from analysis.record import Record
from analysis.shadowing import naming_shadows
from analysis.units import Display, Quantity, Unit
from rig.runs.copies import without_copies
from rig.runs.opening import load_lives, run_files
from rig.store.reader import Run, is_run

_KIND_OF_UNIT = {
    "strength": "stress",
    "stress": "stress",
    "thickness": "length",
    "wheel_load": "force",
    "axle_load": "force",
}
_MIN_RELATIVE_SD = 1e-7  # A quantity is taken as fixed unless its standard deviation exceeds this share of its mean.
_MOST_NAMED_SERIES = 8  # An error message names at most this many series.


@naming_shadows()
def pavement_strength(path: str | Path, *, trials: int = TRIALS, seed: int = 0) -> PavementResult:
    """Return the failure probabilities of the pavement that a YAML file describes.

    Args:
        path: The YAML file with the layers and the traffic. The files that it names are relative to its folder.
        trials: The number of Monte Carlo trials.
        seed: The seed of their random numbers.

    Returns:
        The result for each layer, and for the whole pavement. Its stresses are in MPa.

    >>> import configs
    >>> result = pavement_strength(configs.FOLDER / "pavements" / "lee-kim-yun.yaml", trials=1000)
    >>> round(result.layers[0].failure_probability, 4)
    0.0214
    """
    pavement = load_pavement(as_path("path", path))
    return PavementResult(**vars(reliability(pavement, trials, seed)))


def load_pavement(path: Path) -> Pavement:
    return _PavementReader(path).read()


class _PavementReader:
    """Reads one pavement file. On the way, it collects the fits, notes and warnings of the data that the file names."""

    def __init__(self, path: Path) -> None:
        self._document = parse(read_text(path), str(path))
        self._folder = path.parent
        self._fits: list[fitting.Measured] = []
        self._warnings = encoding_warnings(path)
        self._notes: list[str] = []
        self._units: list[Unit] = []  # The first unit that is read decides the units of the results.
        self._simulated = False
        self._layer_name = ""  # The name of the present layer selects the rows of a table with several layers.

    def read(self) -> Pavement:
        file = validate(PavementFile, self._document)
        layers = tuple(self._layer(entry, file, ("layers", index)) for index, entry in enumerate(file.layers))
        wheels = self._wheels(file.traffic) if file.traffic else None
        return Pavement(
            layers=layers,
            wheels=wheels,
            reliability=file.reliability,
            name=file.name,
            display=Display.like(self._units[0]),
            fits=tuple(self._fits),
            simulated=self._simulated,
            warnings=tuple(dict.fromkeys(self._warnings)),
            notes=tuple(self._notes),
        )

    @contextmanager
    def _errors_at(self, place: Place) -> Iterator[None]:
        """Make an error in another file, or a failed fit, point to the key of the pavement file that led to it."""
        try:
            yield
        except (InputError, NoFit) as failure:
            if isinstance(failure, InputError) and failure.file == self._document.name:
                raise
            cause = as_message(text_of(failure), Severity.ERROR)
            if isinstance(failure, NoFit):  # Its text is a clause, without a full stop.
                cause = error(cause.code, "{reason}.", reason=cause)
            raise self._document.error(cause.at(str(place[-1])), *place) from None

    def _layer(self, entry: LayerEntry, file: PavementFile, place: Place) -> Layer:
        self._layer_name = entry.name
        strength = self._variable(entry.strength, (*place, "strength"), f"strength of {entry.name}")
        stress = None
        if entry.stress:
            stress = self._variable(entry.stress, (*place, "stress"), f"stress of {entry.name}")
        thickness = None
        if entry.thickness:
            thickness = self._variable(entry.thickness, (*place, "thickness"), f"thickness of {entry.name}")
        rutting = self._rutting(entry.rutting, (*place, "rutting")) if entry.rutting else None
        endurance = None
        if entry.fatigue:
            with self._errors_at((*place, "fatigue")):
                endurance = self._endurance(entry.fatigue)
        divisor = entry.strength_divisor or file.strength_divisor
        return Layer(entry.name, strength, stress, thickness, divisor, rutting, endurance)

    def _wheels(self, traffic: Traffic) -> Wheels:
        spacing = traffic.dual_spacing.value if traffic.dual_spacing else None
        if traffic.wheel_load:
            role = "wheel_load"
            tyre_count = 1
        else:
            role = "axle_load"
            tyre_count = 4 if traffic.dual_spacing else 2
        load = self._variable(getattr(traffic, role), ("traffic", role), role.replace("_", " "))
        return Wheels(load.times(1 / tyre_count), traffic.radius.value, spacing, traffic.poisson)

    def _variable(self, entry: Scatter, place: Place, name: str) -> Variable:
        """Return the random variable at a place in the file. `name` is what the report calls it."""
        role = str(place[-1])
        kind = _KIND_OF_UNIT[role]
        with self._errors_at(place):
            if not entry.data:
                return self._stated_variable(entry, kind, place)
            measurements = self._measurements(entry, role)
            fit = fitting.measured(name, kind, measurements.values, entry.distribution, measurements.simulated)
            self._fits.append(fit)
            return fit.chosen.variable

    def _stated_variable(self, entry: Scatter, kind: str, place: Place) -> Variable:
        """Return a variable whose distribution and parameters the file states."""
        quantities = {key: value for key, value in entry if isinstance(value, Quantity)}
        for key, quantity in quantities.items():
            if quantity.unit.kind != kind:
                cause = error("quantity.wrong-kind", "{given} is not in a unit of {kind}.", given=quantity, kind=kind)
                raise self._document.error(cause, *place, key)
            self._units.append(quantity.unit)
        values = {key: quantity.value for key, quantity in quantities.items()}
        if entry.shape:
            return Variable.weibull(values.get("location", 0.0), values["scale"], entry.shape)
        if entry.distribution and values["sd"] > _MIN_RELATIVE_SD * values["mean"]:
            return Variable(entry.distribution, values["mean"], values["sd"])
        return Variable("fixed", values.get("value") or values["mean"])

    def _data_path(self, source: Source) -> Path:
        if not source.data:
            raise InputError(error("key.missing", "'data' is missing."))
        return named_path(self._folder, source.data)

    def _measurements(self, source: Source, role: str, has_classes: bool = False) -> Measurements:
        """Read the table or the runs that `source` names. Only a table can have classes of rutting."""
        path = self._data_path(source)
        if not has_classes and (path.is_dir() or is_run(path)):
            measurements = _measurements_of_runs(path, role, source.mix)
        else:
            layer = source.layer or self._layer_name
            measurements = read_measurements(path, role, source.options(role), has_classes, source.mix, layer)
            self._notes.append(measurements.note)
        self._warnings += measurements.warnings
        if measurements.unit:
            self._units.append(measurements.unit)
        self._simulated |= measurements.simulated
        return measurements

    def _rutting(self, source: Source, place: Place) -> Rutting:
        with self._errors_at(place):
            strengths = self._measurements(source, "strength", has_classes=True)
            return compare_classes(strengths.values, strengths.classes)

    def _endurance(self, entry: FatigueEntry) -> Endurance:
        """Fit a layer's S-N line to the lives that the entry names."""
        all_lives = load_lives(self._data_path(entry), entry.options("stress"))
        if all_lives.unit.kind != "stress":
            template = "its lives are against {kind}, and a layer needs them against stress."
            raise InputError(error("pavement.lives-not-by-stress", template, kind=all_lives.unit.kind))
        lives = _lives_at_constant_stress(all_lives, entry.mix)
        statistics = sn(lives, distribution=entry.distribution)
        if len(statistics.series) > 1:
            names = ", ".join(excerpt(series.name) for series in statistics.series[:_MOST_NAMED_SERIES])
            template = "its lives are of several series, {series}, and a layer needs one."
            raise InputError(error("pavement.several-series", template, series=names))
        # `settled` replaces each measured stress with the nominal stress of its level.
        line = fit_lives(lives.settled().specimens, entry.distribution)
        if line.slope >= 0 or not line.log_sd:
            raise NoFit(error("fit.life-does-not-fall", "its lives must fall with stress, and show their scatter"))
        # A pavement uses only the line, and not the statistics of single levels.
        self._warnings += [text for text in statistics.warnings if as_message(text).code != "sn.level-has-runouts"]
        self._notes += all_lives.notes
        self._simulated |= all_lives.simulated
        return Endurance(line, all_lives.unit, entry.shift_factor, tuple(entry.passes))


def _lives_at_constant_stress(lives: Lives, mix: str) -> Lives:
    """Return the valid lives of one mix that had only one stress. `mix` may be empty if there is only one."""
    usable = [life for life in lives.specimens if len(set(life.stresses)) == 1 and life.outcome != "invalid"]
    mixes = sorted({life.mix or "" for life in usable})
    if mix:
        usable = [life for life in usable if (life.mix or "").casefold() == mix.casefold()]
    is_ambiguous = not mix and len(mixes) > 1
    if not usable or is_ambiguous:
        template = "set 'mix' to one that has simple-loading lives: {mixes}."
        raise InputError(error("pavement.mix-unclear", template, mixes=", ".join(map(excerpt, mixes))))
    return replace(lives, specimens=tuple(usable))


def _value_of_run(record: Record, role: str) -> float | None:
    """Return a specimen's strength, or its height as the thickness of the layer that it was cored from."""
    if role == "strength":
        strength = analyze(record).strength
        return strength.strength_mpa if strength else None
    return record.geometry.height if record.geometry else None


def _measurements_of_runs(path: Path, role: str, mix: str) -> Measurements:
    """Return the strengths or the thicknesses in a run, or in a folder of runs. An empty `mix` takes every run."""
    if role not in ("strength", "thickness"):
        template = "runs give strengths and thicknesses, but no {quantity}."
        raise InputError(error("pavement.not-from-runs", template, quantity=role.replace("_", " ")), path)
    files, copy_warnings = without_copies(run_files([path]))
    warnings: list[str] = list(copy_warnings)
    values = []
    simulated = False
    unit = None
    for file in files:
        record = Run(file).record
        if mix and record.specimen.get("mix", "").casefold() != mix.casefold():
            continue
        value = _value_of_run(record, role)
        template = "Left out: {file} {reason}."
        if not value:
            warnings.append(warning("run.left-out", template, file=record.file, reason=f"gives no {role}"))
        elif record.invalid:
            warnings.append(note("run.left-out", template, file=record.file, reason="is marked invalid"))
        else:
            values.append(value)
            simulated |= record.simulated
            unit = record.display.unit(_KIND_OF_UNIT[role])
    return Measurements(np.array(values), unit, [], warnings, simulated)
