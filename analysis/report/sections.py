"""The parts of a report, which the window shows too."""

from collections.abc import Iterator, Sequence
from functools import partial

from analysis.life.lives import Lives
from analysis.life.miner import MinerResult
from analysis.life.sn import SnResult
from analysis.messages import as_message, joined
from analysis.record import Record
from analysis.report import miner, sn
from analysis.report.fatigue import criteria_table
from analysis.report.plots import life as life_plots
from analysis.report.plots import specimen as specimen_plots
from analysis.report.text_table import Figures, Section, TextTable, fixed, titled
from analysis.specimen.fatigue import Fatigue
from analysis.study import Study

_ENVELOPES_IN_A_FIGURE = 20


def sn_section(result: SnResult) -> Section:
    levels = [level for series in result.series for level in series.levels]
    sequences = [group for series in result.series for group in series.sequences]
    replicated = any(level.statistics.sd for level in levels)
    figures: Figures = {
        name: partial(draw, result)
        for name, draw, wanted in (
            ("sn-lines", life_plots.sn_figure, levels),
            ("snp-curves", life_plots.level_curves_figure, replicated),
            (
                "probability-plots",
                life_plots.probability_figure,
                any(group.statistics.failures > 1 for group in levels + sequences),
            ),
            ("scatter", life_plots.scatter_figure, replicated),
            (
                "share-at-larger-stress",
                life_plots.share_figure,
                any(len(g.stresses) == 2 and g.statistics.failures for g in sequences),
            ),
        )
        if wanted
    }
    methods = [
        "levels",
        "line",
        *["limit"] * bool(result.limit_model or result.spectrum),
        *["lognormal"] * bool(result.lognormality),
    ]
    return Section("Fatigue life", list(sn.sn_tables(result)), figures, formulas=methods)


def miner_section(result: MinerResult) -> Section:
    text_tables = [*miner.miner_tables(result), *([miner.specimens_table(result)] if result.sequences else [])]
    figures: Figures = {"cycle-ratios": partial(life_plots.cycle_ratio_figure, result)}
    return Section("Cumulative damage", text_tables, figures if result.sequences else {}, formulas=["miner", "rules"])


def _lives_table(lives: Lives) -> TextTable:
    def loading(blocks: Sequence[tuple[float, float]], repeated: bool) -> str:
        text = ", ".join(f"{cycles:.0f} at {stress:g}" for stress, cycles in blocks[:4])
        return text + (", …" if len(blocks) > 4 else ", repeated" * repeated)

    rows = [
        (
            life.specimen,
            lives.series_name(life),
            "left out" if life.is_unusable else life.outcome,
            loading(life.blocks, life.total is not None),
            fixed(life.cycles),
        )
        for life in lives.specimens
    ]
    return TextTable(
        titled("Specimens", lives.simulated),
        ("Specimen", "Series", "Outcome", f"Loading ({lives.unit.symbol})", "Cycles"),
        rows,
        joined(" ", lives.notes),
        4,
    )


def specimen_title(record: Record) -> str:
    """Return the title of a specimen's own section, by which messages in other sections name it."""
    return f"Specimen {record.name}" if record.specimen.get("id") else record.title


def study_sections(study: Study, results: Sequence[Fatigue]) -> Iterator[Section]:
    statistics = sn_section(study.sn)
    yield Section(statistics.title, statistics.text_tables, statistics.figures, study.warnings, statistics.formulas)
    if study.miner:
        yield miner_section(study.miner)
    if envelopes := study.envelopes:
        starts = range(0, len(envelopes), _ENVELOPES_IN_A_FIGURE)
        figures: Figures = {
            f"deformation-{number}": partial(
                specimen_plots.envelope_figure, envelopes[start : start + _ENVELOPES_IN_A_FIGURE]
            )
            for number, start in enumerate(starts, 1)
        }
        yield Section("Deformation envelopes", [miner.envelopes_table(envelopes)], figures, formulas=["envelope"])
    if results:
        warnings = [
            as_message(text).about(specimen_title(result.record)) for result in results for text in result.warnings
        ]
        amended = [(one.record.name, str(each)) for one in results for each in one.record.amendments]
        text_tables = [TextTable("Amendments", ("Specimen", "Amended"), amended, text_columns=2)] if amended else []
        yield Section("Failure criteria", [criteria_table(results), *text_tables], {}, warnings)
    yield Section("Inputs", [_lives_table(study.lives)])
