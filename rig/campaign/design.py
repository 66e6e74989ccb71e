"""Reads and checks a campaign file, and puts the specimens that it asks for in a random order.

A *simple test* has one stress until fracture. A *sequence* is a two-level test: its first stress is applied for the
fraction `prestress` of the mean life at that stress, and its second stress until fracture.
"""

import random
from collections import Counter
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from analysis.messages import error
from analysis.method import Method
from analysis.readers.yaml.document import Document
from analysis.readers.yaml.fields import (
    AnyCase,
    Duration,
    KeyProblem,
    Section,
    Seed,
    Share,
    Stress,
    Text,
    default,
    quantity,
    validate,
    whole,
)
from analysis.units import Quantity
from rig.program.model import Specimen

MAX_SPECIMENS = 2000
SIMPLE_TESTS_BEFORE_A_SEQUENCE = 3
"""A sequence is scheduled after this many simple tests at its first stress, because it needs their mean life."""
_PROGRAM_KEYS_SET_BY_CAMPAIGN = ("name", "specimen", "blocks", "reference", "method", "level", "strength", "modulus")

Level = Annotated[Quantity, quantity("stress", "percentage")]
"""A level is a stress, or a percentage of the mix's indirect tensile strength."""
Replicates = Annotated[int, PlainValidator(whole(1, 200))]
StressPair = Annotated[list[Stress], Field(min_length=2, max_length=2)]


class Override(Section):
    """An override gives one mix a different number of replicates at some stresses."""

    mix: Text
    stresses: list[Level]
    replicates: Annotated[int, PlainValidator(whole(0, 200))]


class Design(Section):
    """The design is the content of a campaign file. docs/campaigns.md explains each key."""

    name: Text = ""
    seed: Seed = 1
    specimen: Specimen
    mixes: Annotated[list[Text], Field(min_length=1, max_length=50)]
    stresses: Annotated[list[Level], Field(max_length=50)] = []
    method: Text = ""
    strength: Text = ""
    modulus: Text = ""
    conditioning: list[Annotated[Literal["dry", "wet"], AnyCase]] = []
    replicates: Replicates
    overrides: list[Override] = []
    sequences: Annotated[list[StressPair], Field(max_length=200)] = []
    sequence_replicates: Replicates | None = None
    prestress: Share = 0.25
    changeover: Duration = default("15 min", "The technician's time between two specimens")
    reference: Text = ""
    program: dict[str, Any] = {}

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        self._check_method()
        self._check_duplicates()
        self._check_overrides()
        self._check_sequences()
        self._check_program()
        self._check_size()
        return self

    def _check_method(self) -> None:
        if self.method:
            if self.sequences:
                text = "a campaign with a method has no sequences."
                raise KeyProblem(error("campaign.method-with-sequences", text), "sequences")
            return
        if not self.stresses:
            raise KeyProblem(error("campaign.no-stresses", "'stresses' is missing."), "stresses")
        has_percentages = any(level.unit.kind != "stress" for level in self.stresses)
        if self.conditioning or has_percentages:
            text = "shares of the strength, and conditioning, need a 'method'."
            raise KeyProblem(error("campaign.needs-method", text), "stresses")

    def _check_duplicates(self) -> None:
        values_by_key: dict[str, list[Any]] = {
            "mixes": [mix.casefold() for mix in self.mixes],
            "stresses": [stress.value for stress in self.stresses],
        }
        for key, values in values_by_key.items():
            if len(set(values)) < len(values):
                raise KeyProblem(error("campaign.listed-twice", "'{key}' lists something twice.", key=key), key)

    def _check_overrides(self) -> None:
        for index, override in enumerate(self.overrides):
            has_known_stresses = all(stress in self.stresses for stress in override.stresses)
            if override.mix not in self.mixes or not has_known_stresses:
                text = "an override must name one of the campaign's mixes, and its stresses."
                raise KeyProblem(error("campaign.wrong-override", text), "overrides", index)

    def _check_sequences(self) -> None:
        for index, (first, second) in enumerate(self.sequences):
            has_simple_tests = first in self.stresses and all(self.replicates_at(mix, first) > 0 for mix in self.mixes)
            if first == second or not has_simple_tests:
                text = "a sequence needs two different stresses, of which the first is also tested in simple loading."
                raise KeyProblem(error("campaign.wrong-sequence", text), "sequences", index)

    def _check_program(self) -> None:
        for key in _PROGRAM_KEYS_SET_BY_CAMPAIGN:
            if key in self.program:
                template = "the campaign itself sets each program's '{key}'."
                raise KeyProblem(error("campaign.own-key", template, key=key), "program", key)

    def _check_size(self) -> None:
        if self.stresses:
            simple_count = sum(self.replicates_at(mix, stress) for mix in self.mixes for stress in self.stresses)
        else:
            simple_count = len(self.mixes) * self.replicates
        if self.conditioning:
            simple_count *= len(self.conditioning)
        sequence_count = len(self.mixes) * len(self.sequences) * self.replicates_per_sequence
        if not 0 < simple_count + sequence_count <= MAX_SPECIMENS:
            template = "a campaign has from 1 to {most} specimens."
            raise KeyProblem(error("campaign.wrong-size", template, most=MAX_SPECIMENS), "replicates")

    @property
    def replicates_per_sequence(self) -> int:
        return self.sequence_replicates or self.replicates

    def replicates_at(self, mix: str, stress: Quantity) -> int:
        """Return the number of simple tests of a mix at a stress. If several overrides apply, the last one counts."""
        for override in reversed(self.overrides):
            if override.mix == mix and stress in override.stresses:
                return override.replicates
        return self.replicates


