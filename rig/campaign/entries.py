"""The state of each specimen of a campaign. No state is stored: it is worked out from the run files each time.

A *slot* is one planned specimen. A *simple test* has one stress until fracture. A *sequence* is a two-level test, and
needs the life of the simple tests at its first stress.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

from analysis.events import Outcome, Status
from analysis.life.lives import Life
from analysis.life_curve import SAME_LEVEL
from analysis.messages import Message, warning
from analysis.method import Method
from analysis.methods import method_of
from analysis.methods.facts import stated
from analysis.record import Broken, Record
from analysis.specimen.as_life import life_of
from analysis.specimen.creep import NotApplicable
from analysis.specimen.similar import as_broken
from analysis.units import unit
from rig.campaign.design import Slot
from rig.store.contents import journal_path
from rig.store.reader import Run
from rig.store.review import review_path

WAITING = "waiting"  # It has no run yet.
RUNNING = "running"
UNFINISHED = "unfinished"  # Its test was stopped or interrupted, and can be resumed.
DONE = "done"
UNSURE = "unsure"  # It may have fractured. Someone must look at it and amend the run.
INVALID = "invalid"  # It does not count, and the campaign adds a replacement.
BLOCKED = "blocked"  # It is a sequence that cannot start, because no simple test fractured at its first stress.
STILL_TO_TEST = (WAITING, UNFINISHED, RUNNING)

MPA = unit("MPa")
NO_SLOT = Slot("", "", ())
"""An entry has this slot until its run is matched with the plan."""

# A run's stress may differ from the planned stress by these fractions: 2 %, or 3 % if the campaign has a test method.
_STRESS_TOLERANCE = 2 * SAME_LEVEL
_STRESS_TOLERANCE_WITH_METHOD = 3 * SAME_LEVEL

_NOT_AS_PLANNED = warning("campaign.not-as-planned", "It was not tested as the plan says.")
_OTHER_VERSION = warning("campaign.other-method-version", "It followed another version of the method.")
_ENDED_EARLY = warning("campaign.no-second-stress", "It ended before its second stress.")


@dataclass(frozen=True)
class Entry:
    """An entry is a planned specimen with its state, and with the facts from its run file if it has one."""

    slot: Slot
    state: str = WAITING
    path: Path | None = None
    life: Life | None = None
    """These are the stresses, in MPa, and the cycles so far. It is None if the run gives no life."""
    remark: str = ""
    """This says why the run ended, or why the specimen is invalid or blocked."""
    broken: Broken | None = field(default=None, repr=False)
    """This is the creep curve of a fractured specimen. It is used to forecast the life of later specimens."""
    tested_as: tuple[str, str, str] | None = None
    """These are the run's method, its mix in lower case, and its conditioning."""
    method_version: str = ""
    strength: float | None = None
    """This is the mix's indirect tensile strength that the run assumed, in MPa."""
    simulated: bool | None = None

    @property
    def unfinished_run(self) -> Path | None:
        """This is the run file if the test is unfinished, and None otherwise."""
        return self.path if self.state == UNFINISHED else None


def _state_of(record: Record) -> str:
    """Return the state of a specimen that has a run."""
    if record.invalid:
        return INVALID
    if record.outcome == Outcome.UNSURE:
        return UNSURE
    if record.status == Status.RUNNING:
        return RUNNING
    if not record.resumable:
        return DONE
    return UNFINISHED if record.traits.can_resume else INVALID


def _read_run(path: Path) -> tuple[str, Entry]:
    record = Run(path).record
    mix = record.specimen.get("mix", "").casefold()
    entry = Entry(
        NO_SLOT,
        _state_of(record),
        path,
        life=life_of(record, MPA),
        remark=record.invalid or record.reason,
        tested_as=(record.method, mix, record.specimen.get("conditioning", "")),
        method_version=method_of(record).version,
        strength=stated(record, "strength"),
        simulated=record.simulated,
    )
    try:
        return record.name, replace(entry, broken=as_broken(record))
    except NotApplicable:
        return record.name, entry


