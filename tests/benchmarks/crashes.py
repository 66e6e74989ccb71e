"""What is left of a run after its engine is killed, and after its journal is damaged."""

import numpy as np

from analysis import InputError
from rig.store.contents import journal_path
from rig.store.journal import JournalReader
from tests.benchmarks.figures import Figure
from tests.rig.crashes import killed_run, power_cut, recovered, true_rows, wrong_rows

TRIALS = 200
SPEED = 100


def _recover_and_delete(path):
    """Return the recovered record, or None if the file is lost."""
    try:
        return recovered(path)
    except InputError:
        return None
    finally:
        for file in path.parent.glob(f"{path.name}*"):
            file.unlink()


def _soundness(name, records, truth):
    lost = sum(record is None for record in records)
    wrong = sum(wrong_rows(record, truth) for record in records if record)
    return Figure(name, f"{lost} files lost, {wrong} wrong rows", "none", not lost and not wrong)


def _kills(folder, truth, random):
    path = folder / "r.h5"
    records = []
    seconds_lost = []
    for _ in range(TRIALS):
        longest = 6 if random.random() < 0.25 else 1.5  # some live past the first flush of the HDF5 file, at 5 s
        reported = killed_run(path, random.uniform(0, longest), SPEED)
        record = _recover_and_delete(path)
        records.append(record)
        seconds_lost.append((reported - (record.count if record else 0)) / SPEED)
    yield _soundness(f"{TRIALS} kills", records, truth)
    most = max(seconds_lost)
    yield Figure("Most that a kill took from the record", f"{most:.2f} s", "1 s", most <= 1)


def _rows_in_first_share(journal, share, folder):
    """Count the rows that are wholly inside this first share of an undamaged journal."""
    content = journal.read_bytes()
    start = folder / "start.journal"
    start.write_bytes(content[: round(share * len(content))])
    header = JournalReader(journal).header
    return sum(len(batch.cycles) for batch in JournalReader(start, header).batches())


def _damaged_journals(folder, truth, random):
    source = folder / "source.h5"
    path = folder / "r.h5"
    killed_run(source, 6, SPEED)
    all_rows = _rows_in_first_share(journal_path(source), 1, folder)
    records = []
    shares_lost = []
    lost_before_damage = 0
    for _ in range(TRIALS):
        sound_share = power_cut(source, path, random)
        record = _recover_and_delete(path)
        records.append(record)
        cycles = record.cycles["cycle"] if record else np.zeros(0)
        shares_lost.append(1 - len(cycles) / all_rows)
        sound_rows = _rows_in_first_share(journal_path(source), sound_share, folder)
        lost_before_damage += sound_rows - np.count_nonzero(cycles <= sound_rows)
    yield _soundness(f"{TRIALS} journals cut or garbled", records, truth)
    yield Figure("Rows lost that lay before the damage", str(lost_before_damage), "none", not lost_before_damage)
    result = (
        f"in {np.count_nonzero(shares_lost)} journals; mean {np.mean(shares_lost):.0%}, most {max(shares_lost):.0%}"
    )
    yield Figure(f"Rows lost at or after the damage, of {all_rows}", result)


def measure(folder):
    truth = true_rows(folder)
    random = np.random.default_rng(0)
    yield from _kills(folder, truth, random)
    yield from _damaged_journals(folder, truth, random)
