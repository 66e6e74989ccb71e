"""The whole analysis of many specimens, as a report shows it.

A *study* has the S-N statistics of all the specimens. For those that had several stress levels (compound loading), it
also has Miner's rule, and the *envelope*: the range of deformation that the simple tests predict.
"""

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

_MOST_NAMES = 12


@dataclass(frozen=True)
class StudyOptions:
    """The user's choices. They are the arguments of `analysis.sn` with the same names."""

    distribution: Distribution = "lognormal"
    probabilities: Sequence[float] = PROBABILITIES
    fatigue_limit: Mapping[float, float] | None = None
    """The fatigue limit for each minimum stress, which is the key. Both are in the unit of the lives."""
    spectrum: Mapping[float, float] | None = None
    """The share of the cycles at each stress, which is the key. The life under that mixture is predicted."""


@dataclass(frozen=True)
class Study:
    lives: Lives
    sn: SnResult
    miner: MinerResult | None
    envelopes: tuple[Envelope, ...]
    warnings: tuple[str, ...]


def simple_loading(lives: Lives) -> Lives | None:
    """Return the specimens that had a single stress, as a reference for the others, or None if none of them failed."""
    simple = tuple(life for life in lives if len(life.stresses) == 1)
    if not any(life.outcome == "failed" for life in simple):
        return None
    return replace(lives, specimens=simple, warnings=())


def deformation_envelopes(results: Sequence[Fatigue]) -> tuple[tuple[Envelope, ...], list[str]]:
    """Return an envelope for each compound specimen among the results, and notes about those that have none."""
    limits = limiting_curves(results)
    envelopes = []
    names_by_reason: dict[str, list[str]] = {}
    for result in results:
        if len(levels(result)) < 2 or result.record.invalid:
            continue
        try:
            envelopes.append(predict_deformation(result, limits))
        except NotApplicable as refusal:
            names_by_reason.setdefault(text_of(refusal), []).append(result.record.name)
    template = "No predicted deformation for {specimens}: {reason}."
    notes: list[str] = []
    for reason, names in names_by_reason.items():
        notes.append(note("envelope.not-possible", template, specimens=", ".join(names[:_MOST_NAMES]), reason=reason))
    return tuple(envelopes), notes


def evaluate(lives: Lives, reference: Lives | None, results: Sequence[Fatigue], options: StudyOptions) -> Study:
    """Analyse a study. Without a `reference`, its own simple tests are the reference for its compound ones."""
    statistics = sn(lives, **vars(options))
    # Measured stresses and conditions scatter a little. Replace each with the setting that it stands for.
    lives = lives.settled()
    miner_result, miner_warnings = _miners_rule(lives, reference or simple_loading(lives), options)
    envelopes, envelope_notes = deformation_envelopes(results)
    warnings = tuple(dict.fromkeys([*statistics.warnings, *miner_warnings, *envelope_notes]))
    return Study(lives, statistics, miner_result, envelopes, warnings)


def _miners_rule(lives: Lives, reference: Lives | None, options: StudyOptions) -> tuple[MinerResult | None, list[str]]:
    """Return Miner's rule for the compound tests, if that is possible, and the warnings about it."""
    compound = replace(lives, specimens=tuple(life for life in lives if len(life.stresses) > 1), warnings=())
    if not compound.valid:
        return None, []
    if reference is None:
        return None, [note("miner.no-reference", "No cycle ratios: there are no simple-loading lives to refer to.")]
    try:
        result = miner(compound, reference, fatigue_limit=options.fatigue_limit)
    except InputError as reason:
        return None, [warning("miner.not-possible", "No cycle ratios: {reason}", reason=reason)]
    # The S-N statistics have already named the invalid specimens.
    return result, [message for message in result.warnings if message not in compound.left_out()]
