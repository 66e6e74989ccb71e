"""All that the author of a method's plug-in needs. docs/development.md shows how these fit together."""

from analysis.messages import note, warning
from analysis.method import CheckedQuantity, Method, MethodPlugin, MethodSettings, ResultQuantity, setting
from analysis.methods.base import Assessed
from analysis.methods.curve import PEAK_LOAD, PEAK_LOAD_FORMULA, CurveResult
from analysis.methods.facts import CURVE_CHECKS, GENERAL_CHECKS, PULSE_CHECKS, curve_facts, general_facts, pulse_facts
from analysis.methods.findings import Facts, Values
from analysis.methods.modulus import ModulusResult
from analysis.methods.sets import SET_CHECKS, SET_QUANTITIES, Member, Summary, statistics
from analysis.report.text_table import Figures

__all__ = [
    "CURVE_CHECKS",
    "GENERAL_CHECKS",
    "PEAK_LOAD",
    "PEAK_LOAD_FORMULA",
    "PULSE_CHECKS",
    "SET_CHECKS",
    "SET_QUANTITIES",
    "Assessed",
    "CheckedQuantity",
    "CurveResult",
    "Facts",
    "Figures",
    "Member",
    "Method",
    "MethodPlugin",
    "MethodSettings",
    "ModulusResult",
    "ResultQuantity",
    "Summary",
    "Values",
    "curve_facts",
    "general_facts",
    "note",
    "pulse_facts",
    "setting",
    "statistics",
    "warning",
]
