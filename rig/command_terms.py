"""Words the remedies for the command line, as options and commands that can be pasted into a shell."""

import re
import shlex
import sys

from analysis import remedies
from analysis.messages import worded

_ON_WINDOWS = sys.platform == "win32"
_NEEDS_NO_QUOTES = re.compile(r"[\w=:./+@-]+")
_ACTIVE_IN_DOUBLE_QUOTES = re.compile(r'[$`"!]|\\\\|\\$')
"""This finds what a POSIX shell still interprets between double quotes."""


def _quoted(text: str) -> str:
    if _ON_WINDOWS:
        return '"' + text.replace('"', '""') + '"'
    if _ACTIVE_IN_DOUBLE_QUOTES.search(text):
        return shlex.quote(text)
    return f'"{text}"'


def _argument(text: str) -> str:
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else _quoted(text)


def as_flag(option: str, value: str) -> str:
    """Return an option with its value. A pattern for the user to fill in is not quoted."""
    is_pattern = value.endswith("=HEADER[:UNIT]")
    return f"--{option} {value if is_pattern else _argument(value)}"


def in_command_terms(remedy: remedies.Remedy) -> str:
    """Word a remedy as a flag or a command."""
    match remedy:
        case remedies.TableSetting():
            return as_flag(*remedy.as_option())
        case remedies.TableOptionName("columns"):
            return "--column"
        case remedies.TableOptionName("outcomes"):
            return "--outcome"
        case remedies.TableOptionName(name) | remedies.SpecimenDimension(name) | remedies.EmulatorOption(name):
            return "--" + name.replace("_", "-")
        case remedies.DimensionsOfASet():
            return "--specimen height=LENGTH --specimen diameter=LENGTH"
        case remedies.StationLimit(key):
            return f"limits.{key}"
        case remedies.ProgramKey(key):
            return f"'{key}'"
        case remedies.UseStation(station):
            return f"--station {_argument(station)}"
        case remedies.SecondaryStage():
            return "--secondary FROM:TO"
        case remedies.EndsInFracture():
            return "--fractured"
        case remedies.AsStrengthTest():
            return "--strength"
        case remedies.ByStrain():
            return "--by-strain"
        case remedies.OneMethod():
            return "--method NAME"
        case remedies.PoolMethods():
            return "--pool method"
        case remedies.ReportDetails():
            return "the file of --details"
        case remedies.Commissioning():
            return "`commission`"
        case remedies.MethodList():
            return "`fatigue-rig methods`"
        case remedies.Emulators():
            return "`fatigue-rig emulate`"
        case remedies.Recover(run):
            return f"run: fatigue-rig recover {_quoted(run)}"
        case remedies.Resume(run):
            return f"fatigue-rig resume {_quoted(run)}"
        case remedies.AmendAsFractured(run):
            return f"fatigue-rig amend {_quoted(run)} --outcome fractured --reason TEXT"
        case remedies.TareStation():
            return "fatigue-rig tare STATION"
        case remedies.PlanCampaign():
            return "fatigue-rig campaign plan FILE --out FOLDER"
        case remedies.ShowCampaign():
            return "fatigue-rig campaign status"
        case remedies.AddRecipient(name):
            return f"fatigue-rig notify add {_argument(name or 'NAME')}"
        case remedies.SendTestNotification():
            return "fatigue-rig notify test"
    raise TypeError(f"{remedy!r} has no wording for the command line")


def for_the_command_line(text: str) -> str:
    """Return a message with its advice as flags and commands. A plain text is returned as it is."""
    return worded(text, in_command_terms)
