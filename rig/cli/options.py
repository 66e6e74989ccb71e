"""The arguments and options that several commands share, and the functions that parse their values.

Each `Annotated` alias declares one option. Typer names the option after the command's parameter, unless the alias
gives a name: `initial_cycle: InitialCycle` becomes `--initial-cycle`.
"""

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

EXIT_FAULT = 1
EXIT_BAD_INPUT = 2

# Input and output
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files or folders.", show_default=False)]
RunFile = Annotated[Path, typer.Argument(metavar="RUN.h5", help="The run file of the test.", show_default=False)]
NewRun = Annotated[Path, typer.Option(metavar="RUN.h5", help="The run file to create.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a plot as .png, .svg or .pdf.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")]

# Running a test
StationFile = Annotated[
    str,
    typer.Option(
        "--station",
        metavar="FILE|sim",
        help="The station file that describes the rig, or a simulator: sim, sim-physical, sim-rough or sim-stroke.",
    ),
]
SPEED_HELP = "The speed of the simulator, as a multiple of real time, or max."
Speed = Annotated[str | None, typer.Option(metavar="X|max", help=SPEED_HELP)]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="The random seed of the simulated specimen.")]

# Reading a table
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=HEADER[:UNIT]",
        help="Identify a column that is not recognised, such as stress=S1:psi. Can be repeated.",
    ),
]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The decimal separator of the table, if it is ambiguous.")
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The text encoding of the table, such as cp1250.")]
Worksheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The worksheet that holds the table.")]
Outcomes = Annotated[
    list[str] | None,
    typer.Option(
        "--outcome",
        metavar="WORD=failed|runout|invalid",
        help="Define a word in the table's outcome column. Can be repeated.",
    ),
]
Curve = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="The curve to read, from 1, if the table has several side by side."),
]
MappingFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A column mapping that was saved with `import --save-mapping`.")
]
Tare = Annotated[
    str | None,
    typer.Option(
        metavar="FORCE|first",
        help="The zero offset to subtract from the loads in a table: a force, or first for the first reading.",
    ),
]
Fractured = Annotated[
    bool, typer.Option("--fractured", help="State that the data from another machine ends with fracture.")
]
SpecimenData = Annotated[
    list[str] | None,
    typer.Option(
        "--specimen",
        metavar="KEY=VALUE",
        help="Specimen data with its unit, such as temperature, gauge_length, strength or modulus. Can be repeated.",
    ),
]

# Analysing one specimen
MethodName = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="NAME|FILE",
        help="The test method, such as en-12697-24-e (ITFT) or en-12697-26-c (ITSM). `methods` lists them.",
    ),
]
REFERENCE = typer.Option(
    metavar="TABLE|FOLDER",
    help="Fatigue lives at constant stress (simple loading), from which cycle ratios are calculated.",
    show_default=False,
)
OptionalReference = Annotated[Path | None, REFERENCE]
Poisson = Annotated[
    float | None,
    typer.Option(
        metavar="RATIO",
        min=0,
        max=0.5,
        help="Poisson's ratio, used for modulus and strain. Default: the method's value, or 0.35.",
    ),
]
InitialCycle = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        help="The cycle at which the initial modulus and strain are taken. Default: the method's cycle, or 100.",
    ),
]
StiffnessCycle = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="The reference cycle for the 50 % stiffness criterion. Default: 50."),
]
PlainConstruction = Annotated[
    bool,
    typer.Option(
        "--plain-construction",
        help="Find the service life by the plain construction of Cowher and Kennedy's Fig. 32, on the creep curve as "
        "measured. Spikes, gauge slips and other disturbances are not removed.",
    ),
]

# Analysing the lives of many specimens
Distribution = Annotated[
    str, typer.Option(metavar="lognormal|weibull", help="The distribution of fatigue life about the S-N line.")
]
Probabilities = Annotated[
    list[float] | None,
    typer.Option(
        metavar="P", help="A failure probability for the S-N-P curves. Can be repeated. Default: 0.1, 0.5 and 0.9."
    ),
]
FatigueLimits = Annotated[
    list[str] | None,
    typer.Option(
        metavar="MIN=LIMIT",
        help="The fatigue limit at the minimum stress MIN. Stresses up to LIMIT do no damage. Can be repeated.",
    ),
]
Spectrum = Annotated[
    list[str] | None,
    typer.Option(
        metavar="STRESS=SHARE",
        help="Predict the life under a load spectrum. Repeat the option for each stress and its share of the cycles.",
    ),
]
RunoutAt = Annotated[
    float | None, typer.Option(metavar="N", min=1, help="Treat lives of N cycles or more as run-outs.")
]
LevelTolerance = Annotated[
    float,
    typer.Option(metavar="PERCENT", min=0, max=25, help="Treat stresses within ± this percentage as one stress level."),
]
Pool = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CONDITION",
        help="Combine series that differ in this condition: mix, method, temperature, frequency, stress_ratio or "
        "stress_min. Can be repeated.",
    ),
]


