"""A campaign's folder: how it is planned and written, how it is read, and the program that each specimen gets.

The folder holds:

    campaign.yaml       the design
    method.yaml         a copy of the test method, if there is one (see links.py)
    earlier-lives.csv   a copy of the design's `reference`, if there is one
    programs/001.yaml   the test program of each specimen
    runs/               the run files so far, which alone say what is done
    report.html         the report

A *slot* is one planned specimen, and an *entry* is a slot with its state. A *simple test* has one stress. A *sequence*
has two, and its cycles at the first stress are the *prestress*. A mix's *basis* is the test method, together with the
strength and the modulus from which that method sets the load.
"""

import csv
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from analysis.errors import InputError
from analysis.life.lives import Life, Lives
from analysis.life.reference import Reference
from analysis.life_curve import SAME_LEVEL, LifeCurve, NoReference
from analysis.messages import Message, error, warning
from analysis.readers.text import encoding_warnings
from analysis.readers.yaml.document import Document, PlacedError, dump, named_path, parse, read_text
from analysis.record import FIRST_METHOD
from analysis.remedies import PlanCampaign, ShowCampaign
from rig.campaign.design import Slot, random_order, read_design
from rig.campaign.entries import (
    BLOCKED,
    DONE,
    INVALID,
    MPA,
    NO_SLOT,
    UNSURE,
    WAITING,
    Entry,
    RunCache,
    is_blocked,
    match_with_plan,
    simple_lives,
)
from rig.campaign.links import METHOD_FILE, Links
from rig.program.basis import Basis, temperature_warnings
from rig.program.plan import Plan
from rig.program.reading import parse_program, planned_stress_range
from rig.runs.opening import load_lives

DESIGN_FILE = "campaign.yaml"
EARLIER_LIVES_FILE = "earlier-lives.csv"
REPORT_FILE = "report.html"
RUNS_FOLDER = "runs"
PROGRAMS_FOLDER = "programs"


