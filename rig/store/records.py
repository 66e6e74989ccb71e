"""This module turns the stored contents of a run into a `Record`, which is what the analysis works on."""

from pathlib import Path

import numpy as np

from analysis.cycles.rows import ROW, blank_rows
from analysis.events import EventKind, Outcome, Status
from analysis.gauge_rule import single_gauge_columns
from analysis.geometry import Geometry
from analysis.life_curve import LifeCurve
from analysis.messages import Message
from analysis.record import Broken, Event, Record, Stage
from analysis.specimen.amended import amended
from analysis.specimen.stored_events import event_message
from analysis.units import Display
from rig.store.contents import Header, State
from rig.store.holds import holds_in
from rig.store.review import read_review


def make_record(
    path: Path, header: Header, state: State, cycles: dict[str, np.ndarray], events: tuple[Event, ...]
) -> Record:
    """Return the record of the run at `path`, with its review applied. It has no waveforms and no curves yet."""
    review = read_review(path, header.run_id)
    geometry = header.setup.get("geometry")
    basis = header.setup.get("basis", {})
    is_imported = not header.program
    record = Record(
        file=str(path),
        status=state.status,
        cycles=_with_all_columns(cycles, is_imported, state.status),
        simulated=state.simulated,
        reason=state.reason,
        specimen=header.specimen,
        geometry=Geometry(**geometry) if geometry else None,
        display=Display(**header.setup["display"]),
        events=events,
        notes=_messages_of(events, EventKind.IMPORT),
        warnings=_messages_of(events, EventKind.WARNING) if is_imported else (),
        loading=_loading_stages(header, events),
        reference=LifeCurve.stored(header.setup.get("reference")),
        invalid=review.invalid,
        secondary=review.secondary,
        curve={} if header.keeps_curve else None,
        method=header.method,
        method_file=basis.get("method_file", ""),
        method_as_installed=basis.get("method_as_installed", False),
        departures=tuple(header.setup.get("departures", ())),
        preload=header.setup.get("preload"),
        end_cycle=state.outcome_cycle if state.outcome != Outcome.UNSURE else None,
        suspected_cycle=state.outcome_cycle if state.outcome == Outcome.UNSURE else None,
        amendments=review.amendments,
        similar=Broken.stored(header.setup.get("similar")),
        holds=holds_in(events, state.time),
        vertical_excludes_frame=header.setup.get("vertical_excludes_frame", False),
        gauge_rule=header.gauge_rule,
        stored_traits=header.traits,
        run_id=header.original_run_id,
        single_gauge_columns=single_gauge_columns(header.table_roles),
    )
    return amended(record, state.time) if review.amendments else record


def _messages_of(events: tuple[Event, ...], kind: EventKind) -> tuple[Message, ...]:
    return tuple(event_message(event) for event in events if event.kind == kind)


def _loading_stages(header: Header, events: tuple[Event, ...]) -> tuple[Stage, ...]:
    """Return the stages of the loading. A block that ran until tertiary creep gets its length from its end event."""
    block_ends = [event.cycle for event in events if event.kind == EventKind.BLOCK_END]
    stages = []
    cycles_before = 0.0
    for shares, cycles, seconds in header.setup.get("loading", ()):
        if cycles is None and block_ends:
            cycles = block_ends.pop(0) - cycles_before
        stages.append(Stage(dict(shares), cycles, seconds))
        cycles_before += cycles or 0
    return tuple(stages)


def _with_all_columns(cycles: dict[str, np.ndarray], is_imported: bool, status: str) -> dict[str, np.ndarray]:
    """Add blank columns for those that the file's format version did not have yet."""
    missing_names = [name for name in ROW.names or () if name not in cycles]
    if not missing_names:
        return cycles
    blank = blank_rows(1)
    added = {name: blank[name].repeat(len(cycles["cycle"])) for name in missing_names}
    if "cut_short" in added:
        # Version 1 did not mark the last cycle when the end of the test cut it short.
        ended_in_a_cycle = not is_imported and status in (Status.FRACTURED, Status.STOPPED, Status.FAULT)
        added["cut_short"][-1:] = ended_in_a_cycle
    return cycles | added
