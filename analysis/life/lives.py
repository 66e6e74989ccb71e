"""The lives of a set of specimens, whether from a table or from runs."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from analysis.errors import InputError
from analysis.units import Unit

Outcome = Literal["failed", "runout", "invalid"]
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Life:
    specimen: str
    blocks: tuple[tuple[float, float], ...]
    """Stress and cycles, in the order of loading. If `total` is given, they repeat until then."""
    outcome: Outcome = "failed"
    mix: str | None = None
    stress_min: float | None = None
    total: float | None = None
    simulated: bool = False

    @property
    def cycles(self) -> float:
        return self.total if self.total is not None else sum(cycles for _, cycles in self.blocks)

    @property
    def stresses(self) -> tuple[float, ...]:
        """The distinct levels, in the order in which they first come."""
        return tuple(dict.fromkeys(stress for stress, _ in self.blocks))

    def applied(self) -> dict[float, float]:
        """Cycles received at each level, with the unfinished last pass of repeated blocks."""
        passes, rest = divmod(self.cycles, sum(cycles for _, cycles in self.blocks))
        counts = dict.fromkeys(self.stresses, 0.0)
        for stress, cycles in self.blocks:
            counts[stress] += passes * cycles + min(rest, cycles)
            rest -= min(rest, cycles)
        return counts


@dataclass(frozen=True, repr=False)
class Lives:
    """The `specimens` of a study, each with its stresses in `unit`, its cycles and its outcome."""

    specimens: tuple[Life, ...]
    unit: Unit
    """Of every stress here."""
    source: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Lives: {len(self.specimens)} specimens, in {self.unit.symbol}>"

    def table(self) -> list[dict[str, object]]:
        """A row for each specimen, which `pandas.DataFrame` takes. `stress` is its last level."""
        return [
            {
                "specimen": life.specimen,
                "series": self.series_name(life),
                "stress": life.blocks[-1][0] if life.blocks else None,
                "cycles": life.cycles,
                "outcome": life.outcome,
            }
            for life in self.specimens
        ]

    @property
    def simulated(self) -> bool:
        return any(life.simulated for life in self.specimens)

    @property
    def valid(self) -> list[Life]:
        return [life for life in self.specimens if life.outcome != "invalid"]

    @property
    def invalid(self) -> tuple[str, ...]:
        return tuple(life.specimen for life in self.specimens if life.outcome == "invalid")

    def left_out(self) -> list[str]:
        invalid = [life for life in self.specimens if life.outcome == "invalid"]
        return [f"Left out as invalid: {listed(invalid)}."] if invalid else []

    def joined(self, other: "Lives") -> "Lives":
        """In this one's unit."""
        if other.unit.kind != self.unit.kind:
            raise InputError(
                f"is in {other.unit.symbol}, which cannot be joined with {self.unit.symbol}.", other.source
            )
        spellings = {life.mix.casefold(): life.mix for life in self.specimens if life.mix}

        def converted(stress: float) -> float:
            return stress if other.unit == self.unit else float(f"{stress * other.unit.factor / self.unit.factor:.5g}")

        added = tuple(
            replace(
                life,
                blocks=tuple((converted(stress), cycles) for stress, cycles in life.blocks),
                stress_min=life.stress_min and converted(life.stress_min),
                mix=life.mix and spellings.get(life.mix.casefold(), life.mix),
            )
            for life in other.specimens
        )
        source = self.source if other.source in self.source else f"{self.source}, {other.source}"
        return Lives(
            self.specimens + added, self.unit, source, self.notes + other.notes, self.warnings + other.warnings
        )

    def series_name(self, life: Life) -> str:
        """A series is one mix, or one minimum stress."""
        minimum = None if life.stress_min is None else f"minimum {life.stress_min:g} {self.unit.symbol}"
        return ", ".join(part for part in (life.mix, minimum) if part) or "all"


def grouped(lives: Iterable[Life], key: Callable[[Life], Key]) -> dict[Key, list[Life]]:
    groups: dict[Key, list[Life]] = {}
    for life in lives:
        groups.setdefault(key(life), []).append(life)
    return groups


def listed(lives: Iterable[Life], most: int = 12) -> str:
    names = [life.specimen for life in lives]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
