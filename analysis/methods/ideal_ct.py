"""Evaluates the IDEAL-CT cracking test of ASTM D8225.

It is a strength test whose load curve goes on well past the peak. `analysis/specimen/cracking.py` computes the fracture
energy and the cracking tolerance index (CT index) from that curve.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import configs
from analysis.cycles.peak import RampCurve, read_ramp
from analysis.messages import Message, warning
from analysis.method import Method, MethodPlugin, MethodSettings, ResultQuantity, setting
from analysis.methods.base import Assessed
from analysis.methods.curve import PEAK_LOAD
from analysis.methods.facts import CURVE_CHECKS, GENERAL_CHECKS
from analysis.methods.findings import Values
from analysis.methods.sets import SET_CHECKS, SET_QUANTITIES, Member, Summary, statistics
from analysis.methods.tensile_strength import STRENGTH, StrengthTest
from analysis.specimen.cracking import cracking_values, start_of_crushing
from analysis.specimen.creep import NotApplicable

_QUANTITIES = (
    ResultQuantity("ct_index", "CT index", "", 4),
    ResultQuantity("fracture_energy_j_m2", "Fracture energy Gf", "J/m²", 4),
    ResultQuantity("l75_mm", "Displacement l75", "mm", 3),
    ResultQuantity("m75_kn_mm", "Slope |m75|", "kN/mm", 3),
    ResultQuantity("work_j", "Work of failure Wf", "J", 4),
)


@dataclass(frozen=True)
class CrackingSettings(MethodSettings):
    stop_load: float = setting("0.1 kN")
    slope_from: float = setting("85 %")
    slope_at: float = setting("75 %")
    slope_to: float = setting("65 %")
    reference_height: float = setting("62 mm")

    def __post_init__(self) -> None:
        if not self.slope_to <= self.slope_at <= self.slope_from < 1:
            raise ValueError("slope_to, slope_at, slope_from must rise in that order, and stay below 100 %.")


def _formula(settings: CrackingSettings) -> str:
    return (
        f"The CT index is (t / {settings.reference_height:g} mm) × (l75 / D) × (Gf / |m75|), with Gf in J/m² and |m75| "
        "in kN/mm. The fracture energy is Gf = Wf / (t D). The work of failure Wf is the area below the curve of load "
        f"against displacement, until the load is below {settings.stop_load:g} N. l75 is the displacement at which the "
        f"load has fallen to {100 * settings.slope_at:g} % of its peak. |m75| is the slope of a regression over the "
        f"readings from {100 * settings.slope_from:g} % to {100 * settings.slope_to:g} % of the peak."
    )


class CrackingTest(StrengthTest):
    test = "Cracking"
    compares_wet_and_dry = False

    def assess(self, method: Method) -> Assessed:
        settings = method.settings_as(CrackingSettings)
        record = self.record
        strength = super().assess(method)
        values = Values.fromkeys(quantity.key for quantity in _QUANTITIES) | strength.values
        assessed = Assessed(values, strength.facts, formulas=(_formula(settings), *strength.formulas))
        try:
            if not (record.curve and record.geometry and self.peak_load):
                raise NotApplicable("the record gives no strength")
            ramp = read_ramp(record.curve_samples())
            cracking = cracking_values(ramp, record.geometry, **asdict(settings))
        except NotApplicable as reason:
            return replace(assessed, warnings=(warning("cracking.no-index", "No CT index: {reason}.", reason=reason),))
        return replace(
            assessed,
            values={**values, **cracking},
            remarks=(
                "The slope is a regression over the falling samples. Displacement counts from where the load began.",
            ),
            warnings=self._crushing_warnings(ramp, settings),
        )

    def _crushing_warnings(self, ramp: RampCurve, settings: CrackingSettings) -> tuple[Message, ...]:
        crushing = start_of_crushing(ramp)
        if crushing is None or ramp.load[crushing] <= settings.stop_load:
            return ()
        template = (
            "The work of fracture ends at the valley between the peaks, where the load was still {load}. "
            "The rest of the curve is hidden, so the fracture energy and the CT index are not exact."
        )
        load = self.record.display.show(float(ramp.load[crushing]), "force")
        return (warning("cracking.tail-hidden", template, load=load),)

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        return statistics(members, ("ct_index", "fracture_energy_j_m2", "strength_mpa"))


ASTM_D8225 = MethodPlugin(
    file=configs.FOLDER / "methods" / "astm-d8225.yaml",
    calculation="ideal-ct",
    result=CrackingTest,
    settings=CrackingSettings,
    quantities=(*_QUANTITIES, STRENGTH, PEAK_LOAD, *SET_QUANTITIES),
    checks=(*GENERAL_CHECKS, *CURVE_CHECKS, *SET_CHECKS),
)
