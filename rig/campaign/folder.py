"""A campaign's folder: its design, each specimen's program, and the runs so far. The runs alone say what is done."""

import contextlib
import csv
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from analysis.errors import InputError
from analysis.events import Outcome, Status
from analysis.life.lives import Life, Lives
from analysis.life.reference import Reference
from analysis.life_curve import SAME_LEVEL, LifeCurve, NoReference
from analysis.messages import Message, error, warning
from analysis.methods import method_of
from analysis.methods.facts import stated
from analysis.readers.text import encoding_warnings
from analysis.readers.yaml.document import Document, PlacedError, dump, named_path, parse, read_text
from analysis.record import FIRST_METHOD, Broken, Record
from analysis.remedies import PlanCampaign, ShowCampaign
from analysis.specimen.as_life import life_of
from analysis.specimen.creep import NotApplicable
from analysis.specimen.similar import as_broken
from analysis.units import unit
from rig.campaign.design import Slot, random_order, read_design
from rig.campaign.links import Links
from rig.program.method import Basis, temperature_warnings
from rig.program.plan import Plan
from rig.program.reading import parse_program, planned_stress_range
from rig.runs.opening import load_lives
from rig.store.contents import journal_path
from rig.store.reader import Run
from rig.store.review import review_path

DESIGN, PRIOR, RUNS, PROGRAMS, REPORT = "campaign.yaml", "earlier-lives.csv", "runs", "programs", "report.html"
DONE, RUNNING, UNFINISHED, INVALID, WAITING = "done", "running", "unfinished", "invalid", "waiting"
BLOCKED, UNSURE = "blocked", "unsure"
MPA = unit("MPa")
_NOT_AS_PLANNED = warning("campaign.not-as-planned", "It was not tested as the plan says.")
_OTHER_VERSION = warning("campaign.other-method-version", "It followed another version of the method.")
_ENDED_EARLY = warning("campaign.no-second-stress", "It ended before its second stress.")


@dataclass(frozen=True)
class Entry:
    slot: Slot
    state: str = WAITING
    path: Path | None = None
    life: Life | None = None
    """In MPa."""
    remark: str = ""
    broken: Broken | None = field(default=None, repr=False)
    """What later specimens' forecasts learn from it."""
    tested_as: tuple[str, str, str] | None = None
    """Its run's method, mix and conditioning."""
    method_version: str = ""
    strength: float | None = None
    simulated: bool | None = None

    @property
    def to_resume(self) -> Path | None:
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


