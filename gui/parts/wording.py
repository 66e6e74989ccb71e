"""Words messages and errors for the GUI, where their advice names buttons and fields.

A *remedy* is the advice in a message, stored as data so that the GUI, the command line and a report can each word it in
their own way. A column's *role* is what it contains, such as the load.
"""

from collections.abc import Iterable

from analysis import remedies
from analysis.errors import InputError
from analysis.messages import Message, Severity, as_message, worded
from analysis.report.wording import in_report_terms
from rig import api

LIMITS = {
    "load": "Load limit",
    "horizontal": "Horizontal limit",
    "stroke": "Stroke limit",
    "following_error": "Following error",
    "lag": "Lag",
    "load_noise": "Load noise",
    "spike": "Longest spike",
    "jump": "Jump",
    "tare": "Largest tare",
    "ram_weight": "Ram's weight",
    "scale_error": "Scale error",
    "bandwidth": "Bandwidth",
    "flat": "Dead gauge after",
}
"""The labels of a station's limits, by their keys in its file."""
_BESIDE_A_FIELD = {"key.missing": "Fill this in.", "list.too-short": "Add at least one."}
_TABLE_CONTROLS = {
    "columns": "Column",
    "outcomes": "Outcome words",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "sheet": "Worksheet",
    "tare": "Tare",
    "curve": "Curve",
    "runout_at": "Run-outs from",
    "level_tolerance": "One level within",
}


def in_gui_terms(remedy: remedies.Remedy) -> str:
    """Word a remedy by the controls that carry it out. Any other remedy is worded as in a report."""
    match remedy:
        case remedies.ColumnUnit(_, header, ""):
            return f"a choice of unit for the column '{header}'"
        case remedies.OmitColumn(role):
            return f"'no column' for '{role}'"
        case remedies.OutcomeWord(word, outcome):
            return f"'{word}' as '{outcome}' under 'Outcome words'"
        case remedies.TableOption(name, "") | remedies.TableOptionName(name):
            return f"'{_TABLE_CONTROLS[name]}'"
        case remedies.TableOption(name, value):
            return f"'{value}' under '{_TABLE_CONTROLS[name]}'"
        case remedies.StationLimit(key):
            return f"'{LIMITS.get(key) or _as_label(key)}'"
        case remedies.SpecimenDimension(key) | remedies.ProgramKey(key) | remedies.EmulatorOption(key):
            return f"'{_as_label(key)}'"
        case remedies.UseStation(station):
            return f"'{station}' as the station"
        case remedies.SecondaryStage():
            return "the green band in Review"
        case remedies.EndsInFracture():
            return "'Fractured', under Amend,"
        case remedies.AsStrengthTest():
            return "a strength test as its 'Method'"
        case remedies.OneMethod():
            return "one method for all, on the command line"
        case remedies.PoolMethods():
            return "'Pool different methods'"
        case remedies.ReportDetails():
            return "the report's dialog"
        case remedies.MethodList():
            return "the box 'Method'"
        case remedies.Emulators():
            return "an emulated rig, under Stations,"
        case remedies.Recover():
            return "press Recover, in Review"
        case remedies.Resume():
            return "press 'Resume the test', in Review"
        case remedies.AmendAsFractured():
            return "press Amend"
        case remedies.TareStation():
            return "press 'Tare the load', under Stations"
        case remedies.PlanCampaign():
            return "'New campaign', under Campaign"
        case remedies.ShowCampaign():
            return "its page, under Campaign"
        case remedies.AddRecipient():
            return "'Notifications' in the rig's settings, under Stations"
        case remedies.SendTestNotification():
            return "a test notification from the rig's settings, under Stations"
    return in_report_terms(remedy)


def _as_label(key: str) -> str:
    return sentence(key.replace("_", " "))


def for_the_gui(text: str) -> str:
    """Return a message or a plain text with its advice in the GUI's terms."""
    return worded(text, in_gui_terms)


def marked(message: Message) -> str:
    """Return a message in the GUI's terms, after the sign of its severity."""
    mark = "Note:" if message.severity == Severity.NOTE else "⚠"
    return f"{mark} {for_the_gui(message)}"


def paragraph(texts: Iterable[str]) -> str:
    """Return messages or plain texts one after another, in the GUI's terms and without repeats."""
    return " ".join(dict.fromkeys(for_the_gui(text) for text in texts if text))


def sentence(text: str) -> str:
    """Return the text with a capital first letter. The other letters keep their case."""
    return text[:1].upper() + text[1:]


def beside_a_field(cause: str) -> str:
    """Return an error as it is shown beside a field of a form, where it need not name the field's key."""
    message = as_message(cause)
    if message.code in _BESIDE_A_FIELD:
        return _BESIDE_A_FIELD[message.code]
    return sentence(for_the_gui(message.body))


def explain(error: Exception) -> str:
    """Return the text that the GUI shows for an exception."""
    if isinstance(error, InputError):
        text = error.worded(in_gui_terms)
        return text if error.file else sentence(text)
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'}: {api.cause_of(error)}."
    return f"Internal error: {error!r}. A running test is not affected. The Help menu opens the error log."
