"""The progress of a campaign: what is done, how much rig time is left, and where one more specimen would help most."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from analysis.life.next_level import gain_per_hour
from analysis.life_curve import LifeCurve, NoReference
from analysis.messages import as_message
from analysis.report.text_table import TextTable, fixed, titled
from analysis.units import show_duration
from rig.campaign.design import Design, Slot
from rig.campaign.entries import (
    BLOCKED,
    DONE,
    INVALID,
    RUNNING,
    STILL_TO_TEST,
    UNFINISHED,
    UNSURE,
    WAITING,
    Entry,
    is_postponed,
    simple_lives,
)
from rig.campaign.folder import Campaign
from rig.program.plan import Plan

NEEDS_ATTENTION = (RUNNING, UNFINISHED, UNSURE, INVALID, BLOCKED)
"""These are the states of a specimen that is neither done nor waiting."""
_STATES_IN_SUMMARY_ORDER = (DONE, RUNNING, UNFINISHED, UNSURE, INVALID, WAITING, BLOCKED)


class Suggestion(NamedTuple):
    """A suggestion is the stress at which one more specimen improves a mix's S-N line most for its rig time."""

    stress: str
    gain_per_hour: float
    """One rig hour at this stress reduces the variance of the line by this fraction."""


@dataclass(frozen=True)
class Status:
    name: str
    entries: list[Entry]
    expected_cycles: dict[str, float | None]
    """This gives the expected life by specimen id, for the specimens that are still to be tested."""
    seconds_left: float | None
    """This is the remaining time under load. It is None while any expected life is unknown."""
    changeover_seconds_left: float
    suggestions: dict[str, Suggestion]
    """The keys are the mixes."""
    warnings: tuple[str, ...]

    @property
    def next(self) -> Entry | None:
        """This is the specimen to test next. An unfinished test comes before any new one."""
        for state in (UNFINISHED, WAITING):
            for entry in self.entries:
                if entry.state == state and not is_postponed(entry, self.entries):
                    return entry
        return None

    @property
    def finished(self) -> bool:
        return not any(entry.state in STILL_TO_TEST for entry in self.entries)

    @property
    def simulated(self) -> bool:
        return any(entry.simulated for entry in self.entries)

    def summary_table(self) -> TextTable:
        counts = Counter(entry.state for entry in self.entries)
        count_texts = [f"{counts[state]} {state}" for state in _STATES_IN_SUMMARY_ORDER if counts[state]]
        rows = [("Specimens", ", ".join(count_texts))]
        next_entry = self.next
        if next_entry:
            slot = next_entry.slot
            action = "resume " if next_entry.state == UNFINISHED else ""
            rows.append(("Next", f"{action}{slot.id}: {slot.mix}, {slot.loading}"))
            rows.append(("Rig time left", self._describe_time_left()))
        for mix, suggestion in self.suggestions.items():
            rows.append((f"One more of {mix}", f"at {suggestion.stress} narrows its S-N line most for each rig hour"))
        return TextTable(titled(self.name, self.simulated), (), rows)

    def _describe_time_left(self) -> str:
        if self.seconds_left is None:
            loading_time = "unknown until two levels have results"
        else:
            loading_time = f"{show_duration(self.seconds_left)} under load"
        return f"{loading_time}, and {show_duration(self.changeover_seconds_left)} of changeovers"

    def specimens_table(self, states: tuple[str, ...] = (), title: str = "Test order") -> TextTable:
        """Return a table of the specimens that are in one of the `states`. By default it lists all specimens."""
        rows = []
        for entry in self.entries:
            if states and entry.state not in states:
                continue
            slot = entry.slot
            cycles = fixed(entry.life.cycles if entry.life else None)
            expected_cycles = fixed(self.expected_cycles.get(slot.id))
            rows.append((slot.id, slot.mix, slot.loading, _describe_state(entry), cycles, expected_cycles))
        return TextTable(title, ("Specimen", "Mix", "Loading", "State", "Cycles", "Expected"), rows, text_columns=4)

    def to_dict(self) -> dict[str, Any]:
        suggestions = [
            {"mix": mix, "stress": suggestion.stress, "gain_per_hour": suggestion.gain_per_hour}
            for mix, suggestion in self.suggestions.items()
        ]
        return {
            "name": self.name,
            "simulated": self.simulated,
            "next": self.next.slot.id if self.next else None,
            "seconds_left": self.seconds_left,
            "suggestions": suggestions,
            "specimens": [self._entry_to_dict(entry) for entry in self.entries],
            "warnings": list(self.warnings),
        }

    def _entry_to_dict(self, entry: Entry) -> dict[str, Any]:
        return {
            "id": entry.slot.id,
            "mix": entry.slot.mix,
            "stresses": [str(stress) for stress in entry.slot.stresses],
            "state": entry.state,
            "cycles": round(entry.life.cycles) if entry.life else None,
            "expected_cycles": self.expected_cycles.get(entry.slot.id),
            "remark": entry.remark,
        }


