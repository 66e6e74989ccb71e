"""Fracture energy and the cracking tolerance index, after ASTM D8225."""

from collections.abc import Sequence

from analysis.cycles.peak import read_ramp
from analysis.method import Method
from analysis.methods.base import Assessed
from analysis.methods.findings import Values
from analysis.methods.sets import Member, Summary, statistics
from analysis.methods.tensile_strength import StrengthTest
from analysis.specimen.cracking import cracking_values
from analysis.specimen.creep import NotApplicable

_KEYS = ("ct_index", "fracture_energy_j_m2", "l75_mm", "m75_kn_mm", "work_j")


class CrackingTest(StrengthTest):
    test = "Cracking"

    def assess(self, method: Method) -> Assessed:
        strength, record, values = super().assess(method), self.record, Values.fromkeys(_KEYS)
        remark = "The slope is a regression over the falling samples. Displacement counts from where the load began."
        try:
            if not (record.curve and record.geometry and strength.values["strength_mpa"]):
                raise NotApplicable("the record gives no strength")
            values |= cracking_values(read_ramp(record.curve), record.geometry, method.settings)
        except NotApplicable as reason:
            return Assessed(values | strength.values, strength.facts, doubts=(f"No CT index: {reason}.",))
        return Assessed(values | strength.values, strength.facts, (remark,))

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        return statistics(members, ("ct_index", "fracture_energy_j_m2", "strength_mpa"))


RESULT = CrackingTest
