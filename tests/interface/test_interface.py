"""Today's code offers all that each release offered."""

import csv

import pytest

from tests.interface import snapshot

RELEASES = sorted(path.name for path in snapshot.FOLDER.iterdir() if path.is_dir())
FIRST_RELEASE = "24059f5"
SECOND_RELEASE = "59ad3dc"


def first_release_exports():
    """Return the first release's exports, without what the second one contradicts. docs/commands.md lists that."""
    second = snapshot.load(SECOND_RELEASE, "exports")
    exports = {}
    for subject, lists in snapshot.load(FIRST_RELEASE, "exports").items():
        command, _, title = subject.partition(": all: ")
        if title:
            subject = f"{command}: {title[0].upper()}{title[1:]}"
        columns = lists["columns"]
        if subject.startswith("export format-1/finished.h5 --out a.csv"):
            # Their only value came from the cycle that the fracture cut short. An empty column is never written.
            columns = [name for name in columns if name not in ("horizontal_instant_mm", "vertical_instant_mm")]
        # Where the releases differ in order, the second one's snapshot holds the places.
        same_order = second[subject]["columns"][: len(columns)] == columns
        exports[subject] = {"columns" if same_order else "names": columns}
    return exports


@pytest.mark.parametrize("part", snapshot.PARTS)
def test_nothing_that_was_released_is_broken(part, among_inputs):
    today = snapshot.PARTS[part]()
    promises = {release: snapshot.load(release, part) for release in RELEASES}
    if part == "exports":
        promises[FIRST_RELEASE] = first_release_exports()
        today = {subject: lists | {"names": lists["columns"]} for subject, lists in today.items()}
    broken = []
    for release, released in promises.items():
        broken += [f"{release}, {fault}" for fault in snapshot.breaks(released, today)]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("heading", "today", "faults"),
    [
        ("options", ["c", "b", "a"], []),
        ("options", ["a", "c"], ["thing: 'b' is gone from its options"]),
        ("columns", ["a", "b", "c"], []),
        ("columns", ["a", "c", "b"], ["thing: 'b' has moved in its columns"]),
        ("required", ["a"], []),
        ("required", ["a", "b", "c"], ["thing: 'c' is now required"]),
    ],
)
def test_what_counts_as_a_break(heading, today, faults):
    released = {"thing": {heading: ["a", "b"]}}
    assert list(snapshot.breaks(released, {"thing": {heading: today}})) == faults
    assert list(snapshot.breaks(released, {})) == ["thing is gone"]


def test_the_sn_table_has_the_columns_of_both_releases(cli, tmp_path):
    table = tmp_path / "lives.csv"
    lives = ["100,1e4,failed", "100,1e5,failed", "100,1e6,failed", "50,2e6,failed", "50,5e6,runout", "50,5e6,runout"]
    table.write_text("\n".join(["stress range (MPa),cycles,outcome", *lives]))
    assert cli("export", table, "--out", tmp_path / "out.csv").code == 0

    lines = (tmp_path / "out.csv").read_text("utf-8-sig").splitlines()
    start = lines.index("Life by level") + 1
    rows = {row["Stress (MPa)"]: row for row in csv.DictReader(lines[start : start + 3])}
    assert rows["50"]["Ran out"] == rows["50"]["Unbroken"] == "2"
    assert rows["50"]["Stress range (MPa)"] == "50"
    # The logarithms have a mean of 5 and a deviation of 1. Student's t is 4.3027, so the limits are 5 ± 4.3027 / √3.
    assert rows["100"]["95 % limits of log N"] == "2.5159 to 7.4841"
    assert rows["100"]["95 % limits"] == "328 to 30500000"
    assert "Ran out" not in cli("sn", table).out
