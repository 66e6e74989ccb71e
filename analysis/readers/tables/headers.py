"""Recognising what a column holds, and in which unit, from its header."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from analysis.readers.vocabulary import Meaning, meaning
from analysis.units import Unit, find_unit

COUNT = "count"
LOG_CYCLES = Unit("log cycles", COUNT, 1)
_SCALE_WORDS = {"thousand": 1e3, "myriad": 1e4, "million": 1e6, "half": 0.5}
_COUNT_WORDS = {"cycle", "life", "number", "count", "n", "f", "x", "log", *_SCALE_WORDS}
_POWER = re.compile(
    r"(?<![\d.])(?:10\s*(?:\^|\*\*|e)?\s*[-+]?([2-9])|1e\+?0?([2-9])|1?[,.' ]?(000(?:[,.' ]?000)?)s?|1(0000+))(?!\d)"
)
_SUPERSCRIPTS = re.compile(r"[⁰¹²³⁴-⁹⁻]+")
_CHANNEL = re.compile(r"\b(ch|channel|kanal|canal|voie|ai)[\s_]*\d+", re.I)
_QUALIFIERS = {"max", "min", "mean", "amplitude", "range", "horizontal", "vertical", "permanent", "resilient"}
STRICT, LOOSE, GUESS = range(3)


@dataclass(frozen=True)
class Role:
    """Something that a column can hold."""

    name: str
    rules: tuple[str, ...]
    """Best first. In `load max|range [mean total]` the header must mean load, and max or range, and may mean the words
    in brackets. The words are those of vocabulary.toml."""
    kinds: tuple[str, ...] = ()
    """The kinds of unit that it may have; none for text."""
    dispensable: bool = False
    """In doubt, the table is read without it, and a warning says so."""
    by_unit: str | None = None
    """A column with the first of those kinds of unit will do, whatever its header, unless a role whose name begins like
    this pattern has a column."""

    def unit(self, spelling: str) -> Unit | None:
        found = count_unit(spelling) if COUNT in self.kinds else find_unit(spelling)
        return found if found and found.kind in self.kinds else None


def _normal(text: str) -> str:
    text = _SUPERSCRIPTS.sub(lambda found: "^" + found[0], text[:200].replace("˚", "°").replace("º", "°"))
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").replace("【", "(").replace("】", ")").split())


def _scale(text: str) -> tuple[float, str]:
    """The power of ten that is written in figures, and the text without it."""
    found = _POWER.search(text := _normal(text).casefold())
    if not found:
        return 1.0, text
    exponent = int(found[1] or found[2] or (found[3] or found[4]).count("0"))
    return 10.0**exponent, text[: found.start()] + " " + text[found.end() :]


def count_unit(spelling: str) -> Unit | None:
    """Cycles, or thousands or millions of them."""
    factor, text = _scale(spelling)
    meant = meaning(re.sub(r"^\W*([km])(?![a-z])", lambda found: " kilo " if found[1] == "k" else " mega ", text))
    if meant.unknown or meant.known - _COUNT_WORDS - ({"1"} if text.strip() == "1" else set()):
        return None
    for word in meant.known & _SCALE_WORDS.keys():
        factor *= _SCALE_WORDS[word]
    if "log" in meant.known:
        return LOG_CYCLES if factor == 1 else None
    return Unit("cycles" if factor == 1 else "half cycles" if factor == 0.5 else f"{factor:,.0f} cycles", COUNT, factor)


@dataclass(frozen=True)
class Match:
    rank: tuple[int, int]
    """The rule's position, and how sure it is. The least is the best."""
    unit_text: str | None
    assigned: bool = False

    @property
    def sure(self) -> bool:
        return self.rank[1] == STRICT


def plain(header: str) -> str:
    return " ".join(header.split()).casefold()


@lru_cache(maxsize=4096)
def _split_unit(header: str) -> tuple[str, str | None]:
    """The header without its bracketed parts, and the last of them if it ends the header."""
    header = _CHANNEL.sub(" ", _normal(header)).strip("# ")
    ending = re.search(r"[(\[{]([^()\[\]{}]*)[)\]}](?::\w+)?$", header)
    ending = None if ending and ":" in ending[1] else ending  # Instron's (controller:channel)
    for _ in range(3):
        header = re.sub(r"[(\[{][^()\[\]{}]*[)\]}]", " ", header)
    return header, ending[1].strip() if ending else None


