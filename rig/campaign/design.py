"""A campaign file, and the specimens that it asks for, in a seeded random order."""

import random
from collections import Counter
from dataclasses import dataclass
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
RESULTS_BEFORE_A_SEQUENCE = 3
_OWN_KEYS = ("name", "specimen", "blocks", "reference", "method", "level", "strength", "modulus")

Level = Annotated[Quantity, quantity("stress", "percentage")]
Replicates = Annotated[int, PlainValidator(whole(1, 200))]


class Override(Section):
    mix: Text
    stresses: list[Level]
    replicates: Annotated[int, PlainValidator(whole(0, 200))]


class Design(Section):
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
    sequences: Annotated[list[Annotated[list[Stress], Field(min_length=2, max_length=2)]], Field(max_length=200)] = []
    sequence_replicates: Replicates | None = None
    prestress: Share = 0.25
    changeover: Duration = default("15 min", "The technician's time between two specimens")
    reference: Text = ""
    program: dict[str, Any] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.method and not self.stresses:
            raise KeyProblem(error("campaign.no-stresses", "'stresses' is missing."), "stresses")
        if not self.method and (self.conditioning or any(one.unit.kind != "stress" for one in self.stresses)):
            text = "shares of the strength, and conditioning, need a 'method'."
            raise KeyProblem(error("campaign.needs-method", text), "stresses")
        if self.method and self.sequences:
            text = "a campaign with a method has no sequences."
            raise KeyProblem(error("campaign.method-with-sequences", text), "sequences")
        for key, values in (
            ("mixes", [mix.casefold() for mix in self.mixes]),
            ("stresses", [s.value for s in self.stresses]),
        ):
            if len(set(values)) < len(values):
                raise KeyProblem(error("campaign.listed-twice", "'{key}' lists something twice.", key=key), key)
        for number, override in enumerate(self.overrides):
            if override.mix not in self.mixes or not all(map(self.has_level, override.stresses)):
                text = "an override must name one of the campaign's mixes, and its stresses."
                raise KeyProblem(error("campaign.wrong-override", text), "overrides", number)
        for number, (first, second) in enumerate(self.sequences):
            if first == second or not all(self.has_level(first) and self.count(mix, first) for mix in self.mixes):
                text = "a sequence needs two different stresses, of which the first is also tested in simple loading."
                cause = error("campaign.wrong-sequence", text)
                raise KeyProblem(cause, "sequences", number)
        if own := [key for key in _OWN_KEYS if key in self.program]:
            template = "the campaign itself sets each program's '{key}'."
            raise KeyProblem(error("campaign.own-key", template, key=own[0]), "program", own[0])
        simple = sum(self.count(mix, stress) for mix in self.mixes for stress in self.stresses)
        simple = (simple if self.stresses else len(self.mixes) * self.replicates) * max(1, len(self.conditioning))
        if (
            not 0
            < simple + len(self.mixes) * len(self.sequences) * (self.sequence_replicates or self.replicates)
            <= MAX_SPECIMENS
        ):
            template = "a campaign has from 1 to {most} specimens."
            raise KeyProblem(error("campaign.wrong-size", template, most=MAX_SPECIMENS), "replicates")
        return self

    def has_level(self, stress: Quantity) -> bool:
        return stress in self.stresses

    def count(self, mix: str, stress: Quantity) -> int:
        counts = [one.replicates for one in self.overrides if one.mix == mix and stress in one.stresses]
        return counts[-1] if counts else self.replicates


def read_design(document: Document, method: Method | None) -> Design:
    """Without stresses of its own, it has the method's usual levels."""
    design = validate(Design, document)
    if method and design.stresses and "level" not in method.program:
        template = "{method} sets its own loading, so it takes no 'stresses'."
        raise document.error(error("campaign.method-sets-loading", template, method=method.name), "stresses")
    return design.model_copy(update={"stresses": list(method.levels)}) if method and not design.stresses else design


@dataclass(frozen=True)
class Slot:
    """One specimen of the campaign."""

    id: str
    mix: str
    stresses: tuple[Quantity, ...]
    conditioning: str = ""

    @property
    def loading(self) -> str:
        return ", ".join(filter(None, [" then ".join(map(str, self.stresses)), self.conditioning])) or "by the method"


def random_order(design: Design) -> list[Slot]:
    """Wholly random, except that a sequence waits until a few simple tests have given the life at its first stress."""
    wanted: list[tuple[str, tuple[Quantity, ...]]] = []
    for mix in design.mixes:
        wanted += [(mix, (stress,)) for stress in design.stresses for _ in range(design.count(mix, stress))]
        wanted += [
            (mix, tuple(pair))
            for pair in design.sequences
            for _ in range(design.sequence_replicates or design.replicates)
        ]
        wanted += [(mix, ())] * design.replicates * (not design.stresses)
    states = [state for state in [*map(str, design.conditioning)] or [""] for _ in wanted]
    wanted *= max(1, len(design.conditioning))
    generator = random.Random(design.seed)  # random() alone is promised not to change between Python versions
    shuffled = sorted(zip(wanted, states, strict=True), key=lambda _: generator.random())
    wanted, states = [one for one, _ in shuffled], [state for _, state in shuffled]
    order, tested = list[Slot](), Counter[tuple[str, Quantity]]()

    def is_ready(mix: str, stresses: tuple[Quantity, ...]) -> bool:
        return len(stresses) < 2 or tested[mix, stresses[0]] >= min(
            RESULTS_BEFORE_A_SEQUENCE, design.count(mix, stresses[0])
        )

    while wanted:
        ready = [index for index, one in enumerate(wanted) if is_ready(*one)]
        mix, stresses = wanted.pop(at := ready[int(generator.random() * len(ready))])
        if len(stresses) == 1:
            tested[mix, stresses[0]] += 1
        order.append(Slot(f"{len(order) + 1:03}", mix, stresses, states.pop(at)))
    return order
