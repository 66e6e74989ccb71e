"""Opens runs for the package `analysis`, which may not import `rig`, and finds this class through an entry point."""

from pathlib import Path
from typing import Any

from analysis.life.lives import Lives
from analysis.messages import Message
from analysis.readers.tables.options import TableOptions
from analysis.record import Broken, Record
from rig.runs.batch import Workers
from rig.runs.opening import gather_lives, load_record
from rig.runs.similar import broken_in_reference, similar_in_sources


class RunOpener:
    """This follows the protocol of the same name in `analysis/inputs.py`."""

    def record(self, path: Path, fractured: bool) -> Record:
        return load_record(path, fractured=fractured)

    def lives(self, sources: list[Any], argument: str, options: TableOptions) -> Lives:
        return gather_lives(sources, options, Workers(), argument=argument, uses_specimen_data=True)

    def similar(self, sources: list[Any], options: TableOptions) -> tuple[tuple[Broken, ...], list[Message]]:
        return similar_in_sources(sources, options)

    def broken_in_reference(self, sources: list[Any]) -> tuple[Broken, ...]:
        return broken_in_reference(sources, Workers())