@lru_cache(maxsize=4096)
def _with_qualifiers(header: str) -> str:
    """`Load (min) [N]` as `Load min [N]`."""

    def opened(found: re.Match[str]) -> str:
        meant = meaning(found[1])
        return f" {found[1]} " if meant.known and meant.known <= _QUALIFIERS and not meant.unknown else found[0]

    return re.sub(r"[(\[]([^()\[\]]*)[)\]]", opened, header)


def header_meaning(header: str) -> Meaning:
    """With whatever stands in its brackets."""
    return meaning(_normal(header))


@lru_cache(maxsize=512)
def _rule(text: str) -> tuple[list[set[str]], set[str]]:
    needed, _, allowed = text.rstrip("]").partition("[")
    choices = [set(word.split("|")) for word in needed.split()]
    return choices, set(allowed.split()).union(*choices)


def _fit(rule: str, meant: Meaning) -> int | None:
    needed, allowed = _rule(rule)
    others = {word for word in meant.known - allowed if len(word) > 1 or word.isdigit()}  # a letter is a subscript
    if not all(choice & meant.known for choice in needed) or not all(word.isdigit() for word in others):
        return None
    if all(len(word) == 1 for choice in needed for word in choice & meant.known) and (
        meant.unknown or meant.known - allowed
    ):
        return None  # a lone letter means nothing beside other words
    return LOOSE if meant.unknown or others else STRICT


def _readings(role: Role, header: str) -> list[tuple[str, str | None]]:
    """The ways to part a header into a name and a unit, those with a unit first."""
    name, bracketed = _split_unit(header if "time" in role.kinds else _with_qualifiers(header))
    if COUNT in role.kinds:
        return [_counted(name, bracketed)]
    if not role.kinds or bracketed is not None:
        return [(name, bracketed)]
    cuts = [cut for cut in re.finditer(r"[\s_,/]+(?:(?:in|en|em)[\s_]+(?=\S))?", name) if cut.end() < len(name)]
    suffixed = [(name[: cut.start()], name[cut.end() :].replace("_", " ")) for cut in cuts[-4:]]
    return [
        *((stem, suffix) for stem, suffix in suffixed if role.unit(suffix) and suffix.casefold() != "ratio"),
        (name, None),
    ]


def _counted(name: str, bracketed: str | None) -> tuple[str, str | None]:
    """A scale may stand anywhere in a count's header. A figure that is none makes the unit unknown."""
    factor, stem = _scale(name)
    scales = sorted(meaning(stem).known & {*_SCALE_WORDS, "log", "ln"})
    scales += [f"1e{len(f'{factor:.0f}') - 1}"] * (factor > 1) + re.findall(r"(?:\^\S+|\d{3,})", stem)
    scales += re.findall(r"[\s_,/]([km])\s*$", stem)
    last = re.split(r"[\s_,/]+", stem.strip())[1:][-1:]
    scales += [word for word in last if (unit := find_unit(word)) and unit.kind == "time"]
    spelt = [{"myriad": "万", "half": "half cycles"}.get(word, word) for word in scales]
    return stem, " ".join([*spelt, *filter(None, [bracketed])]) or None


def match(role: Role, header: str, unit_below: str = "") -> Match | None:
    """How well `header` names `role`, with the unit that it states. Unknown words pass only with a fitting unit."""
    found = []
    for stem, stated in _readings(role, header):
        meant, spelling = meaning(stem), stated or unit_below
        if COUNT in role.kinds:
            meant = Meaning(meant.known - {*_SCALE_WORDS, "log", "ln"}, meant.unknown)
        unit = role.unit(spelling) if spelling else None
        for position, rule in enumerate(role.rules):
            fit = _fit(rule, meant)
            if fit == STRICT or (fit == LOOSE and (unit or COUNT in role.kinds or not role.kinds)):
                found.append(Match((position, fit), stated))
        says_so = unit and unit.kind == role.kinds[0] and (unit.kind != COUNT or "cycle" in meaning(spelling).known)
        if role.by_unit and says_so and not {word for word in meant.known if len(word) > 1} - {"count", "number"}:
            found.append(Match((len(role.rules), GUESS), stated))
    return min(found, key=lambda one: one.rank, default=None)


def stated_unit(role: Role, header: str) -> str | None:
    """The unit in a header that a person has assigned to `role`."""
    return _readings(role, header)[0][1]