def _modification_time(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


class RunCache:
    """This reads a run file again only if it has changed, because a campaign looks at all its runs very often."""

    def __init__(self) -> None:
        self._modification_times: dict[Path, tuple[int | None, ...]] = {}
        self._contents: dict[Path, tuple[str, Entry]] = {}

    def read(self, path: Path) -> tuple[str, Entry]:
        """Return the id of the run's specimen, and its entry without a slot."""
        journal_time = _modification_time(journal_path(path))
        times = (_modification_time(path), journal_time, _modification_time(review_path(path)))
        # A run has a journal file until it is closed. Such a run is always read again, because its state can change
        # without a change to any file, for example if the process that records it crashes.
        if self._modification_times.get(path) != times or journal_time is not None:
            self._contents[path] = _read_run(path)
            self._modification_times[path] = times
        return self._contents[path]


def match_with_plan(entry: Entry, slot: Slot, method: Method | None) -> Entry:
    """Return the entry with its slot. A finished run that does not follow the plan makes it invalid."""
    entry = replace(entry, slot=slot)
    if entry.state != DONE:
        return entry
    deviation = _find_deviation_from_method(entry, method) if method else _find_deviation_from_stresses(entry)
    if deviation:
        return replace(entry, state=INVALID, remark=deviation)
    return entry


def _find_deviation_from_stresses(entry: Entry) -> Message | None:
    if entry.life is None:
        return None
    applied_stresses = entry.life.stresses
    planned_stresses = [stress.value for stress in entry.slot.stresses]
    stresses_match = all(
        abs(applied / planned - 1) <= _STRESS_TOLERANCE
        for applied, planned in zip(applied_stresses, planned_stresses, strict=False)
    )
    mix_matches = (entry.life.mix or "").casefold() == entry.slot.mix.casefold()
    if not stresses_match or not mix_matches or len(applied_stresses) > len(planned_stresses):
        return _NOT_AS_PLANNED
    if len(applied_stresses) < len(planned_stresses):
        return _ENDED_EARLY
    return None


def _find_deviation_from_method(entry: Entry, method: Method) -> Message | None:
    planned_as = (method.name, entry.slot.mix.casefold(), entry.slot.conditioning)
    if not _is_at_planned_level(entry) or entry.tested_as != planned_as:
        return _NOT_AS_PLANNED
    if entry.method_version != method.version:
        return _OTHER_VERSION
    return None


def _is_at_planned_level(entry: Entry) -> bool:
    """Return whether the run had the planned stress. It is True if there is nothing to compare."""
    if not entry.slot.stresses or entry.life is None:
        return True
    level = entry.slot.stresses[0]
    planned_stress = level.value
    if level.unit.kind == "percentage":
        planned_stress *= entry.strength or 0.0
    if planned_stress == 0:
        return True
    return abs(entry.life.stresses[0] / planned_stress - 1) <= _STRESS_TOLERANCE_WITH_METHOD


def is_blocked(entry: Entry, entries: list[Entry]) -> bool:
    """Return whether the entry is a waiting sequence that will never get the life at its first stress."""
    if entry.state != WAITING or not entry.slot.is_sequence:
        return False
    for simple_test in simple_tests_for(entry, entries):
        if _has_failed(simple_test) or simple_test.state in (*STILL_TO_TEST, UNSURE):
            return False
    return True


def is_postponed(entry: Entry, entries: list[Entry]) -> bool:
    """Return whether the entry is a sequence that must wait for a simple test to give the life at its first stress.

    That test may come later in the order, for example if it replaces an invalid one.
    """
    if entry.state != WAITING or not entry.slot.is_sequence:
        return False
    simple_tests = simple_tests_for(entry, entries)
    if any(_has_failed(simple_test) for simple_test in simple_tests):
        return False
    return any(simple_test.state in STILL_TO_TEST for simple_test in simple_tests)


def simple_tests_for(sequence: Entry, entries: list[Entry]) -> list[Entry]:
    """Return the simple tests of a sequence's mix, at its first stress."""
    first_stress = sequence.slot.stresses[0]
    return [
        entry for entry in entries if entry.slot.mix == sequence.slot.mix and entry.slot.stresses == (first_stress,)
    ]


def _has_failed(entry: Entry) -> bool:
    """Return whether the specimen reached failure, so that it gives a fatigue life and is not a run-out."""
    return entry.state == DONE and entry.life is not None and entry.life.outcome == "failed"


def simple_lives(entries: list[Entry], mix: str) -> list[Life]:
    """Return the lives of a mix's finished simple tests. Each gets its planned stress, not the measured one.

    All replicates then have exactly the same stress.
    """
    lives = []
    for entry in entries:
        if entry.state == DONE and entry.slot.mix == mix and entry.slot.is_simple and entry.life:
            planned_stress = entry.slot.stresses[0].value
            lives.append(replace(entry.life, blocks=((planned_stress, entry.life.cycles),)))
    return lives