class Campaign:
    def __init__(self, folder: Path, document: Document | None = None, planned_from: Path | None = None) -> None:
        """`planned_from` is the folder of the file that it is being planned from."""
        folder = folder.parent if folder.name == DESIGN else folder
        if document is None and not (folder / DESIGN).is_file():
            template = "is not a campaign's folder. Make one with: {plan}"
            raise InputError(error("campaign.not-a-folder", template, plan=PlanCampaign()), folder)
        self.folder, self.document = folder, document or parse(read_text(folder / DESIGN), str(folder / DESIGN))
        self.links = Links.found(self.document, planned_from, folder) if planned_from else Links.stored(folder)
        self.design = read_design(self.document, self.links.method)
        self.order = random_order(self.design)
        self.prior = load_lives(folder / PRIOR) if (folder / PRIOR).exists() else None
        self.warnings: list[str] = []
        self.doubts: list[str] = []
        """Of the file that it has just been planned from."""
        self._known: dict[Path, tuple[tuple, tuple[str, Entry]]] = {}

    @property
    def runs_folder(self) -> Path:
        return self.folder / RUNS

    def run_path(self, slot: Slot) -> Path:
        return self.folder / RUNS / f"specimen-{slot.id}.h5"

    def entries(self, skip: Collection[str] = ()) -> list[Entry]:
        """In the order of testing. An invalid specimen is followed, at the end, by its replacement.

        The runs of the ids in `skip` are not read, and count as waiting.
        """
        self.warnings, found = [], dict[str, Entry]()
        for path in sorted((self.folder / RUNS).glob("*.h5")):
            if path.stem.removeprefix("specimen-") in skip:
                continue
            try:
                name, entry = self._read(path)
            except InputError as failure:
                self.warnings.append(warning("campaign.run-unreadable", "{cause}", cause=failure))
                name = path.stem.removeprefix("specimen-")
                entry = Entry(self.order[0], INVALID, path, remark=failure.cause)
            if name not in found or (entry.life and not found[name].life):  # a seating that was given up has no cycles
                found[name] = entry
        slots, entries = list(self.order), []
        for slot in slots:
            entries.append(self._judge(slot, found.pop(slot.id, None)))
            if entries[-1].state == INVALID:
                slots.append(replace(slot, id=f"{slot.id}r"))
        for entry in entries:
            if entry.state == UNSURE:
                template = "Specimen {specimen} may have fractured, and is left out until someone amends {run}."
                self.warnings.append(warning("campaign.unsure", template, specimen=entry.slot.id, run=entry.path))
        for name, entry in found.items():
            unplanned = warning(
                "campaign.not-in-plan", "its specimen, '{specimen}', is not in the plan.", specimen=name
            )
            self.warnings.append(unplanned.at(str(entry.path)))
        return [self._unless_blocked(entry, entries) for entry in entries]

    def _unless_blocked(self, entry: Entry, entries: list[Entry]) -> Entry:
        slot = entry.slot
        if entry.state != WAITING or len(slot.stresses) < 2:
            return entry
        for one in entries:
            may_break = one.state in (WAITING, RUNNING, UNFINISHED, UNSURE) or (
                one.state == DONE and one.life and one.life.outcome == "failed"
            )
            if may_break and (one.slot.mix, one.slot.stresses) == (slot.mix, slot.stresses[:1]):
                return entry
        template = "No simple test broke at {stress}. Put 'cycles' in its program, and run that into {folder}/."
        remark = warning("campaign.blocked", template, stress=slot.stresses[0], folder=RUNS)
        return replace(entry, state=BLOCKED, remark=remark)

    def _read(self, path: Path) -> tuple[str, Entry]:
        files = (path, journal_path(path), review_path(path))
        version = tuple(file.stat().st_mtime_ns if file.exists() else None for file in files)
        if self._known.get(path, (None,))[0] != version or version[1]:
            record = Run(path).record
            entry = Entry(
                self.order[0],
                _state_of(record),
                path,
                life_of(record, MPA),
                record.invalid or record.reason,
                tested_as=(
                    record.method,
                    record.specimen.get("mix", "").casefold(),
                    record.specimen.get("conditioning", ""),
                ),
                method_version=method_of(record).version,
                strength=stated(record, "strength"),
                simulated=record.simulated,
            )
            with contextlib.suppress(NotApplicable):
                entry = replace(entry, broken=as_broken(record))
            self._known[path] = version, (record.name, entry)
        return self._known[path][1]

    def _judge(self, slot: Slot, entry: Entry | None) -> Entry:
        if entry is None:
            return Entry(slot)
        if entry.state == DONE and self.design.method:
            if not self._is_as_planned(slot, entry):
                return replace(entry, slot=slot, state=INVALID, remark=_NOT_AS_PLANNED)
            if self.links.method and entry.method_version != self.links.method.version:
                return replace(entry, slot=slot, state=INVALID, remark=_OTHER_VERSION)
        elif entry.state == DONE and entry.life:
            got, wanted = entry.life.stresses, [stress.value for stress in slot.stresses]
            alike = all(abs(a / b - 1) <= 2 * SAME_LEVEL for a, b in zip(got, wanted, strict=False))
            if not alike or len(got) > len(wanted) or (entry.life.mix or "").casefold() != slot.mix.casefold():
                return replace(entry, slot=slot, state=INVALID, remark=_NOT_AS_PLANNED)
            if len(got) < len(wanted):
                return replace(entry, slot=slot, state=INVALID, remark=_ENDED_EARLY)
        return replace(entry, slot=slot)

    def _is_as_planned(self, slot: Slot, entry: Entry) -> bool:
        assert self.links.method
        level, life = slot.stresses[0] if slot.stresses else None, entry.life
        wanted = level.value * (entry.strength or 0.0 if level.unit.kind == "percentage" else 1) if level else None
        at_its_level = abs(life.stresses[0] / wanted - 1) <= 3 * SAME_LEVEL if wanted and life else True
        return at_its_level and entry.tested_as == (self.links.method.name, slot.mix.casefold(), slot.conditioning)

    def simple_lives(self, entries: list[Entry], mix: str) -> list[Life]:
        done = (
            entry
            for entry in entries
            if entry.state == DONE and entry.slot.mix == mix and len(entry.slot.stresses) == 1
        )
        return [
            replace(entry.life, blocks=((entry.slot.stresses[0].value, entry.life.cycles),))
            for entry in done
            if entry.life
        ]

    def curve(self, entries: list[Entry], mix: str) -> LifeCurve | None:
        """What is known of a mix's lives, in MPa: its results so far, and earlier lives at the other levels."""
        if any(stress.unit.kind != "stress" for stress in self.design.stresses):
            return None
        lives = [life for life in self.simple_lives(entries, mix) if life.outcome == "failed"]
        try:
            earlier = Reference.of(self.prior).curve(mix, MPA) if self.prior else None
        except NoReference:
            earlier = None
        tested = {life.stresses[0] for life in lives}
        for stress, level in zip(earlier.stresses, earlier.lives, strict=True) if earlier else ():
            if all(abs(stress / own - 1) > SAME_LEVEL for own in tested):
                lives += [Life("", ((stress, cycles),), mix=mix) for cycles in level]
        return (
            Reference.of(Lives(tuple(replace(life, mix=mix) for life in lives), MPA)).curve(mix, MPA) if lives else None
        )

    def prestress_cycles(self, entries: list[Entry], slot: Slot) -> int | None:
        """The report's share of the arithmetic mean life, over the simple tests that come before `slot`."""
        before = entries[: [entry.slot.id for entry in entries].index(slot.id)]
        for among in (before, entries):  # the later ones only if every earlier one was invalid
            lives = [life for life in self.simple_lives(among, slot.mix) if life.stresses[0] == slot.stresses[0].value]
            if cycles := [life.cycles for life in lives if life.outcome == "failed"]:
                return max(1, round(self.design.prestress * fmean(cycles)))
        return None

    def program_data(self, slot: Slot, prestress: int | None, sheet: Mapping[str, str] | None = None) -> dict[str, Any]:
        data = self.document.data
        if self.links.method:
            return self._by_the_method(slot, {**data["specimen"], **(sheet or {}), "id": slot.id, "mix": slot.mix})
        blocks: list[dict[str, Any]] = [{"stress": str(slot.stresses[-1]), "until": "fracture"}]
        provisional = len(slot.stresses) == 2 and prestress is None
        if len(slot.stresses) == 2:
            length = {"life_fraction": self.design.prestress} if provisional else {"cycles": prestress}
            blocks.insert(0, {"stress": str(slot.stresses[0]), **length})
        reference = {"reference": f"../{PRIOR if self.prior else RUNS}"} if provisional else {}
        specimen = {**data["specimen"], **(sheet or {}), "id": slot.id, "mix": slot.mix}
        return {
            "name": f"{slot.mix}, {slot.loading}",
            "specimen": specimen,
            **data.get("program", {}),
            **reference,
            "blocks": blocks,
        }

    def _by_the_method(self, slot: Slot, sheet: dict[str, str]) -> dict[str, Any]:
        return {
            "name": f"{slot.mix}, {slot.loading}",
            **self.links.program_keys(),
            "specimen": sheet | ({"conditioning": slot.conditioning} if slot.conditioning else {}),
            **({"level": str(slot.stresses[0])} if slot.stresses else {}),
            **self.document.data.get("program", {}),
        }

    def checked_plan(
        self, data: dict[str, Any], name: str, curve: LifeCurve | None = None, basis: Basis | None = None
    ) -> Plan:
        """An error in a generated program is one in the campaign file."""
        try:
            return parse_program(
                dump(data), name, None, curve, basis or self.links.provisional(data["specimen"]["mix"])
            )
        except PlacedError as failure:
            raise self.blame(failure) from None

    def blame(self, failure: PlacedError) -> InputError:
        """Return an error in a generated program as one at the key of the campaign file that caused it."""
        if failure.place[:1] in (("blocks",), ("level",)):
            return self.document.error(failure.cause, "stresses")
        if failure.place[:1] == ("specimen",):
            return self.document.error(failure.cause, *failure.place)
        return self.document.error(failure.cause, "program", *failure.place)

    def freeze(self, entries: list[Entry], slot: Slot, sheet: Mapping[str, str] | None = None) -> Plan:
        """The program of a specimen that is about to start, with its prestress count fixed for good."""
        prestress = self.prestress_cycles(entries, slot) if len(slot.stresses) == 2 else None
        if len(slot.stresses) == 2 and prestress is None:
            template = "specimen {specimen} needs the life of {mix} at {stress}, and no simple test has broken there."
            cause = error("campaign.no-life", template, specimen=slot.id, mix=slot.mix, stress=slot.stresses[0])
            raise InputError(cause, self.folder)
        path = self.folder / PROGRAMS / f"{slot.id}.yaml"
        curve, basis = self.curve(entries, slot.mix), self.links.basis(slot.mix)
        plan = self.checked_plan(self.program_data(slot, prestress, sheet), str(path), curve, basis)
        for folder in (path.parent, self.folder / RUNS):
            folder.mkdir(exist_ok=True)
        path.write_text(plan.document.text, "utf-8")
        alike = (one.broken for one in entries if one.state == DONE and one.slot.mix == slot.mix)
        return replace(plan, similar=tuple(filter(None, alike)))


