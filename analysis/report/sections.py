"""Puts the tables and figures of a fatigue study together as the sections of a report. The GUI shows them too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from analysis.life.lives import Life, Lives
from analysis.life.miner import MinerResult
from analysis.life.sn import SnResult
from analysis.messages import as_message, joined
from analysis.record import Record
from analysis.report import miner, sn
from analysis.report.fatigue import criteria_table
from analysis.report.plots import life as life_plots
from analysis.report.plots import specimen as specimen_plots
from analysis.report.text_table import Figures, Section, TextTable, fixed, titled
from analysis.specimen.envelope import Envelope
from analysis.specimen.fatigue import Fatigue
from analysis.study import Study

_ENVELOPES_IN_A_FIGURE = 20
_MAX_BLOCKS_IN_A_CELL = 4


def study_sections(study: Study, results: Sequence[Fatigue]) -> Iterator[Section]:
    """Yield the sections of a study. `results` are those of the specimens that have a record, and not only a life."""
    yield replace(sn_section(study.sn), warnings=study.warnings)
    if study.miner:
        yield miner_section(study.miner)
    if study.envelopes:
        yield _envelopes_section(study.envelopes)
    if results:
        yield _criteria_section(results)
    yield Section("Inputs", [_lives_table(study.lives)])


def sn_section(result: SnResult) -> Section:
    """Return the statistics of the lives, with the figures that there are enough data for."""
    levels = [level for series in result.series for level in series.levels]
    sequences = [group for series in result.series for group in series.sequences]
    has_scatter = any(level.statistics.sd for level in levels)

    figures: Figures = {}
    if levels:
        figures["sn-lines"] = partial(life_plots.sn_figure, result)
    if has_scatter:
        figures["snp-curves"] = partial(life_plots.level_curves_figure, result)
    if any(group.statistics.failures > 1 for group in levels + sequences):
        figures["probability-plots"] = partial(life_plots.probability_figure, result)
    if has_scatter:
        figures["scatter"] = partial(life_plots.scatter_figure, result)
    if any(len(group.stresses) == 2 and group.statistics.failures for group in sequences):
        figures["share-at-larger-stress"] = partial(life_plots.share_figure, result)

    formulas = ["levels", "line"]
    if result.limit_model or result.spectrum:
        formulas.append("limit")
    if result.lognormality:
        formulas.append("lognormal")
    return Section("Fatigue life", list(sn.sn_tables(result)), figures, formulas=formulas)


def miner_section(result: MinerResult) -> Section:
    text_tables = list(miner.miner_tables(result))
    figures: Figures = {}
    if result.sequences:
        text_tables.append(miner.specimens_table(result))
        figures["cycle-ratios"] = partial(life_plots.cycle_ratio_figure, result)
    return Section("Cumulative damage", text_tables, figures, formulas=["miner", "rules"])


def specimen_title(record: Record) -> str:
    """Return the title of a specimen's own section, by which messages in other sections name it."""
    return f"Specimen {record.name}" if record.specimen.get("id") else record.title


def _envelopes_section(envelopes: Sequence[Envelope]) -> Section:
    figures: Figures = {}
    for number, start in enumerate(range(0, len(envelopes), _ENVELOPES_IN_A_FIGURE), 1):
        shown = envelopes[start : start + _ENVELOPES_IN_A_FIGURE]
        figures[f"deformation-{number}"] = partial(specimen_plots.envelope_figure, shown)
    return Section("Deformation envelopes", [miner.envelopes_table(envelopes)], figures, formulas=["envelope"])


def _criteria_section(results: Sequence[Fatigue]) -> Section:
    """Return each specimen's life by every failure criterion, with the specimens' warnings and amendments."""
    warnings = []
    amendment_rows = []
    for result in results:
        record = result.record
        warnings += [as_message(text).about(specimen_title(record)) for text in result.warnings]
        amendment_rows += [(record.name, str(amendment)) for amendment in record.amendments]
    text_tables = [criteria_table(results)]
    if amendment_rows:
        text_tables.append(TextTable("Amendments", ("Specimen", "Amended"), amendment_rows, text_columns=2))
    return Section("Failure criteria", text_tables, warnings=warnings)


def _loading_text(life: Life) -> str:
    """Return a specimen's blocks, such as `2057 at 16, 1179 at 24`."""
    text = ", ".join(f"{cycles:.0f} at {stress:g}" for stress, cycles in life.blocks[:_MAX_BLOCKS_IN_A_CELL])
    if len(life.blocks) > _MAX_BLOCKS_IN_A_CELL:
        return f"{text}, …"
    if life.total is not None:
        return f"{text}, repeated"
    return text


def _lives_table(lives: Lives) -> TextTable:
    rows = [
        (
            life.specimen,
            lives.series_name(life),
            "left out" if life.is_unusable else life.outcome,
            _loading_text(life),
            fixed(life.cycles),
        )
        for life in lives.specimens
    ]
    headers = ("Specimen", "Series", "Outcome", f"Loading ({lives.unit.symbol})", "Cycles")
    return TextTable(titled("Specimens", lives.simulated), headers, rows, joined(" ", lives.notes), text_columns=4)
