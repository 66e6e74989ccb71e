"""Defines the remedies: what a user can do about a message. Each front end words a remedy in its own terms.

For example, `OneMethod()` reads `method="NAME"` in Python, and names an option on the command line.

The *role* of a column in another machine's table is what it holds, such as `load`.

To add a remedy:

1. Add its class here. Runs store the class's name and its fields, so these must never change. Fields are texts or
   numbers.
2. Word it for Python in `in_python_terms` below, for the command line in `rig/command_terms.py`, and for reports in
   `analysis/report/wording.py`. A test fails for any remedy that one of these three lacks.
3. If the GUI has a control for it, name that in `gui/parts/wording.py`. Otherwise the GUI uses the report's wording.
"""

import json
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Remedy:
    """The base of all remedies. Each subclass holds the facts that its wording needs."""


# Settings. Each is worded as a noun, which can follow "give" or "with".


@dataclass(frozen=True)
class TableSetting(Remedy):
    """The base of the remedies that `TableOptions` holds."""

    def as_option(self) -> tuple[str, str]:
        """Return the option's name and its value, as `TableOptions.spell` receives them."""
        raise NotImplementedError


@dataclass(frozen=True)
class NameColumn(TableSetting):
    """Say which column has this role."""

    role: str

    def as_option(self) -> tuple[str, str]:
        return "column", f"{self.role}=HEADER[:UNIT]"


@dataclass(frozen=True)
class UseColumn(TableSetting):
    """Give this role to the column with this header. Without a header, the user has to choose the column."""

    role: str
    header: str = ""

    def as_option(self) -> tuple[str, str]:
        return "column", f"{self.role}={self.header or 'HEADER'}"


@dataclass(frozen=True)
class ColumnUnit(TableSetting):
    """Give a column this unit. Without a unit, the user has to choose it."""

    role: str
    header: str
    unit: str = ""

    def as_option(self) -> tuple[str, str]:
        return "column", f"{self.role}={self.header}:{self.unit or 'UNIT'}"


@dataclass(frozen=True)
class OmitColumn(TableSetting):
    """Give this role to no column."""

    role: str

    def as_option(self) -> tuple[str, str]:
        return "column", f"{self.role}=-"


@dataclass(frozen=True)
class OutcomeWord(TableSetting):
    """Say that a word in a table stands for this outcome."""

    word: str
    outcome: str

    def as_option(self) -> tuple[str, str]:
        return "outcome", f"{self.word}={self.outcome}"


@dataclass(frozen=True)
class TableOption(TableSetting):
    """Set one of the table options to this value. Without a value, the user has to choose it."""

    name: Literal["decimal", "encoding", "sheet", "tare", "runout_at"]
    value: str | int = ""

    def as_option(self) -> tuple[str, str]:
        placeholders = {"decimal": "MARK", "encoding": "NAME", "sheet": "NAME", "tare": "FORCE", "runout_at": "N"}
        return self.name.replace("_", "-"), str(self.value or placeholders[self.name])


@dataclass(frozen=True)
class TableOptionName(Remedy):
    """Stands for the name of one of the table options."""

    name: Literal["columns", "outcomes", "decimal", "curve", "level_tolerance"]


@dataclass(frozen=True)
class SpecimenDimension(Remedy):
    """Stands for the place where the user gives a dimension of an imported specimen."""

    key: Literal["height", "diameter"]


@dataclass(frozen=True)
class DimensionsOfASet(Remedy):
    """Give one height and one diameter for all the specimens of a set."""


@dataclass(frozen=True)
class StationLimit(Remedy):
    """Stands for the name of one of a station's limits, such as `limits.load`."""

    key: str


@dataclass(frozen=True)
class ProgramKey(Remedy):
    """Stands for the name of a program's key, such as `strength`."""

    key: str


@dataclass(frozen=True)
class EmulatorOption(Remedy):
    """Stands for the name of an option of the emulators, such as `mishap`."""

    name: str


@dataclass(frozen=True)
class UseStation(Remedy):
    """Choose this station, which is a file or the name of a simulator."""

    station: str


@dataclass(frozen=True)
class SecondaryStage(Remedy):
    """Set the secondary stage by hand."""


@dataclass(frozen=True)
class EndsInFracture(Remedy):
    """Say that an imported record ends in fracture."""


@dataclass(frozen=True)
class AsStrengthTest(Remedy):
    """Import a record as a strength test."""