def plan_campaign(file: Path, folder: Path | None = None) -> Campaign:
    """Lay out a new campaign's folder. One that has runs is never planned again."""
    file = file / DESIGN if file.is_dir() else file
    document = parse(read_text(file), str(file))
    campaign = draft_campaign(document, folder or (file.parent if file.name == DESIGN else Path(file.stem)))
    write_campaign(campaign)
    campaign.doubts += encoding_warnings(file)
    return campaign


def draft_campaign(document: Document, folder: Path) -> Campaign:
    """Checked as a whole, and not yet written."""
    beside = Path(document.name).parent
    if any((folder / RUNS).glob("*.h5*")):
        template = "already has runs, so its plan stands. See: {status}"
        raise InputError(error("campaign.has-runs", template, status=ShowCampaign()), folder)
    if folder.is_dir() and not (folder / DESIGN).exists() and any(folder.iterdir()):
        raise InputError(error("campaign.folder-not-empty", "is not empty, and is not a campaign's folder."), folder)
    campaign = Campaign(folder, document, beside)
    source = named_path(beside, campaign.design.reference)
    try:
        if campaign.design.reference and not (
            beside.resolve() == folder.resolve() and campaign.prior and not source.exists()
        ):
            campaign.prior = load_lives(source)
            Reference.of(campaign.prior).curve(campaign.design.mixes[0], MPA)
        elif not campaign.design.reference:
            campaign.prior = None
    except InputError as failure:
        raise document.error(failure.message.prefixed("reference: "), "reference") from None
    for slot in {slot.stresses: slot for slot in campaign.order}.values():
        campaign.checked_plan(campaign.program_data(slot, 1), document.name)
    campaign.doubts = list(dict.fromkeys(_earlier_test_warnings(campaign)))
    return campaign