class Campaign:
    def __init__(self, folder: Path, document: Document | None = None, source_folder: Path | None = None) -> None:
        """Open the campaign in a folder.

        For a campaign that is not written yet, give its campaign file as `document`, and that file's `source_folder`.
        """
        if folder.name == DESIGN_FILE:
            folder = folder.parent
        self.folder = folder
        self.document = document or _read_design_file(folder)
        if source_folder:
            self.links = Links.from_campaign_file(self.document, source_folder, folder)
        else:
            self.links = Links.load(folder)
        self.design = read_design(self.document, self.links.method)
        if self.design.method and self.links.method is None:
            text = "is missing. Plan the campaign again in another folder, and copy it."
            raise InputError(error("campaign.method-missing", text), folder / METHOD_FILE)
        self.order = random_order(self.design)
        self.earlier_lives: Lives | None = None
        if (folder / EARLIER_LIVES_FILE).exists():
            self.earlier_lives = load_lives(folder / EARLIER_LIVES_FILE)
        self.warnings: list[str] = []
        """These are about the runs. Each call of `entries` replaces them."""
        self.planning_warnings: list[str] = []
        """These warnings are about the campaign file. Only a campaign that has just been planned has them."""
        self._run_cache = RunCache()

    @property
    def runs_folder(self) -> Path:
        return self.folder / RUNS_FOLDER

    def run_path(self, slot: Slot) -> Path:
        return self.runs_folder / f"specimen-{slot.id}.h5"

    def program_path(self, slot: Slot) -> Path:
        return self.folder / PROGRAMS_FOLDER / f"{slot.id}.yaml"

    def entries(self, skip: Collection[str] = ()) -> list[Entry]:
        """Read the runs, and return every specimen with its state, in the order of testing.

        An invalid specimen gets a replacement at the end of the list: 007 is replaced by 007r. The runs of the ids
        in `skip` are not read, and those specimens count as waiting.
        """
        self.warnings = []
        unmatched_runs = self._read_runs(skip)
        slots_left = list(self.order)
        entries = []
        while slots_left:
            slot = slots_left.pop(0)
            if slot.id in unmatched_runs:
                entry = match_with_plan(unmatched_runs.pop(slot.id), slot, self.links.method)
            else:
                entry = Entry(slot, WAITING)
            entries.append(entry)
            if entry.state == INVALID:
                slots_left.append(replace(slot, id=f"{slot.id}r"))
            if entry.state == UNSURE:
                template = "Specimen {specimen} may have fractured, and is left out until someone amends {run}."
                self.warnings.append(warning("campaign.unsure", template, specimen=slot.id, run=entry.path))
        for specimen_id, entry in unmatched_runs.items():
            template = "its specimen, '{specimen}', is not in the plan."
            self.warnings.append(warning("campaign.not-in-plan", template, specimen=specimen_id).at(str(entry.path)))
        return [_as_blocked(entry) if is_blocked(entry, entries) else entry for entry in entries]

    def _read_runs(self, skip: Collection[str]) -> dict[str, Entry]:
        """Return an entry for each run file, by specimen id. A file that cannot be read is invalid."""
        runs: dict[str, Entry] = {}
        for path in sorted(self.runs_folder.glob("*.h5")):
            id_in_file_name = path.stem.removeprefix("specimen-")
            if id_in_file_name in skip:
                continue
            try:
                specimen_id, entry = self._run_cache.read(path)
            except InputError as failure:
                self.warnings.append(warning("campaign.run-unreadable", "{cause}", cause=failure))
                specimen_id = id_in_file_name
                entry = Entry(NO_SLOT, INVALID, path, remark=failure.cause)
            # A specimen has two runs if one was cancelled before its first cycle. The run with cycles counts.
            if specimen_id not in runs or (entry.life and not runs[specimen_id].life):
                runs[specimen_id] = entry
        return runs

    def life_curve(self, entries: list[Entry], mix: str) -> LifeCurve | None:
        """Return what is known of a mix's life against stress, in MPa.

        The curve has the campaign's own failures, and the earlier lives at stresses where it has no failure yet.
        There is no curve if the levels are percentages of the strength.
        """
        if any(level.unit.kind != "stress" for level in self.design.stresses):
            return None
        lives = [replace(life, mix=mix) for life in simple_lives(entries, mix) if life.outcome == "failed"]
        tested_stresses = {life.stresses[0] for life in lives}
        earlier_curve = self._earlier_curve(mix)
        if earlier_curve:
            for stress, lives_at_stress in zip(earlier_curve.stresses, earlier_curve.lives, strict=True):
                if all(abs(stress / tested - 1) > SAME_LEVEL for tested in tested_stresses):
                    lives += [Life("", ((stress, cycles),), mix=mix) for cycles in lives_at_stress]
        if not lives:
            return None
        return Reference.of(Lives(tuple(lives), MPA)).curve(mix, MPA)

    def _earlier_curve(self, mix: str) -> LifeCurve | None:
        if self.earlier_lives is None:
            return None
        try:
            return Reference.of(self.earlier_lives).curve(mix, MPA)
        except NoReference:
            return None

    def _prestress_cycles(self, entries: list[Entry], slot: Slot) -> int:
        """Return the cycles at a sequence's first stress: the design's fraction of the mean life at that stress.

        The mean is arithmetic, as in Cowher and Kennedy's report. It is taken over the simple tests that come before
        the sequence. Later ones are used only if none of those gave a failure.
        """
        position = [entry.slot.id for entry in entries].index(slot.id)
        failure_cycles = _failure_cycles_at_first_stress(entries[:position], slot)
        if not failure_cycles:
            failure_cycles = _failure_cycles_at_first_stress(entries, slot)
        if not failure_cycles:
            template = "specimen {specimen} needs the life of {mix} at {stress}, and no simple test has broken there."
            cause = error("campaign.no-life", template, specimen=slot.id, mix=slot.mix, stress=slot.stresses[0])
            raise InputError(cause, self.folder)
        return max(1, round(self.design.prestress * fmean(failure_cycles)))

    def program_data(
        self, slot: Slot, prestress_cycles: int | None, specimen_data: Mapping[str, str] | None = None
    ) -> dict[str, Any]:
        """Return the content of a specimen's program file.

        `specimen_data` holds measured values, which replace the nominal ones. A sequence without `prestress_cycles`
        gets a provisional program, which gives its first block as a fraction of the life.
        """
        specimen = {**self.document.data["specimen"], **(specimen_data or {}), "id": slot.id, "mix": slot.mix}
        common_keys = self.document.data.get("program", {})
        program: dict[str, Any] = {"name": f"{slot.mix}, {slot.loading}"}

        if self.links.method:
            if slot.conditioning:
                specimen["conditioning"] = slot.conditioning
            program.update(self.links.program_keys())
            program["specimen"] = specimen
            if slot.stresses:
                program["level"] = str(slot.stresses[0])
            program.update(common_keys)
            return program

        program["specimen"] = specimen
        program.update(common_keys)
        blocks: list[dict[str, Any]] = []
        if slot.is_sequence and prestress_cycles is None:
            reference = RUNS_FOLDER if self.earlier_lives is None else EARLIER_LIVES_FILE
            program["reference"] = f"../{reference}"
            blocks.append({"stress": str(slot.stresses[0]), "life_fraction": self.design.prestress})
        elif slot.is_sequence:
            blocks.append({"stress": str(slot.stresses[0]), "cycles": prestress_cycles})
        blocks.append({"stress": str(slot.stresses[-1]), "until": "fracture"})
        program["blocks"] = blocks
        return program

    def trial_plan(self, slot: Slot) -> Plan:
        """Return a specimen's plan for checks and estimates. A sequence gets one cycle of prestress in it."""
        data = self.program_data(slot, prestress_cycles=1)
        return self._parse_program(data, self.document.name, None, self.links.provisional_basis(slot.mix))

    def _parse_program(self, data: dict[str, Any], file_name: str, curve: LifeCurve | None, basis: Basis) -> Plan:
        try:
            return parse_program(dump(data), file_name, None, curve, basis)
        except PlacedError as failure:
            raise self.locate_in_campaign_file(failure) from None

    def locate_in_campaign_file(self, failure: PlacedError) -> InputError:
        """Return an error in a generated program as one at the key of the campaign file that caused it."""
        program_key = failure.place[0] if failure.place else None
        if program_key in ("blocks", "level"):
            return self.document.error(failure.cause, "stresses")
        if program_key == "specimen":
            return self.document.error(failure.cause, *failure.place)
        return self.document.error(failure.cause, "program", *failure.place)

    def write_final_program(
        self, entries: list[Entry], slot: Slot, specimen_data: Mapping[str, str] | None = None
    ) -> Plan:
        """Write the final program of a specimen that is about to start, and return its plan.

        This fixes a sequence's prestress cycles from the results so far. The plan also gets the mix's fractured
        specimens, from which the life is forecast.
        """
        prestress_cycles = self._prestress_cycles(entries, slot) if slot.is_sequence else None
        path = self.program_path(slot)
        curve = self.life_curve(entries, slot.mix)
        basis = self.links.basis(slot.mix)
        plan = self._parse_program(self.program_data(slot, prestress_cycles, specimen_data), str(path), curve, basis)
        path.parent.mkdir(exist_ok=True)
        self.runs_folder.mkdir(exist_ok=True)
        path.write_text(plan.document.text, "utf-8")
        done_of_mix = [entry for entry in entries if entry.state == DONE and entry.slot.mix == slot.mix]
        return replace(plan, similar=tuple(entry.broken for entry in done_of_mix if entry.broken))


