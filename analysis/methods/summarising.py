"""From specimens' results, or a table of lives, to sets."""

from collections.abc import Mapping, Sequence

from analysis.errors import InputError
from analysis.life.conditions import TEMPERATURE, conditions_of
from analysis.life.levels import settings
from analysis.life.lives import Lives, grouped
from analysis.method import Method
from analysis.methods import result_type
from analysis.methods.base import SpecimenResult
from analysis.methods.findings import Findings, checked
from analysis.methods.sets import Member, SetResult

_HAS_A_RATIO = "tensile-strength"  # so its wet and dry specimens are one set
_LEVEL_KEYS = {"stress": "stress_mpa", "strain": "initial_strain", "percentage": "stress_ratio"}


def _set(method: Method, mix: str, members: Sequence[Member], simulated: bool, warnings: Sequence[str]) -> SetResult:
    kind = result_type(method)
    values, facts, remarks = kind.summarise(members, method)
    findings = Findings(method, values, checked(method.set_checks, facts), remarks=remarks)
    if failed := [member.name for member in members if member.failed_checks]:
        warnings = [*warnings, f"These specimens failed a check of their own, and are kept: {', '.join(failed[:20])}."]
    return SetResult(findings, mix, tuple(members), kind.against, simulated, (*warnings, *findings.warnings()))


def _member(result: SpecimenResult) -> Member:
    record = result.record
    ran_out = record.count if result.against and not record.failed else None
    failed = sum(check.passed is False for check in result.method.checks)
    return Member(record.specimen.get("id") or record.title, result.method.values, record.specimen, ran_out, failed)


def sets_of(results: Sequence[SpecimenResult]) -> list[SetResult]:
    """One for each method, mix, temperature and conditioning. Methods without checks on a set have none."""
    results = [result for result in results if result.method.method.set_checks]
    degrees = {id(result): conditions_of(result.record)["temperature"] for result in results}
    setting = settings((one for one in degrees.values() if one is not None), TEMPERATURE.tolerance, relative=False)

    def key(result: SpecimenResult) -> tuple[str, str, bool, float | None]:
        at = setting.get(degrees[id(result)] or 0.0) if len(set(setting.values())) > 1 else None
        apart = result.record.specimen.get("conditioning") == "wet" and result.method.method.calculation != _HAS_A_RATIO
        return result.method.name, result.record.specimen.get("mix", "").casefold(), apart, at

    found = []
    for (*_, wet, at), alike in grouped(results, key).items():
        kept = [one for one in alike if not one.record.invalid and one.record.outcome != "unsure"]
        left_out = [
            f"{one.record.name} is left out: {one.record.standing}." for one in alike if id(one) not in map(id, kept)
        ]
        mix = ", ".join(
            filter(
                None,
                [
                    alike[0].record.specimen.get("mix") or "the mix" * (wet or at is not None),
                    "wet" * wet,
                    None if at is None else TEMPERATURE.text(at),
                ],
            )
        )
        simulated = any(one.record.simulated for one in alike)
        found.append(_set(alike[0].method.method, mix, [*map(_member, kept)], simulated, left_out))
    return found


def sets_of_lives(lives: Lives, method: Method, given: Mapping[str, float | None]) -> list[SetResult]:
    """`given` has the mix's `strength` and `modulus`, in MPa."""
    kind, lives = result_type(method), lives.settled()
    if not kind.against or lives.unit.kind not in _LEVEL_KEYS:
        cause = f"gives no line against {lives.unit.kind}" if kind.against else "is no fatigue test"
        raise InputError(f"is a table of lives, and {method.name} {cause}.", lives.source)
    found, factor, warnings = [], lives.unit.factor, list(lives.warnings)
    if kind.against == "stress_difference_mpa" and lives.measure == "range" and lives.unit.kind == "stress":
        factor, warnings = factor / 4, [*warnings, "The table's Δσ is taken for the stress difference, which is 4 σ."]
    for name, alike in grouped((one for one in lives.valid if len(one.stresses) == 1), lives.series_name).items():
        members = [
            Member(
                life.specimen,
                kind.derived(
                    {
                        "fatigue_life": life.cycles if life.outcome == "failed" else None,
                        _LEVEL_KEYS[lives.unit.kind]: life.line_stress * factor,
                    },
                    given,
                ),
                {},
                life.cycles if life.outcome == "runout" else None,
            )
            for life in alike
        ]
        lacking = not any(member.values.get(kind.against) for member in members)
        doubts = [f"The table does not give the {kind.against.replace('_', ' ')} that the line needs."] * lacking
        found.append(_set(method, name * (name != "all"), members, lives.simulated, [*warnings, *doubts]))
    return found
