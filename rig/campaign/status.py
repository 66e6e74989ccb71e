"""How far a campaign is, what it will still take, and where more specimens would help most."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from analysis.life.next_level import gain_per_hour
from analysis.life_curve import LifeCurve, NoReference
from analysis.messages import as_message
from analysis.report.text_table import TextTable, fixed, titled
from analysis.units import show_duration
from rig.campaign.design import Slot
from rig.campaign.folder import BLOCKED, DONE, INVALID, RUNNING, UNFINISHED, UNSURE, WAITING, Campaign, Entry

AMISS = (RUNNING, UNFINISHED, UNSURE, INVALID, BLOCKED)
"""The states of a specimen that is neither done nor waiting."""


@dataclass(frozen=True)
class Status:
    name: str
    entries: list[Entry]
    expected_cycles: dict[str, float | None]
    """By id, for those that are still to be tested."""
    seconds_left: float | None
    """Under load; None while a life is unknown."""
    changeover_left: float
    suggestions: dict[str, tuple[str, float]]
    """By mix: the stress, and the share by which a rig hour there narrows the line's variance."""
    warnings: tuple[str, ...]

    @property
    def next(self) -> Entry | None:
        return next((entry for state in (UNFINISHED, WAITING) for entry in self.entries if entry.state == state), None)

    @property
    def finished(self) -> bool:
        return not any(entry.state in (WAITING, UNFINISHED, RUNNING) for entry in self.entries)

    @property
    def simulated(self) -> bool:
        return any(entry.simulated for entry in self.entries)

    def summary_table(self) -> TextTable:
        counts = Counter(entry.state for entry in self.entries)
        rows = [
            (
                "Specimens",
                ", ".join(
                    f"{counts[state]} {state}"
                    for state in (DONE, RUNNING, UNFINISHED, UNSURE, INVALID, WAITING, BLOCKED)
                    if counts[state]
                ),
            )
        ]
        if entry := self.next:
            rows.append(
                (
                    "Next",
                    f"{'resume ' * (entry.state == UNFINISHED)}{entry.slot.id}: {entry.slot.mix}, {entry.slot.loading}",
                )
            )
            loaded = (
                "unknown until two levels have results"
                if self.seconds_left is None
                else f"{show_duration(self.seconds_left)} under load"
            )
            rows.append(("Rig time left", f"{loaded}, and {show_duration(self.changeover_left)} of changeovers"))
        for mix, (stress, _) in self.suggestions.items():
            rows.append((f"One more of {mix}", f"at {stress} narrows its S-N line most for each rig hour"))
        return TextTable(titled(self.name, self.simulated), (), rows)

    def specimens_table(self, states: tuple[str, ...] = (), title: str = "Test order") -> TextTable:
        rows = [
            (
                entry.slot.id,
                entry.slot.mix,
                entry.slot.loading,
                _state_with_remark(entry),
                fixed(entry.life.cycles if entry.life else None),
                fixed(self.expected_cycles.get(entry.slot.id)),
            )
            for entry in self.entries
            if not states or entry.state in states
        ]
        return TextTable(title, ("Specimen", "Mix", "Loading", "State", "Cycles", "Expected"), rows, text_columns=4)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "simulated": self.simulated,
            "next": self.next and self.next.slot.id,
            "seconds_left": self.seconds_left,
            "suggestions": [
                {"mix": mix, "stress": stress, "gain_per_hour": gain}
                for mix, (stress, gain) in self.suggestions.items()
            ],
            "specimens": [
                {
                    "id": entry.slot.id,
                    "mix": entry.slot.mix,
                    "stresses": [str(stress) for stress in entry.slot.stresses],
                    "state": entry.state,
                    "cycles": entry.life and round(entry.life.cycles),
                    "expected_cycles": self.expected_cycles.get(entry.slot.id),
                    "remark": entry.remark,
                }
                for entry in self.entries
            ],
            "warnings": list(self.warnings),
        }


def _state_with_remark(entry: Entry) -> str:
    if entry.state in (INVALID, UNFINISHED, UNSURE, BLOCKED):
        return as_message(entry.remark).prefixed(f"{entry.state}: ")
    return entry.state


def _expected(slot: Slot, curve: LifeCurve | None, prestress: float, runout: int | None) -> float | None:
    try:
        lives = [curve.life(stress.value) for stress in slot.stresses] if curve and slot.stresses else None
    except NoReference:
        return None
    return min(prestress * lives[0] + (1 - prestress) * lives[-1], runout or float("inf")) if lives else None


def campaign_status(campaign: Campaign) -> Status:
    design, entries = campaign.design, campaign.entries()
    plan = campaign.checked_plan(campaign.program_data(campaign.order[0], 1), campaign.document.name)
    program = plan.program
    curves = {mix: campaign.curve(entries, mix) for mix in design.mixes}

    def cycles(slot: Slot) -> float | None:
        if plan.method and math.isfinite(plan.cycles) and not plan.ends_in_runout:
            return plan.cycles
        return _expected(slot, curves[slot.mix], design.prestress, program.runout)

    open_ = [entry for entry in entries if entry.state in (WAITING, UNFINISHED, RUNNING)]
    expected = {entry.slot.id: cycles(entry.slot) for entry in open_}
    left = [max(0.0, (expected[entry.slot.id] or 0) - (entry.life.cycles if entry.life else 0)) for entry in open_]
    suggestions = {}
    for mix in design.mixes:
        lives = {stress: cycles(Slot("", mix, (stress,))) for stress in design.stresses}
        tested = [life.stresses[0] for life in campaign.simple_lives(entries, mix) if life.outcome == "failed"]
        if tested and len(lives) > 1 and all(lives.values()):
            hours = {
                stress.value: ((life or 0) * plan.timings[0].period + design.changeover.value) / 3600
                for stress, life in lives.items()
            }
            gains = gain_per_hour(tested, hours)
            best = max(design.stresses, key=lambda stress: gains[stress.value])
            suggestions[mix] = str(best), gains[best.value]
    seconds = sum(left) * plan.timings[0].period if all(expected.values()) else None
    return Status(
        design.name or campaign.folder.name,
        entries,
        expected,
        seconds,
        len(open_) * design.changeover.value,
        suggestions,
        tuple(campaign.warnings),
    )