def _earlier_test_warnings(campaign: Campaign) -> list[Message]:
    """Return warnings if the reference, the strength or the modulus comes from tests unlike the campaign's."""
    warnings: list[Message] = []
    if not campaign.prior and not campaign.links.earlier:
        return warnings
    method = campaign.links.method
    label = method.label if method else FIRST_METHOD
    # These paths lead through the campaign's folder, which may not exist yet.
    earlier = {
        key: str((campaign.folder / source).resolve()) if isinstance(source, str) else source
        for key, source in campaign.links.earlier.items()
    }
    links = replace(campaign.links, earlier=earlier)
    for slot in {slot.mix: slot for slot in campaign.order}.values():
        plan = campaign.checked_plan(campaign.program_data(slot, 1), campaign.document.name)
        warnings += temperature_warnings(plan.program, method, links.provisional(slot.mix))
        if campaign.prior:
            with contextlib.suppress(NoReference):  # Only the first mix must be in the reference.
                curve = Reference.of(campaign.prior).curve(slot.mix, MPA, label)
                warnings += replace(curve, chosen_for=planned_stress_range(plan)).method_warnings(label)
    return warnings


def write_campaign(campaign: Campaign) -> None:
    folder = campaign.folder
    for name in (RUNS, PROGRAMS):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / DESIGN).write_text(campaign.document.text, "utf-8")
    campaign.links.store(folder)
    (folder / PRIOR).unlink(missing_ok=True)
    if prior := campaign.prior:
        with (folder / PRIOR).open("w", encoding="utf-8", newline="") as table:
            rows = [
                (life.mix or "", life.stresses[0], f"{life.cycles:.0f}", life.outcome)
                for life in prior.valid
                if len(life.stresses) == 1
            ]
            csv.writer(table).writerows([("mix", f"stress ({prior.unit.symbol})", "cycles", "outcome"), *rows])
    for stale in (folder / PROGRAMS).glob("[0-9][0-9][0-9]*.yaml"):
        stale.unlink()
    for slot in campaign.order:
        (folder / PROGRAMS / f"{slot.id}.yaml").write_text(dump(campaign.program_data(slot, None)), "utf-8")
