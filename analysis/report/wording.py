"""Advice as a report words it. Its readers may not have the program, so it names no flag, command or control."""

from analysis import remedies
from analysis.messages import worded


def in_report_terms(remedy: remedies.Remedy) -> str:
    """Word a remedy by what it does. Those that never reach a report share a general wording."""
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
        case remedies.TableOption(name) | remedies.TableOptionName(name) | remedies.SpecimenDimension(name):
            return f"the {name.replace('_', ' ')}"
        case remedies.StationLimit(key):
            return f"'{key.replace('_', ' ')}' limit"
        case remedies.ProgramKey(key):
            return f"'{key}'"
        case remedies.SecondaryStage():
            return "a range of cycles chosen by hand"
        case remedies.EndsInFracture():
            return "the operator's statement"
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
    return "the corresponding setting"


def for_a_report(text: str) -> str:
    """Return a message with its advice in a report's terms. A plain text is returned as it is."""
    return worded(text, in_report_terms)