def confirm(question: str, yes: bool | None = None) -> None:
    """Ask the question, unless `--yes` was given. Raise InputError if the user does not answer yes.

    `yes` is None for a command that has no such option.
    """
    if yes:
        return
    try:
        typer.confirm(question, err=True, abort=True)
    except typer.Abort:
        advice = "Answer yes to continue." if yes is None else "Answer yes, or give --yes."
        raise InputError(error("command.not-confirmed", "nothing was done. {advice}", advice=advice)) from None


def _parse_pairs(option: str, texts: list[str] | None, form: str) -> dict[str, str]:
    """Split each `KEY=VALUE` text at its last equals sign. `option` and `form` are used in the error message."""
    pairs = {}
    for text in texts or ():
        if "=" not in text:
            template = "{option} {text!q} is not of the form {form}."
            raise InputError(error("option.malformed", template, option=option, text=text, form=form))
        key, _, value = text.rpartition("=")
        pairs[key.strip()] = value.strip()
    return pairs


def _parse_number_pairs(option: str, texts: list[str] | None, form: str) -> dict[float, float]:
    pairs = _parse_pairs(option, texts, form)
    try:
        return {float(key): float(value) for key, value in pairs.items()}
    except ValueError:
        template = "{option} takes {form} as plain numbers in the table's unit, with a decimal point."
        raise InputError(error("option.not-numbers", template, option=option, form=form)) from None


def parse_specimen_data(texts: list[str] | None, **own_options: str | None) -> dict[str, str]:
    """Return the values of `--specimen`. A value from an option of its own, such as `--height`, takes priority."""
    specimen_data = _parse_pairs("--specimen", texts, "KEY=VALUE")
    for key, text in own_options.items():
        if text:
            specimen_data[key] = text
    return specimen_data


def parse_fatigue_limits(texts: list[str] | None) -> dict[float, float]:
    """Return the fatigue limits by minimum stress. A limit that is given alone is for a minimum stress of zero."""
    pair_texts = [text if "=" in text else f"0={text}" for text in texts or ()]
    return _parse_number_pairs("--fatigue-limit", pair_texts, "MIN=LIMIT")


def make_study_options(
    distribution: str, probabilities: list[float] | None, fatigue_limits: list[str] | None, spectrum: list[str] | None
) -> "StudyOptions":
    from analysis.life.sn import PROBABILITIES
    from analysis.study import StudyOptions

    shares = _parse_number_pairs("--spectrum", spectrum, "STRESS=SHARE")
    return StudyOptions(
        distribution=cast(Any, distribution.lower()),  # The analysis refuses a name that it does not know.
        probabilities=probabilities or PROBABILITIES,
        fatigue_limit=parse_fatigue_limits(fatigue_limits),
        spectrum=shares,
    )


def make_table_options(
    columns: list[str] | None,
    decimal: str | None,
    encoding: str | None,
    worksheet: str | None,
    outcomes: list[str] | None = None,
) -> "TableOptions":
    from analysis.readers.tables.options import TableOptions

    outcome_pairs = _parse_pairs("--outcome", outcomes, "WORD=MEANING")
    meanings = {word: meaning.lower() for word, meaning in outcome_pairs.items()}
    return TableOptions(tuple(columns or ()), decimal, encoding, worksheet, meanings)


def add_grouping(
    table_options: "TableOptions", runout_at: float | None, tolerance_percent: float, pool: list[str] | None
) -> "TableOptions":
    """Return the options with the rules that sort lives into run-outs, stress levels and series."""
    pooled_conditions = []
    for text in pool or ():
        for name in text.split(","):
            pooled_conditions.append(name.strip().casefold().replace("-", "_"))
    return replace(table_options, runout_at=runout_at, level_tolerance=tolerance_percent / 100, pool=pooled_conditions)


def make_settings(
    poisson: float | None,
    plain_construction: bool,
    initial_cycle: int | None = None,
    stiffness_cycle: int | None = None,
) -> "Settings":
    """Return analysis settings with only the values that the user typed, because each overrides the method's value."""
    from analysis.specimen.criteria import Settings

    values: dict[str, Any] = {"poisson": poisson, "initial_cycle": initial_cycle, "stiffness_cycle": stiffness_cycle}
    typed_values = {name: value for name, value in values.items() if value is not None}
    return Settings(**typed_values, plain_construction=plain_construction)
