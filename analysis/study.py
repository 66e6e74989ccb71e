"""All that a set of specimens says together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from analysis.errors import InputError
from analysis.life.fit import Distribution
from analysis.life.lives import Lives
from analysis.life.miner import MinerResult, miner
from analysis.life.sn import PROBABILITIES, SnResult, sn
from analysis.messages import note, text_of, warning
from analysis.specimen.creep import NotApplicable
from analysis.specimen.envelope import Envelope, levels, limiting_curves, predict_deformation
from analysis.specimen.fatigue import Fatigue


@dataclass(frozen=True)
class StudyOptions:
    distribution: Distribution = "lognormal"
    probabilities: Sequence[float] = PROBABILITIES
    fatigue_limit: Mapping[float, float] | None = None
    spectrum: Mapping[float, float] | None = None


@dataclass(frozen=True)
class Study:
    lives: Lives
    sn: SnResult
    miner: MinerResult | None
    envelopes: tuple[Envelope, ...]
    warnings: tuple[str, ...]


def simple_loading(lives: Lives) -> Lives | None:
    """The part of `lives` that can serve as its own reference."""
    simple = tuple(life for life in lives.specimens if len(life.stresses) == 1)
    return replace(lives, specimens=simple, warnings=()) if any(life.outcome == "failed" for life in simple) else None


def deformation_envelopes(results: Sequence[Fatigue]) -> tuple[tuple[Envelope, ...], list[str]]:
    """One for each compound specimen among `results`, and the reasons where there is none."""
    limits, envelopes, reasons = limiting_curves(results), [], dict[str, list[str]]()
    for result in (one for one in results if len(levels(one)) > 1 and not one.record.invalid):
        try:
            envelopes.append(predict_deformation(result, limits))
        except NotApplicable as reason:
            reasons.setdefault(text_of(reason), []).append(result.record.name)
    template = "No predicted deformation for {specimens}: {reason}."
    return tuple(envelopes), [
        note("envelope.not-possible", template, specimens=", ".join(names[:12]), reason=reason)
        for reason, names in reasons.items()
    ]


def evaluate(lives: Lives, reference: Lives | None, results: Sequence[Fatigue], options: StudyOptions) -> Study:
    """Without a `reference`, compound tests are held against the simple ones beside them."""
    statistics, lives = sn(lives, **vars(options)), lives.settled()
    compound = replace(lives, specimens=tuple(life for life in lives.specimens if len(life.stresses) > 1), warnings=())
    reference, rule, warnings = reference or simple_loading(lives), None, list(statistics.warnings)
    try:
        if compound.valid and reference:
            rule = miner(compound, reference, fatigue_limit=options.fatigue_limit)
            warnings += [message for message in rule.warnings if message not in compound.left_out()]
        elif compound.valid:
            warnings.append(
                note("miner.no-reference", "No cycle ratios: there are no simple-loading lives to refer to.")
            )
    except InputError as reason:
        warnings.append(warning("miner.not-possible", "No cycle ratios: {reason}", reason=reason))
    envelopes, reasons = deformation_envelopes(results)
    return Study(lives, statistics, rule, envelopes, tuple(dict.fromkeys([*warnings, *reasons])))
