"""From a pavement file, and the measurements that it points at, to a pavement."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.api import analyze
from analysis.errors import InputError, as_path, excerpt
from analysis.life.fit import NoFit
from analysis.life.sn import fit_lives, sn
from analysis.messages import Severity, as_message, error, note, text_of, warning
from analysis.pavement import fitting
from analysis.pavement.boussinesq import Wheels
from analysis.pavement.fatigue import Endurance
from analysis.pavement.rutting import compare_classes
from analysis.pavement.strength import TRIALS, Layer, Pavement, reliability
from analysis.pavement.variables import Variable
from analysis.pavement_results import PavementResult
from analysis.readers.pavement_file import FatigueEntry, LayerEntry, PavementFile, Scatter, Source, Traffic
from analysis.readers.tables.measurements import Measurements, read_measurements
from analysis.readers.text import encoding_warnings
from analysis.readers.yaml.document import Place, named_path, parse, read_text
from analysis.readers.yaml.fields import validate
from analysis.units import Display, Quantity, Unit
from rig.runs.copies import without_copies
from rig.runs.opening import load_lives, run_files
from rig.store.reader import Run, is_run

_KINDS = {"strength": "stress", "stress": "stress", "thickness": "length", "wheel_load": "force", "axle_load": "force"}


def _of_runs(path: Path, role: str, mix: str) -> Measurements:
    if role not in ("strength", "thickness"):
        raise InputError(
            error(
                "pavement.not-from-runs",
                "runs give strengths and thicknesses, but no {quantity}.",
                quantity=role.replace("_", " "),
            ),
            path,
        )
    values = []
    files, copy_warnings = without_copies(run_files([path]))
    warnings: list[str] = list(copy_warnings)
    simulated = False
    unit = None
    for record in (Run(file).record for file in files):
        if mix and record.specimen.get("mix", "").casefold() != mix.casefold():
            continue
        found = analyze(record).strength if role == "strength" else None
        value = found and found.strength_mpa if role == "strength" else record.geometry and record.geometry.height
        if value and not record.invalid:
            values.append(value)
            simulated, unit = simulated or record.simulated, record.display.unit(_KINDS[role])
        else:
            reason = "is marked invalid" if value else f"gives no {role}"
            make = note if value else warning
            warnings.append(make("run.left-out", "Left out: {file} {reason}.", file=record.file, reason=reason))
    return Measurements(np.array(values), unit, [], warnings, simulated)


class _Reader:
    def __init__(self, path: Path) -> None:
        self._document, self._folder = parse(read_text(path), str(path)), path.parent
        self._fits: list[fitting.Measured] = []
        self._warnings = encoding_warnings(path)
        self._units: list[Unit] = []
        self._notes: list[str] = []
        self._simulated, self._name = False, ""

    def pavement(self) -> Pavement:
        file = validate(PavementFile, self._document)
        layers = tuple(self._layer(one, file, ("layers", number)) for number, one in enumerate(file.layers))
        wheels = self._wheels(file.traffic) if file.traffic else None
        found = (
            tuple(self._fits),
            self._simulated,
            tuple(dict.fromkeys(self._warnings)),
            tuple(self._notes),
        )
        return Pavement(layers, wheels, file.reliability, file.name, Display.like(self._units[0]), *found)

    def _layer(self, given: LayerEntry, file: PavementFile, place: Place) -> Layer:
        self._name = given.name

        def read(key: str, how: Any) -> Any:
            try:
                return getattr(given, key) and how(getattr(given, key))
            except (InputError, NoFit) as failure:
                raise self._placed(failure, (*place, key)) from None

        strength, stress, thickness = (
            read(role, lambda one, role=role: self._variable(one, (*place, role), f"{role} of {given.name}"))
            for role in ("strength", "stress", "thickness")
        )
        divisor = given.strength_divisor or file.strength_divisor
        rutting, endurance = read("rutting", self._rutting), read("fatigue", self._endurance)
        return Layer(given.name, strength, stress, thickness, divisor, rutting, endurance)

    def _placed(self, failure: Exception, place: Place) -> Exception:
        if isinstance(failure, InputError) and failure.file == self._document.name:
            return failure
        cause = as_message(text_of(failure), Severity.ERROR)
        if isinstance(failure, NoFit):  # Its text is a clause, without a full stop.
            cause = error(cause.code, "{reason}.", reason=cause)
        return self._document.error(cause.at(str(place[-1])), *place)

    def _wheels(self, given: Traffic) -> Wheels:
        role, spacing = "wheel_load" if given.wheel_load else "axle_load", given.dual_spacing
        try:
            load = self._variable(getattr(given, role), ("traffic", role), role.replace("_", " "))
        except InputError as failure:
            raise self._placed(failure, ("traffic", role)) from None
        tyres = 1 if given.wheel_load else 4 if spacing else 2
        return Wheels(load.times(1 / tyres), given.radius.value, spacing.value if spacing else None, given.poisson)

    def _path(self, source: Source) -> Path:
        if not source.data:
            raise InputError(error("key.missing", "'data' is missing."))
        return named_path(self._folder, source.data)

    def _measurements(self, source: Source, role: str, classed: bool = False) -> Measurements:
        path = self._path(source)
        if not classed and (path.is_dir() or is_run(path)):
            found = _of_runs(path, role, source.mix)
        else:
            found = read_measurements(path, role, source.options(role), classed, source.mix, source.layer or self._name)
            self._notes.append(found.note)
        self._warnings += found.warnings
        self._units += [found.unit] if found.unit else []
        self._simulated |= found.simulated
        return found

    def _variable(self, given: Scatter, place: Place, name: str) -> Variable:
        kind = _KINDS[str(place[-1])]
        if given.data:
            found = self._measurements(given, str(place[-1]))
            self._fits.append(fitting.measured(name, kind, found.values, given.distribution, found.simulated))
            return self._fits[-1].chosen.variable
        amounts = {key: one for key, one in given if isinstance(one, Quantity)}
        for key, amount in amounts.items():
            if amount.unit.kind != kind:
                raise self._document.error(
                    error("quantity.wrong-kind", "{given} is not in a unit of {kind}.", given=amount, kind=kind),
                    *place,
                    key,
                )
            self._units.append(amount.unit)
        values = {key: amount.value for key, amount in amounts.items()}
        if given.shape:
            return Variable.weibull(values.get("location", 0.0), values["scale"], given.shape)
        if given.distribution and values["sd"] > 1e-7 * values["mean"]:
            return Variable(given.distribution, values["mean"], values["sd"])
        return Variable("fixed", values.get("value") or values["mean"])

    def _rutting(self, source: Source) -> Any:
        found = self._measurements(source, "strength", True)
        return compare_classes(found.values, found.classes)

    def _endurance(self, given: FatigueEntry) -> Endurance:
        lives = load_lives(self._path(given), given.options("stress"))
        if lives.unit.kind != "stress":
            raise InputError(
                error(
                    "pavement.lives-not-by-stress",
                    "its lives are against {kind}, and a layer needs them against stress.",
                    kind=lives.unit.kind,
                )
            )
        simple = [life for life in lives.specimens if len(set(life.stresses)) == 1 and life.outcome != "invalid"]
        mixes = sorted({life.mix or "" for life in simple})
        chosen = [life for life in simple if (life.mix or "").casefold() == given.mix.casefold() or not given.mix]
        if not chosen or (len(mixes) > 1 and not given.mix):
            raise InputError(
                error(
                    "pavement.mix-unclear",
                    "set 'mix' to one that has simple-loading lives: {mixes}.",
                    mixes=", ".join(map(excerpt, mixes)),
                )
            )
        chosen_lives = replace(lives, specimens=tuple(chosen))
        statistics = sn(chosen_lives, distribution=given.distribution)
        if len(statistics.series) > 1:
            names = ", ".join(excerpt(one.name) for one in statistics.series[:8])
            raise InputError(
                error(
                    "pavement.several-series",
                    "its lives are of several series, {series}, and a layer needs one.",
                    series=names,
                )
            )
        line = fit_lives(chosen_lives.settled().specimens, given.distribution)
        if line.slope >= 0 or not line.log_sd:
            raise NoFit(error("fit.life-does-not-fall", "its lives must fall with stress, and show their scatter"))
        self._warnings += [text for text in statistics.warnings if as_message(text).code != "sn.level-has-runouts"]
        self._notes += lives.notes
        self._simulated |= lives.simulated
        return Endurance(line, lives.unit, given.shift_factor, tuple(given.passes))


def load_pavement(path: Path) -> Pavement:
    return _Reader(path).pavement()


def pavement_strength(path: str | Path, *, trials: int = TRIALS, seed: int = 0) -> PavementResult:
    """The failure probabilities of the pavement that a YAML file describes. Stresses are in MPa.

    >>> import configs
    >>> result = pavement_strength(configs.FOLDER / "pavements" / "lee-kim-yun.yaml", trials=1000)
    >>> round(result.layers[0].failure_probability, 4)
    0.0214
    """
    return PavementResult(**vars(reliability(load_pavement(as_path("path", path)), trials, seed)))