def read_design(document: Document, method: Method | None) -> Design:
    """Return the checked design. If it has a test method but no stresses, it gets the method's usual levels."""
    design = validate(Design, document)
    if method is None:
        return design
    if not design.stresses:
        return design.model_copy(update={"stresses": list(method.levels)})
    if "level" not in method.program:
        template = "{method} sets its own loading, so it takes no 'stresses'."
        raise document.error(error("campaign.method-sets-loading", template, method=method.name), "stresses")
    return design


@dataclass(frozen=True)
class Slot:
    """A slot is one planned specimen of the campaign."""

    id: str
    mix: str
    stresses: tuple[Quantity, ...]
    """A simple test has one stress, and a sequence has two. There is none if the test method sets the loading."""
    conditioning: str = ""

    @property
    def is_simple(self) -> bool:
        return len(self.stresses) == 1

    @property
    def is_sequence(self) -> bool:
        return len(self.stresses) == 2

    @property
    def loading(self) -> str:
        """This describes the loading, such as `16 psi then 32 psi` or `30 %, wet`."""
        parts = []
        if self.stresses:
            parts.append(" then ".join(map(str, self.stresses)))
        if self.conditioning:
            parts.append(self.conditioning)
        return ", ".join(parts) or "by the method"


def _list_slots(design: Design) -> list[Slot]:
    """Return a slot for each specimen of the design. They have no ids yet."""
    slots = []
    conditionings: list[str] = list(design.conditioning) or [""]
    for conditioning in conditionings:
        for mix in design.mixes:
            for stress in design.stresses:
                slots += [Slot("", mix, (stress,), conditioning)] * design.replicates_at(mix, stress)
            for pair in design.sequences:
                slots += [Slot("", mix, tuple(pair), conditioning)] * design.replicates_per_sequence
            if not design.stresses:
                slots += [Slot("", mix, (), conditioning)] * design.replicates
    return slots


def random_order(design: Design) -> list[Slot]:
    """Return the specimens in the order of testing, with the ids 001, 002 and so on.

    The order is random, except that a sequence comes after a few simple tests at its first stress.

    The order is not stored: it is drawn again from the seed whenever a campaign is opened. So it must never change.
    For that reason only `random()` is used, which gives the same numbers in every version of Python.
    """
    generator = random.Random(design.seed)
    remaining = sorted(_list_slots(design), key=lambda _: generator.random())
    simple_tests_so_far = Counter[tuple[str, Quantity]]()

    def can_be_next(slot: Slot) -> bool:
        if not slot.is_sequence:
            return True
        first_stress = slot.stresses[0]
        required = min(SIMPLE_TESTS_BEFORE_A_SEQUENCE, design.replicates_at(slot.mix, first_stress))
        return simple_tests_so_far[slot.mix, first_stress] >= required

    order: list[Slot] = []
    while remaining:
        candidates = [index for index, slot in enumerate(remaining) if can_be_next(slot)]
        chosen_index = candidates[int(generator.random() * len(candidates))]
        slot = remaining.pop(chosen_index)
        if slot.is_simple:
            simple_tests_so_far[slot.mix, slot.stresses[0]] += 1
        order.append(replace(slot, id=f"{len(order) + 1:03}"))
    return order