def _read_design_file(folder: Path) -> Document:
    path = folder / DESIGN_FILE
    if not path.is_file():
        template = "is not a campaign's folder. Make one with: {plan}"
        raise InputError(error("campaign.not-a-folder", template, plan=PlanCampaign()), folder)
    return parse(read_text(path), str(path))


def _as_blocked(entry: Entry) -> Entry:
    template = "No simple test broke at {stress}. Put 'cycles' in its program, and run that into {folder}/."
    remark = warning("campaign.blocked", template, stress=entry.slot.stresses[0], folder=RUNS_FOLDER)
    return replace(entry, state=BLOCKED, remark=remark)


def _failure_cycles_at_first_stress(entries: list[Entry], sequence: Slot) -> list[float]:
    first_stress = sequence.stresses[0].value
    failures = [life for life in simple_lives(entries, sequence.mix) if life.outcome == "failed"]
    return [life.cycles for life in failures if life.stresses[0] == first_stress]


def plan_campaign(file: Path, folder: Path | None = None) -> Campaign:
    """Check a campaign file, and write the campaign's folder. By default the folder is named after the file."""
    if file.is_dir():
        file = file / DESIGN_FILE
    if folder is None:
        folder = file.parent if file.name == DESIGN_FILE else Path(file.stem)
    document = parse(read_text(file), str(file))
    campaign = draft_campaign(document, folder)
    write_campaign(campaign)
    campaign.planning_warnings += encoding_warnings(file)
    return campaign


