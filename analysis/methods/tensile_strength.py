"""Evaluates the test of indirect tensile strength (ITS), after ASTM D6931 and DNIT 136.

A specimen's strength follows from the peak of its load curve. A set with both wet and dry specimens also gives the
ratio of their strengths, which is often called the tensile strength ratio (TSR).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import configs
from analysis.method import Method, MethodPlugin, ResultQuantity
from analysis.methods.base import Assessed, Choices
from analysis.methods.curve import PEAK_LOAD, PEAK_LOAD_FORMULA, CurveResult, recorded_warnings
from analysis.methods.facts import CURVE_CHECKS, GENERAL_CHECKS, curve_facts, general_facts
from analysis.methods.findings import Facts, Findings, Values
from analysis.methods.sets import SET_CHECKS, SET_QUANTITIES, Member, Summary, known, statistics
from analysis.record import Record
from analysis.report.specimen import summary_table
from analysis.report.text_table import Section, TextTable, titled
from analysis.specimen.strength import Strength, find_strength

STRENGTH = ResultQuantity("strength_mpa", "Indirect tensile strength", "MPa", 3, kind="stress")
_HEADERS = (STRENGTH.label, PEAK_LOAD.label, "Vertical at the peak")
_FORMULA = (
    "The indirect tensile strength is 2 P / (π t D), with t the specimen's height and D its diameter. It is given only "
    "if the specimen split."
)
_RATIO_FORMULA = "The wet-to-dry ratio is the mean strength of the wet specimens over that of the dry ones."


@dataclass(frozen=True, repr=False)
class StrengthTest(CurveResult):
    test = "Strength"
    compares_wet_and_dry = True
    strength: Strength | None = None

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        warnings = recorded_warnings(record)
        strength = find_strength(record, warnings)
        return cls(
            record=record,
            warnings=(*warnings, *record.review_warnings),
            method=Findings(choices.method),
            peak_load=strength.peak_load_n if strength and strength.strength_mpa else None,
            strength=strength,
        )

    def assess(self, method: Method) -> Assessed:
        values: Values = {
            "strength_mpa": self.strength.strength_mpa if self.strength else None,
            "peak_load_n": self.strength.peak_load_n if self.strength else None,
        }
        facts = general_facts(self.record) | curve_facts(self.record)
        return Assessed(values, facts, formulas=(_FORMULA, PEAK_LOAD_FORMULA))

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        """With conditioned specimens, the statistics are those of the dry ones, and both groups are checked."""
        wet_members = [member for member in members if member.specimen.get("conditioning") == "wet"]
        dry_members = [member for member in members if member.specimen.get("conditioning") != "wet"]
        wet = statistics(wet_members, ["strength_mpa"])
        dry = statistics(dry_members, ["strength_mpa"])
        wet_mean = wet.values["strength_mpa"]
        dry_mean = dry.values["strength_mpa"]
        if not dry_mean:
            return wet
        if not wet_mean:
            return dry
        values: Values = {
            "strength_ratio_pct": 100 * wet_mean / dry_mean,
            "dry_strength_mpa": dry_mean,
            "wet_strength_mpa": wet_mean,
        }
        deviations = [group.facts["deviation"] for group in (dry, wet)]
        facts: Facts = {
            "specimens": min(len(known(group, "strength_mpa")) for group in (dry_members, wet_members)),
            "deviation": max((deviation for deviation in deviations if isinstance(deviation, float)), default=None),
        }
        remark = "The other figures are those of the dry specimens."
        return Summary(values | dry.values, facts, (remark,), (*dry.formulas, _RATIO_FORMULA))

    @classmethod
    def together(cls, results: Sequence[Self]) -> list[Section]:
        """List the tests that named no method, and so are in no set."""
        unnamed = [result for result in results if not result.method.method.has_file]
        if len(unnamed) < 2:
            return []
        rows = [(result.record.name, result.record.shown_status, *result._cells()) for result in unnamed]
        title = titled("Strengths", any(result.record.simulated for result in unnamed))
        table = TextTable(title, ("Specimen", "Status", *_HEADERS), rows, text_columns=2)
        return [Section("Strength tests", [table])]

    def _cells(self) -> list[str]:
        if self.strength is None:
            return ["–", "–", "–"]
        values = {
            "stress": self.strength.strength_mpa,
            "force": self.strength.peak_load_n,
            "length": self.strength.vertical_mm,
        }
        return ["–" if value is None else self.record.display.show(value, kind) for kind, value in values.items()]

    def headline(self) -> str:
        if self.method.method.has_file:
            return super().headline()
        return f"{self.record.title}, {self.record.shown_status}, strength {self._cells()[0]}"

    def text_tables(self) -> list[TextTable]:
        return [summary_table(self.record, list(zip(_HEADERS, self._cells(), strict=True))), *self.method.text_tables()]

    def peak_label(self) -> str | None:
        return f"Strength, {self._cells()[0]}" if self.peak_load else None


ASTM_D6931 = MethodPlugin(
    file=configs.FOLDER / "methods" / "astm-d6931.yaml",
    calculation="tensile-strength",
    result=StrengthTest,
    quantities=(
        STRENGTH,
        PEAK_LOAD,
        ResultQuantity("dry_strength_mpa", "Dry strength", "MPa", 3),
        ResultQuantity("wet_strength_mpa", "Wet strength", "MPa", 3),
        ResultQuantity("strength_ratio_pct", "Wet-to-dry ratio", "%", 3),
        *SET_QUANTITIES,
    ),
    checks=(*GENERAL_CHECKS, *CURVE_CHECKS, *SET_CHECKS),
)
DNIT_136 = replace(ASTM_D6931, file=configs.FOLDER / "methods" / "dnit-136.yaml")