@dataclass(frozen=True)
class ByStrain(Remedy):
    """Fit lives against strain."""


@dataclass(frozen=True)
class OneMethod(Remedy):
    """Analyse all the specimens by one method."""


@dataclass(frozen=True)
class PoolMethods(Remedy):
    """Pool lives that were found by different methods."""


@dataclass(frozen=True)
class ReportDetails(Remedy):
    """Stands for the place where the user gives the details of one report."""


# Tools. Each is worded as a name, which can be the subject of a sentence.


@dataclass(frozen=True)
class Commissioning(Remedy):
    """Stands for the check of a station."""


@dataclass(frozen=True)
class MethodList(Remedy):
    """Stands for the list of test methods."""


@dataclass(frozen=True)
class Emulators(Remedy):
    """Stands for the tool that serves emulated instruments."""


# Actions. Each is worded to follow a colon, and ends its sentence.


@dataclass(frozen=True)
class Recover(Remedy):
    """Recover a run that was not closed. Its wording begins with a verb, so it needs no colon."""

    run: str


@dataclass(frozen=True)
class Resume(Remedy):
    """Resume an unfinished test."""

    run: str


@dataclass(frozen=True)
class AmendAsFractured(Remedy):
    """Record that a run's specimen broke."""

    run: str


@dataclass(frozen=True)
class TareStation(Remedy):
    """Tare a station's load cell."""


@dataclass(frozen=True)
class PlanCampaign(Remedy):
    """Plan a new campaign."""


@dataclass(frozen=True)
class ShowCampaign(Remedy):
    """Look at the status of a campaign."""


@dataclass(frozen=True)
class AddRecipient(Remedy):
    """Save a recipient of notifications. Without a name, the user has to choose it."""

    name: str = ""


@dataclass(frozen=True)
class SendTestNotification(Remedy):
    """Send a test message to the recipients of notifications."""


def _literal(value: str | int) -> str:
    return json.dumps(value, ensure_ascii=False)


def in_python_terms(remedy: Remedy) -> str:
    """Word a remedy as Python. What only a command can do is worded as that command."""
    match remedy:
        case NameColumn(role):
            return in_python_terms(UseColumn(role))
        case UseColumn() | ColumnUnit() | OmitColumn():
            _, column = remedy.as_option()
            return f"TableOptions(columns=[{_literal(column)}])"
        case OutcomeWord(word, outcome):
            return f"TableOptions(outcomes={{{_literal(word)}: {_literal(outcome)}}})"
        case TableOption(name, value):
            _, placeholder = remedy.as_option()
            return f"TableOptions({name}={_literal(value or placeholder)})"
        case TableOptionName(name):
            return f"TableOptions.{name}"
        case SpecimenDimension(key):
            return f'specimen["{key}"]'
        case DimensionsOfASet():
            return 'options=TableOptions(specimen={"height": "LENGTH", "diameter": "LENGTH"})'
        case StationLimit(key):
            return f"limits.{key}"
        case ProgramKey(key):
            return f"'{key}'"
        case EmulatorOption(name):
            return name
        case UseStation(station):
            return f"station={_literal(station)}"
        case SecondaryStage():
            return "secondary=(FROM, TO)"
        case EndsInFracture():
            return "fractured=True"
        case AsStrengthTest():
            return "strength=True"
        case ByStrain():
            return "by_strain=True"
        case OneMethod():
            return 'method="NAME"'
        case PoolMethods():
            return 'TableOptions(pool=["method"])'
        case ReportDetails():
            return "the file of that report's details"
        case Commissioning():
            return "the command `fatigue-rig commission`"
        case MethodList():
            return "the command `fatigue-rig methods`"
        case Emulators():
            return "the command `fatigue-rig emulate`"
        case Recover(run):
            return f"call rig.recover({_literal(run)})"
        case Resume(run):
            return f"rig.resume({_literal(run)})"
        case AmendAsFractured(run):
            return f'rig.amend({_literal(run)}, outcome="fractured", reason="TEXT")'
        case TareStation():
            return "the command `fatigue-rig tare STATION`"
        case PlanCampaign():
            return "the command `fatigue-rig campaign plan FILE --out FOLDER`"
        case ShowCampaign():
            return "the command `fatigue-rig campaign status`"
        case AddRecipient(name):
            return f"the command `fatigue-rig notify add {name or 'NAME'}`"
        case SendTestNotification():
            return "the command `fatigue-rig notify test`"
    raise TypeError(f"{remedy!r} has no wording for Python")