def draft_campaign(document: Document, folder: Path) -> Campaign:
    """Return a campaign that is fully checked but not yet written. A folder that has runs cannot be planned again."""
    if any((folder / RUNS_FOLDER).glob("*.h5*")):
        template = "already has runs, so its plan cannot be changed. See: {status}"
        raise InputError(error("campaign.has-runs", template, status=ShowCampaign()), folder)
    if folder.is_dir() and not (folder / DESIGN_FILE).exists() and any(folder.iterdir()):
        raise InputError(error("campaign.folder-not-empty", "is not empty, and is not a campaign's folder."), folder)
    source_folder = Path(document.name).parent
    campaign = Campaign(folder, document, source_folder)
    try:
        campaign.earlier_lives = _load_reference(campaign, source_folder)
    except InputError as failure:
        raise document.error(failure.message.prefixed("reference: "), "reference") from None
    slot_by_loading = {slot.stresses: slot for slot in campaign.order}
    for slot in slot_by_loading.values():
        campaign.trial_plan(slot)  # This raises InputError if the program is not valid.
    campaign.planning_warnings = list(dict.fromkeys(_earlier_test_warnings(campaign)))
    return campaign


def _load_reference(campaign: Campaign, source_folder: Path) -> Lives | None:
    """Return the earlier lives that the design names as its `reference`. They must include the first mix."""
    if not campaign.design.reference:
        return None
    path = named_path(source_folder, campaign.design.reference)
    # If a campaign is planned again from the file in its own folder, the original path may lead nowhere.
    is_planned_in_place = source_folder.resolve() == campaign.folder.resolve()
    if is_planned_in_place and campaign.earlier_lives is not None and not path.exists():
        return campaign.earlier_lives
    lives = load_lives(path)
    Reference.of(lives).curve(campaign.design.mixes[0], MPA)  # This raises InputError if the mix is missing.
    return lives


def _earlier_test_warnings(campaign: Campaign) -> list[Message]:
    """Return warnings if the reference, the strength or the modulus comes from tests unlike the campaign's."""
    if campaign.earlier_lives is None and not campaign.links.earlier:
        return []
    method = campaign.links.method
    method_label = method.label if method else FIRST_METHOD

    # The paths lead through the campaign's folder, which may not exist yet. So they are made absolute.
    sources = dict(campaign.links.earlier)
    for key, source in campaign.links.earlier.items():
        if isinstance(source, str):
            sources[key] = str((campaign.folder / source).resolve())
    links = replace(campaign.links, earlier=sources)

    warnings: list[Message] = []
    slot_by_mix = {slot.mix: slot for slot in campaign.order}
    for mix, slot in slot_by_mix.items():
        plan = campaign.trial_plan(slot)
        warnings += temperature_warnings(plan.program, method, links.provisional_basis(mix))
        if campaign.earlier_lives is None:
            continue
        try:
            curve = Reference.of(campaign.earlier_lives).curve(mix, MPA, method_label)
            warnings += replace(curve, chosen_for=planned_stress_range(plan)).method_warnings(method_label)
        except NoReference:
            continue  # Only the first mix must be in the reference.
    return warnings


def write_campaign(campaign: Campaign) -> None:
    """Write a campaign's folder, with a provisional program for each specimen. An earlier plan is replaced."""
    folder = campaign.folder
    for name in (RUNS_FOLDER, PROGRAMS_FOLDER):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / DESIGN_FILE).write_text(campaign.document.text, "utf-8")
    campaign.links.save()
    (folder / EARLIER_LIVES_FILE).unlink(missing_ok=True)
    if campaign.earlier_lives is not None:
        _write_simple_lives(folder / EARLIER_LIVES_FILE, campaign.earlier_lives)
    for old_program in (folder / PROGRAMS_FOLDER).glob("[0-9][0-9][0-9]*.yaml"):
        old_program.unlink()
    for slot in campaign.order:
        campaign.program_path(slot).write_text(dump(campaign.program_data(slot, prestress_cycles=None)), "utf-8")


def _write_simple_lives(path: Path, lives: Lives) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("mix", f"stress ({lives.unit.symbol})", "cycles", "outcome"))
        for life in lives.valid:
            if len(life.stresses) == 1:
                writer.writerow((life.mix or "", life.stresses[0], f"{life.cycles:.0f}", life.outcome))
