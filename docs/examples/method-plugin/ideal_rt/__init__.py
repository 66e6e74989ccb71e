"""The IDEAL-RT rutting test, as a method for fatigue-rig. The factor 0.356 is unconfirmed."""

from dataclasses import dataclass
from pathlib import Path

from analysis import plugin

INDEX_PER_PASCAL = 6.618e-5
PASCALS_PER_MPA = 1e6


@dataclass(frozen=True)
class RuttingSettings(plugin.MethodSettings):
    shear_factor: float = plugin.setting("0.356")


class RuttingTest(plugin.CurveResult):
    test = "Rutting"

    def assess(self, method: plugin.Method) -> plugin.Assessed:
        factor = method.settings_as(RuttingSettings).shear_factor
        disc = self.record.geometry
        values: plugin.Values = {"rt_index": None, "shear_strength_mpa": None, "peak_load_n": self.peak_load}
        facts = plugin.general_facts(self.record) | plugin.curve_facts(self.record)
        formula = (
            f"The shear strength is {factor:g} P / (t w), with t the specimen's height and w the width of the upper "
            "strip. The RT index is 6.618 × 10⁻⁵ times that strength in Pa."
        )
        formulas = (formula, plugin.PEAK_LOAD_FORMULA)
        if disc is None:
            return plugin.Assessed(values, facts, formulas)  # The result then says that the dimensions are missing.

        facts["strip_width"] = disc.strip_width
        if self.peak_load is not None:
            shear_strength = factor * self.peak_load / (disc.height * disc.strip_width)
            values["shear_strength_mpa"] = shear_strength
            values["rt_index"] = INDEX_PER_PASCAL * shear_strength * PASCALS_PER_MPA
        return plugin.Assessed(values, facts, formulas)


IDEAL_RT = plugin.MethodPlugin(
    file=Path(__file__).with_name("ideal-rt.yaml"),
    calculation="ideal-rt",
    result=RuttingTest,
    settings=RuttingSettings,
    quantities=(
        plugin.ResultQuantity("rt_index", "RT index", digits=3),
        plugin.ResultQuantity("shear_strength_mpa", "Shear strength", "MPa", digits=3, kind="stress"),
        plugin.PEAK_LOAD,
        *plugin.SET_QUANTITIES,
    ),
    checks=(
        plugin.CheckedQuantity("strip_width", "Width of the upper strip", "length"),
        *plugin.GENERAL_CHECKS,
        *plugin.CURVE_CHECKS,
        *plugin.SET_CHECKS,
    ),
)
