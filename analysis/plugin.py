"""Exports the names that are needed to write a plug-in, which adds a test method to the program.

A plug-in has a YAML file with the method's loading and tolerances, a subclass of `CurveResult` or `ModulusResult` that
computes its values, and a `MethodPlugin` that names both. docs/development.md shows how to write one.
"""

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
