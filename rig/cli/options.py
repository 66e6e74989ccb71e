"""Options that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from analysis.errors import InputError
from analysis.messages import error

if TYPE_CHECKING:
    from analysis.readers.tables.options import TableOptions
    from analysis.specimen.criteria import Settings
    from analysis.study import StudyOptions

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
RunFile = Annotated[Path, typer.Argument(metavar="RUN.h5", show_default=False)]
StationFile = Annotated[
    str,
    typer.Option(metavar="FILE|sim", help="A station file, or sim, sim-physical, sim-rough or sim-stroke."),
]
Speed = Annotated[str | None, typer.Option(metavar="X|max", help="The simulator's speed, in times real time.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Chooses the simulated specimen.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure: .png, .svg or .pdf.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=HEADER[:UNIT]", help="Name a column that is not recognised."),
]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="The table's decimal mark, if in doubt.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The table's encoding, such as cp1250.")]
SheetName = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The worksheet that holds the table.")]
Outcomes = Annotated[
    list[str] | None,
    typer.Option("--outcome", metavar="WORD=failed|runout|invalid", help="What an outcome word means."),
]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)]
NewRun = Annotated[Path, typer.Option(metavar="RUN.h5", help="The new run file.", show_default=False)]
REFERENCE = typer.Option(metavar="TABLE|FOLDER", help="Simple-loading lives.", show_default=False)
OptionalReference = Annotated[Path | None, REFERENCE]
Fractured = Annotated[bool, typer.Option("--fractured", help="An imported record ends in fracture.")]
Distribution = Annotated[str, typer.Option(metavar="lognormal|weibull", help="Of life about the S-N line.")]
Probabilities = Annotated[
    list[float] | None, typer.Option(metavar="P", help="Of failure; 0.1, 0.5 and 0.9 unless given.")
]
FatigueLimits = Annotated[
    list[str] | None,
    typer.Option(metavar="MIN=LIMIT", help="No damage at or below LIMIT, at that minimum stress. Repeatable."),
]
Spectrum = Annotated[
    list[str] | None, typer.Option(metavar="STRESS=SHARE", help="A level of a spectrum to predict. Repeatable.")
]
Poisson = Annotated[
    float | None,
    typer.Option(
        metavar="RATIO", min=0, max=0.5, help="Poisson's ratio, for moduli and strain: the method's, or 0.35."
    ),
]
InitialCycle = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Where initial modulus and strain are taken: the method's cycle, or 100."),
]
StiffnessCycle = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Where half stiffness is measured from: 50 unless given.")
]
Curve = Annotated[int | None, typer.Option(metavar="N", min=1, help="Which of several curves that stand side by side.")]
MappingFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Columns as `import --save-mapping` saved them.")
]
Tare = Annotated[
    str | None,
    typer.Option(metavar="FORCE|first", help="What a record's load reads without load, or its first reading."),
]
RunoutAt = Annotated[float | None, typer.Option(metavar="N", min=1, help="Lives of N cycles or more are run-outs.")]
LevelTolerance = Annotated[
    float, typer.Option(metavar="PERCENT", min=0, max=25, help="Stresses within ± this are one level.")
]
Pool = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WHAT", help="Pool over mix, method, temperature, frequency, stress_ratio or stress_min. Repeatable."
    ),
]
MethodName = Annotated[
    str | None, typer.Option("--method", metavar="NAME|FILE", help="A test method; `methods` lists them.")
]
SpecimenValues = Annotated[
    list[str] | None,
    typer.Option("--specimen", metavar="KEY=VALUE", help="Such as temperature, gauge_length, strength or modulus."),
]
Height = Annotated[str | None, typer.Option(metavar="LENGTH", help="With its unit, if the file does not give it.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]


def confirm(question: str, yes: bool) -> None:
    try:
        if not yes:
            typer.confirm(question, err=True, abort=True)
    except typer.Abort:
        raise InputError(error("command.not-confirmed", "nothing was done. Answer yes, or give --yes.")) from None


def pairs(option: str, given: list[str] | None, form: str) -> dict[str, str]:
    for text in given or ():
        if "=" not in text:
            raise InputError(
                error(
                    "option.malformed",
                    "{option} {text!q} is not of the form {form}.",
                    option=option,
                    text=text,
                    form=form,
                )
            )
    return {key.strip(): value.strip() for key, _, value in (text.rpartition("=") for text in given or ())}


def specimen_values(given: list[str] | None, **others: str | None) -> dict[str, str]:
    return pairs("--specimen", given, "KEY=VALUE") | {key: text for key, text in others.items() if text}


def _numbers(option: str, given: list[str] | None, form: str) -> dict[float, float]:
    try:
        return {float(key): float(value) for key, value in pairs(option, given, form).items()}
    except InputError:
        raise
    except ValueError:
        raise InputError(
            error(
                "option.not-numbers",
                "{option} takes {form} as plain numbers in the table's unit, with a decimal point.",
                option=option,
                form=form,
            )
        ) from None


def fatigue_limits(given: list[str] | None) -> dict[float, float]:
    """A table without minimum stresses needs only the limit."""
    return _numbers("--fatigue-limit", [text if "=" in text else f"0={text}" for text in given or ()], "MIN=LIMIT")


def study_options(
    distribution: str, probabilities: list[float] | None, limits: list[str] | None, spectrum: list[str] | None
) -> "StudyOptions":
    from analysis.life.sn import PROBABILITIES
    from analysis.study import StudyOptions

    shares = _numbers("--spectrum", spectrum, "STRESS=SHARE")
    return StudyOptions(cast(Any, distribution.lower()), probabilities or PROBABILITIES, fatigue_limits(limits), shares)


def table_options(
    columns: list[str] | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    outcomes: list[str] | None = None,
) -> "TableOptions":
    from analysis.readers.tables.options import TableOptions

    meanings = {word: meaning.lower() for word, meaning in pairs("--outcome", outcomes, "WORD=MEANING").items()}
    return TableOptions(tuple(columns or ()), decimal, encoding, sheet, meanings)


def analysis_settings(
    poisson: float | None, initial_cycle: int | None = None, stiffness_cycle: int | None = None
) -> "Settings":
    """Return the settings with only those that were typed, since each takes the place of a method's own."""
    from analysis.specimen.criteria import Settings

    typed: dict[str, Any] = {"poisson": poisson, "initial_cycle": initial_cycle, "stiffness_cycle": stiffness_cycle}
    return Settings(**{name: value for name, value in typed.items() if value is not None})


def for_a_study(
    table: "TableOptions", runout_at: float | None, percent: float, pool: list[str] | None
) -> "TableOptions":
    pooled = [name.strip().casefold().replace("-", "_") for names in pool or () for name in names.split(",")]
    return replace(table, runout_at=runout_at, level_tolerance=percent / 100, pool=pooled)