def _describe_state(entry: Entry) -> str:
    if entry.state in (INVALID, UNFINISHED, UNSURE, BLOCKED):
        return as_message(entry.remark).prefixed(f"{entry.state}: ")
    return entry.state


def _estimate_cycles(slot: Slot, curve: LifeCurve | None, design: Design, plan: Plan) -> float | None:
    """Return the number of cycles that a specimen is expected to get, or None if that is unknown.

    By Miner's rule, a sequence with the prestress fraction p lasts p × N1 + (1 − p) × N2 cycles. N1 and N2 are the
    lives at its two stresses. For a simple test they are equal.
    """
    has_fixed_length = plan.method and math.isfinite(plan.cycles) and not plan.ends_in_runout
    if has_fixed_length:
        return plan.cycles
    if curve is None or not slot.stresses:
        return None
    try:
        first_life = curve.life(slot.stresses[0].value)
        last_life = curve.life(slot.stresses[-1].value)
    except NoReference:
        return None
    cycles = design.prestress * first_life + (1 - design.prestress) * last_life
    return min(cycles, plan.program.runout or math.inf)


def _suggest_stress(
    mix: str, entries: list[Entry], curve: LifeCurve | None, design: Design, plan: Plan
) -> Suggestion | None:
    """Return the stress at which one more specimen would help most.

    Return None unless the design has several stresses, each has an expected life, and a specimen of the mix has failed.
    """
    failure_stresses = [life.stresses[0] for life in simple_lives(entries, mix) if life.outcome == "failed"]
    if not failure_stresses or len(design.stresses) < 2:
        return None
    hours_by_stress = {}
    for stress in design.stresses:
        cycles = _estimate_cycles(Slot("", mix, (stress,)), curve, design, plan)
        if not cycles:
            return None
        hours_by_stress[stress.value] = (cycles * plan.timings[0].period + design.changeover.value) / 3600
    gains = gain_per_hour(failure_stresses, hours_by_stress)
    best_stress = max(design.stresses, key=lambda stress: gains[stress.value])
    return Suggestion(str(best_stress), gains[best_stress.value])


def _estimate_seconds_left(
    entries_left: list[Entry], expected_cycles: dict[str, float | None], period: float
) -> float | None:
    cycles_left = []
    for entry in entries_left:
        expected = expected_cycles[entry.slot.id]
        if not expected:
            return None
        applied = entry.life.cycles if entry.life else 0
        cycles_left.append(max(0.0, expected - applied))
    return sum(cycles_left) * period


def campaign_status(campaign: Campaign) -> Status:
    design = campaign.design
    entries = campaign.entries()
    plan = campaign.trial_plan(campaign.order[0])  # All specimens have the same period and the same run-out.
    curves = {mix: campaign.life_curve(entries, mix) for mix in design.mixes}

    entries_left = [entry for entry in entries if entry.state in STILL_TO_TEST]
    expected_cycles = {}
    for entry in entries_left:
        expected_cycles[entry.slot.id] = _estimate_cycles(entry.slot, curves[entry.slot.mix], design, plan)

    suggestions = {}
    for mix in design.mixes:
        suggestion = _suggest_stress(mix, entries, curves[mix], design, plan)
        if suggestion:
            suggestions[mix] = suggestion

    return Status(
        name=design.name or campaign.folder.name,
        entries=entries,
        expected_cycles=expected_cycles,
        seconds_left=_estimate_seconds_left(entries_left, expected_cycles, plan.timings[0].period),
        changeover_seconds_left=len(entries_left) * design.changeover.value,
        suggestions=suggestions,
        warnings=tuple(campaign.warnings),
    )
