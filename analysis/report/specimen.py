"""One specimen's results as sheets."""

from analysis.report.sheet import Sheet, between, fixed, titled
from analysis.specimen.result import SpecimenResult

_MAX_BLOCKS = 30


def specimen_sheets(result: SpecimenResult) -> list[Sheet]:
    return [summary_sheet(result), *([blocks_sheet(result)] if result.record.has("load_peak") else [])]


def summary_sheet(result: SpecimenResult) -> Sheet:
    record, creep = result.record, result.creep
    rows = [("Status", f"{record.status}. {record.reason}" if record.reason else record.status)]
    rows.append(("Fatigue life, Nf" if result.fatigue_life else "Cycles", f"{record.count} cycles"))
    if result.cycle_ratio is not None:
        rows.append(("Cycle ratio, Σ n/N", fixed(result.cycle_ratio, 3)))
    if creep:
        how = " (set by hand)" if creep.manual else ""
        rows.append(("Secondary creep", f"cycles {between((creep.secondary_from, creep.secondary_to))}{how}"))
        rows.append(
            (
                "Tertiary creep",
                f"from cycle {creep.secondary_to:.0f}" if creep.stages.tertiary else "none: there is no third stage",
            )
        )
    if life := result.service_life:
        share = f"{life.fraction:.1%} of Nf"
        if life.cycle_ratio_fraction:
            share += f", {life.cycle_ratio_fraction:.1%} of the cycle ratio"
        rows.append(("Service life, Ns", f"{life.cycles:.0f} cycles ({between((life.low, life.high))}); {share}"))
    if result.reviewed and (life := result.reviewed.service_life):
        stage = between((life.secondary_from, life.secondary_to))
        rows.append(
            ("Ns, set by hand", f"{life.cycles:.0f} cycles; {life.fraction:.1%} of Nf; secondary creep {stage}")
        )
    if record.invalid:
        rows.append(("INVALID", record.invalid))
    title = record.file if record.name == record.file else f"Specimen {record.name}, {record.file}"
    return Sheet(titled(title, record.simulated), (), rows)


def blocks_sheet(result: SpecimenResult) -> Sheet:
    display = result.record.display

    def show(value: float | None, kind: str) -> str:
        return "–" if value is None else display.show(value, kind)

    ratios = result.block_ratios or [None] * len(result.blocks)
    rows = [
        [
            str(block.number),
            str(block.cycles),
            show(block.target_mpa, "stress"),
            show(block.stress_mpa, "stress"),
            show(block.load_n, "force"),
            fixed(ratio, 3),
        ]
        for block, ratio in zip(result.blocks[:_MAX_BLOCKS], ratios, strict=False)
    ]
    more = len(result.blocks) - len(rows)
    headers = ("Block", "Cycles", "Target stress", "Achieved stress", "Mean peak", "Cycle ratio")
    return Sheet("Blocks", headers, rows, f"{more} more blocks are not shown." if more else "", 0)
