"""Recognising what a column holds, and in which unit, from its header."""

import re
from dataclasses import dataclass

from analysis.units import Unit, find_unit

COUNT = "count"
_ONE = Unit("cycles", COUNT, 1)
_COUNT_WORDS = r"cycles?|cyc|zyklen|lastwechsel|passes|pulses|reps|repetitions|counts?|nf?|no|number"
_MULTIPLES = {
    1e3: r"k|kilo|thousands?|tsd|1[,.']?000s?|000s?|1e\+?0?3|10\^?[3³]",
    1e4: r"1e\+?0?4|10\^?[4⁴]",
    1e5: r"1e\+?0?5|10\^?[5⁵]",
    1e6: r"m|mega|mio|millions?|1e\+?0?6|10\^?[6⁶]",
}


@dataclass(frozen=True)
class Role:
    """Something that a column can hold."""

    name: str
    pattern: str
    """Matches the header's words, in lower case, without the unit."""
    kinds: tuple[str, ...] = ()
    """The kinds of unit that it may have; none for text."""
    weak_pattern: str = "(?!)"
    """Headers that count only when no other column fits."""
    dispensable: bool = False
    """In doubt, the table is read without it, and a note says so."""

    def unit(self, spelling: str) -> Unit | None:
        found = count_unit(spelling) if COUNT in self.kinds else find_unit(spelling)
        return found if found and found.kind in self.kinds else None


def count_unit(spelling: str) -> Unit | None:
    """Cycles, or thousands or millions of them."""
    if spelling.casefold() in ("segments", "segmente"):
        return Unit("segments", COUNT, 0.5)  # MTS counts half cycles
    text = re.sub(
        rf"{_COUNT_WORDS}|\bin\b|\bof\b",
        "",
        spelling.casefold().replace("thousand", "k").replace("million", "m"),
    )
    text = re.sub(r"[\s×x*·.#-]|^'|(?<=[km])s", "", text)
    if text in ("", "1"):
        return _ONE
    for factor, pattern in _MULTIPLES.items():
        if re.fullmatch(pattern, text):
            return Unit(f"{factor:,.0f} cycles", COUNT, factor)
    return None


@dataclass(frozen=True)
class Match:
    strong: bool
    unit_text: str | None
    assigned: bool = False


def plain(header: str) -> str:
    return " ".join(header.split()).casefold()


def _split_unit(header: str) -> tuple[str, str | None]:
    """The header without its bracketed parts, and the last of them if it ends the header."""
    header = " ".join(header.split()).lstrip("# ")
    ending = re.search(r"[(\[{]([^()\[\]{}]*)[)\]}](?::\w+)?$", header)
    ending = None if ending and ":" in ending[1] else ending  # Instron's (controller:channel)
    for _ in range(3):
        header = re.sub(r"[(\[{][^()\[\]{}]*[)\]}]", " ", header)
    return header, ending[1].strip() if ending else None


def _words(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", text.casefold()))


def match(role: Role, header: str) -> Match | None:
    """How well `header` names `role`, with the unit that it states."""
    name, bracketed = _split_unit(header[:200])
    readings = [(name, bracketed)]
    if role.kinds and bracketed is None:
        cuts = [cut for cut in re.finditer(r"[\s_,/]+(?:in[\s_]+(?=\S))?", name) if cut.end() < len(name)]
        suffixed = [(name[: cut.start()], name[cut.end() :]) for cut in cuts[-4:]]
        readings += [(stem, suffix) for stem, suffix in suffixed if role.unit(suffix.replace("_", " "))]
    for pattern, strong in ((role.pattern, True), (role.weak_pattern, False)):
        for stem, unit_text in readings:
            if re.fullmatch(pattern, _words(stem)):
                return Match(strong, unit_text and unit_text.replace("_", " "))
    return None


def stated_unit(role: Role, header: str) -> str | None:
    """The unit in a header that a person has assigned to `role`."""
    found = match(Role(role.name, "(?!)", role.kinds, ".*"), header)
    if found and found.unit_text:
        return found.unit_text
    return next((end for end in re.split(r"[\s_,]+", header.strip())[1:][-1:] if role.unit(end)), None)
