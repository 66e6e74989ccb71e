"""Words the remedies for a report, whose readers may not have the program. So it names no option, command or control.

The GUI uses these wordings too, for each remedy that has no control of its own there.
"""

from analysis import remedies
from analysis.messages import Message


def in_report_terms(remedy: remedies.Remedy) -> str:
    """Word a remedy by what it does. It takes the same place in a sentence as the other wordings do."""
    match remedy:
        case remedies.NameColumn(role) | remedies.UseColumn(role, ""):
            return f"a choice of column for '{role}'"
        case remedies.UseColumn(role, header):
            return f"the column '{header}' for '{role}'"
        case remedies.ColumnUnit(_, header, ""):
            return f"a unit for the column '{header}'"
        case remedies.ColumnUnit(_, header, unit):
            return f"the unit '{unit}' for the column '{header}'"
        case remedies.OmitColumn(role):
            return f"the setting 'no {role} column'"
        case remedies.OutcomeWord(word, outcome):
            return f"'{word}' as '{outcome}'"
        case remedies.TableOption("runout_at", cycles):
            return f"a run-out limit of {cycles} cycles"
        case remedies.TableOption("tare", "first"):
            return "the first reading as the tare"
        case remedies.TableOption("decimal", mark) if mark:
            return f"the {mark} as the decimal mark"
        case remedies.TableOption("encoding", encoding) if encoding:
            return f"'{encoding}'"
        case remedies.TableOption(name) | remedies.TableOptionName(name) | remedies.SpecimenDimension(name):
            return f"the {name.replace('_', ' ')}"
        case remedies.DimensionsOfASet():
            return "the height and the diameter"
        case remedies.StationLimit(key):
            return f"'{key.replace('_', ' ')}' limit"
        case remedies.ProgramKey(key):
            return f"'{key}'"
        case remedies.SecondaryStage():
            return "a range of cycles chosen by hand"
        case remedies.EndsInFracture():
            return "a statement by the operator"
        case remedies.AsStrengthTest():
            return "the choice of a strength test"
        case remedies.ByStrain():
            return "a fit against strain"
        case remedies.OneMethod():
            return "one method for the analysis of all the specimens"
        case remedies.PoolMethods():
            return "an instruction that the analysis is to pool methods"
        case remedies.ReportDetails():
            return "the report's details"
        case remedies.UseStation(station):
            return f"the station '{station}'"
        case remedies.EmulatorOption(name):
            return f"the emulators' option '{name}'"
        case remedies.MethodList():
            return "the list of test methods"
        case remedies.Emulators():
            return "the tool that emulates the instruments"
        case remedies.Commissioning():
            return "the station's check"
        case remedies.Recover():
            return "recover the run file"
        case remedies.Resume():
            return "the operator can resume it"
        case remedies.AmendAsFractured():
            return "the operator can amend its outcome"
        case remedies.TareStation():
            return "tare the load cell"
        case remedies.PlanCampaign():
            return "plan a new campaign"
        case remedies.ShowCampaign():
            return "the campaign's status"
        case remedies.AddRecipient():
            return "add a recipient of notifications"
        case remedies.SendTestNotification():
            return "send a test notification"
    raise TypeError(f"{remedy!r} has no wording for a report")


def _without_fracture_hint(message: Message) -> Message:
    """Leave out how to say that a specimen broke, which a reader could take for a statement that it did.

    The hint is a sentence that consists of the remedy and the part after it. The part before it is a space.
    """
    parts = list(message.parts)
    while remedies.EndsInFracture() in parts[1:]:
        start = parts.index(remedies.EndsInFracture(), 1)
        del parts[start - 1 : start + 2]
    return Message(message.code, message.severity, parts, message.values, message.places, message.specimens)


def for_a_report(text: str) -> str:
    """Return a message with its advice in a report's terms. A plain text is returned as it is."""
    if not isinstance(text, Message):
        return text
    return _without_fracture_hint(text).worded(in_report_terms)
