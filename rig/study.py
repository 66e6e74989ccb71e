"""Specimens from whatever a person points at: a run, a table, or a folder of runs."""

from pathlib import Path

from analysis.errors import InputError
from analysis.life.from_records import life_of
from analysis.life.lives import Lives
from analysis.record import Record
from analysis.tables.curves import read_curve
from analysis.tables.lives import read_lives
from analysis.tables.table import TableOptions
from rig.store.reader import Run, is_run


def load_record(path: str | Path, options: TableOptions | None = None, *, fractured: bool = False) -> Record:
    """A run file, live or finished, or a table of cycles. `fractured` says that such a table ends in fracture."""
    path = Path(path)
    return Run(path).record if is_run(path) else read_curve(path, options or TableOptions(), fractured)


def run_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() in (".h5", ".hdf5"))


def load_lives(path: str | Path, options: TableOptions | None = None) -> Lives:
    """A table of lives, a run, or the runs in a folder. Runs that cannot be used are named in the warnings."""
    path = Path(path)
    if not path.is_dir() and not is_run(path):
        return read_lives(path, options)
    lives, warnings, unit = [], [], None
    for file in run_files(path) if path.is_dir() else [path]:
        try:
            record = Run(file).record
        except InputError as error:
            warnings.append(f"Left out: {error}")
            continue
        unit = unit or record.display.unit("stress")
        if life := life_of(record, unit):
            lives.append(life)
        else:
            warnings.append(f"Left out: {file} has no cycles, or no stress.")
    if not lives or unit is None:
        raise InputError(" ".join(["holds no run that can be used.", *warnings[:3]]), path)
    return Lives(tuple(lives), unit, str(path), warnings=tuple(warnings))
