"""Fracture energy and the cracking tolerance index, after ASTM D8225."""

from collections.abc import Sequence

from analysis.cycles.peak import read_ramp
from analysis.method import Method
from analysis.methods.base import Assessed
from analysis.methods.findings import Values
from analysis.methods.sets import Member, Summary, statistics
from analysis.methods.tensile_strength import StrengthTest
from analysis.specimen.cracking import cracking_values, start_of_crushing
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
            ramp = read_ramp(record.curve)
            values |= cracking_values(ramp, record.geometry, method.settings)
        except NotApplicable as reason:
            return Assessed(values | strength.values, strength.facts, doubts=(f"No CT index: {reason}.",))
        doubts = []
        crushing = start_of_crushing(ramp)
        if crushing is not None and ramp.load[crushing] > method.settings["stop_load"]:
            load = record.display.show(float(ramp.load[crushing]), "force")
            doubts.append(
                f"The work of fracture ends at the valley between the peaks, where the load was still {load}. "
                "The rest of the curve is hidden, so the fracture energy and the CT index are not exact."
            )
        return Assessed(values | strength.values, strength.facts, (remark,), tuple(doubts))

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        return statistics(members, ("ct_index", "fracture_energy_j_m2", "strength_mpa"))


RESULT = CrackingTest
