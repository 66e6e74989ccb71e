"""Recognises what a column holds, and in which unit, from the text of its header.

A header such as `Peak force (kN)` is split into a name and a unit. The vocabulary turns the name into terms, here `max`
and `load`. These are compared with the rules of a `Role`, which is something that a column can hold.
"""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from analysis.readers.vocabulary import MAX_TEXT_CHARACTERS, Meaning, interpret
from analysis.units import Unit, find_unit

COUNT = "count"
"""The kind of unit of a column that counts cycles."""
LOG_CYCLES = Unit("log cycles", COUNT, 1)

_SCALE_FACTORS = {"thousand": 1e3, "myriad": 1e4, "million": 1e6, "half": 0.5}
_SCALE_TERMS = {*_SCALE_FACTORS, "log", "ln"}
_SCALE_SPELLINGS = {"myriad": "万", "half": "half cycles"}  # These two terms are not phrases of the vocabulary.
_COUNT_UNIT_TERMS = {"cycle", "life", "number", "count", "n", "f", "x", "log", *_SCALE_FACTORS}
# In brackets, these terms are part of the name and not a unit.
_QUALIFIERS = {"max", "min", "mean", "amplitude", "range", "horizontal", "vertical", "permanent", "resilient"}

_POWER_OF_TEN = re.compile(
    r"(?<![\d.])(?:"
    r"10\s*(?:\^|\*\*|e)?\s*[-+]?([2-9])"  # 10^3, or 103 if the superscript was lost
    r"|1e\+?0?([2-9])"  # 1e3
    r"|1?[,.' ]?(000(?:[,.' ]?000)?)s?"  # 1,000 or '000s
    r"|1(0000+)"  # 10000
    r")(?!\d)"
)
_SUPERSCRIPTS = re.compile(r"[⁰¹²³⁴-⁹⁻]+")
_CHANNEL_NUMBER = re.compile(r"\b(ch|channel|kanal|canal|voie|ai)[\s_]*\d+", re.I)
_BRACKETS = re.compile(r"[(\[{][^()\[\]{}]*[)\]}]")
_FINAL_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}](?::\w+)?$")
_UNIT_SEPARATOR = re.compile(r"[\s_,/]+(?:(?:in|en|em)[\s_]+(?=\S))?")  # as in load_kN, Load/kN and Load in kN
_MAX_BRACKET_DEPTH = 3
_MAX_UNIT_WORDS = 4

_NameAndUnit = tuple[str, str | None]


@dataclass(frozen=True)
class Role:
    """Something that a column can hold, and how to recognise its header."""

    name: str
    rules: tuple[str, ...]
    """The headers that name this role, the best first, in the terms of vocabulary.toml.

    The rule `load max|range [mean total]` needs the term `load`, and either `max` or `range`. It allows the terms in
    brackets, and no others.
    """
    kinds: tuple[str, ...] = ()
    """The kinds of unit that the column may have. A column of text has none."""
    is_optional: bool = False
    """If such a column is ambiguous or has no unit, the table is read without it, with a warning."""
    guess_unless: str | None = None
    """If this is set, a column may be guessed from its unit alone, which must be of the first of the `kinds`.

    It is a regular expression. No guess is made if it matches the start of the name of a role that has a column.
    """

    def parse_unit(self, spelling: str) -> Unit | None:
        """Return the unit with this spelling, or None unless it is of a kind that this role may have."""
        unit = parse_count_unit(spelling) if COUNT in self.kinds else find_unit(spelling)
        return unit if unit and unit.kind in self.kinds else None


class Certainty(IntEnum):
    """How certainly a header names a role. A lower value is more certain."""

    EXACT = 0
    """The header fits a rule, and has no other words."""
    PARTIAL = 1
    """The header fits a rule, but also has unknown words or digits."""
    GUESSED = 2
    """Only the unit fits."""


@dataclass(frozen=True)
class Match:
    """How well a header names a role."""

    rule_index: int
    certainty: Certainty
    unit_text: str | None
    is_assigned: bool = False
    """Whether the user chose this column for the role."""

    @property
    def rank(self) -> tuple[int, int]:
        """The key by which matches are compared. The lowest is the best."""
        return self.rule_index, self.certainty

    @property
    def is_exact(self) -> bool:
        return self.certainty == Certainty.EXACT

    @property
    def is_guessed(self) -> bool:
        return self.certainty == Certainty.GUESSED


def match_header(role: Role, header: str, unit_below: str = "") -> Match | None:
    """Return how well a header names a role, or None if it does not.

    `unit_below` is the unit that the rows below the header state. It is used if the header has none.
    """
    matches = []
    for name, unit_text in _possible_splits(role, header):
        meaning = interpret(name)
        if COUNT in role.kinds:  # A scale, such as "thousands", belongs to the unit.
            meaning = Meaning(meaning.terms - _SCALE_TERMS, meaning.unknown_words)
        spelling = unit_text or unit_below
        unit = role.parse_unit(spelling) if spelling else None
        # Unknown words are accepted only with a fitting unit, or where no unit is expected.
        accepts_unknown_words = unit is not None or COUNT in role.kinds or not role.kinds
        for rule_index, rule in enumerate(role.rules):
            certainty = _match_rule(rule, meaning)
            if certainty is None:
                continue
            if certainty == Certainty.EXACT or accepts_unknown_words:
                matches.append(Match(rule_index, certainty, unit_text))
        if unit and _can_guess(role, meaning, unit, spelling):
            matches.append(Match(len(role.rules), Certainty.GUESSED, unit_text))
    return min(matches, key=lambda match: match.rank, default=None)


def stated_unit(role: Role, header: str) -> str | None:
    """Return the unit's text in a header that is already known to have this role."""
    _, unit_text = _possible_splits(role, header)[0]
    return unit_text


def header_meaning(header: str) -> Meaning:
    """Return the meaning of a whole header, including what stands in its brackets."""
    return interpret(_normalise(header))


def comparable(text: str) -> str:
    """Return the text in a form in which letter case and spacing make no difference."""
    return " ".join(text.split()).casefold()


def parse_count_unit(spelling: str) -> Unit | None:
    """Return the unit for a spelling such as `cycles`, `kcycles`, `x10^6` or `log N`, or None for any other."""
    factor, text = _extract_power_of_ten(spelling)
    with_prefixes = re.sub(r"^\W*k(?![a-z])", " kilo ", text)
    with_prefixes = re.sub(r"^\W*m(?![a-z])", " mega ", with_prefixes)
    meaning = interpret(with_prefixes)
    is_dimensionless = text.strip() == "1"
    if not is_dimensionless and (meaning.unknown_words or meaning.terms - _COUNT_UNIT_TERMS):
        return None
    for term in meaning.terms & _SCALE_FACTORS.keys():
        factor *= _SCALE_FACTORS[term]
    if "log" in meaning.terms:
        return LOG_CYCLES if factor == 1 else None
    if factor == 1:
        return Unit("cycles", COUNT, factor)
    if factor == 0.5:
        return Unit("half cycles", COUNT, factor)
    return Unit(f"{factor:,.0f} cycles", COUNT, factor)


def _can_guess(role: Role, meaning: Meaning, unit: Unit, spelling: str) -> bool:
    """Return whether the unit alone shows the role. The header's name must not say that it is something else."""
    if not role.guess_unless or unit.kind != role.kinds[0]:
        return False
    if unit.kind == COUNT and "cycle" not in interpret(spelling).terms:
        return False
    return meaning.long_terms <= {"count", "number"}


@lru_cache(maxsize=512)
def _parse_rule(rule: str) -> tuple[list[set[str]], set[str]]:
    """Return the sets of alternatives, of which a header needs one term each, and all the terms that it may have."""
    required_text, _, optional_text = rule.rstrip("]").partition("[")
    required = [set(alternatives.split("|")) for alternatives in required_text.split()]
    allowed = set(optional_text.split()).union(*required)
    return required, allowed


def _match_rule(rule: str, meaning: Meaning) -> Certainty | None:
    required, allowed = _parse_rule(rule)
    required_terms: set[str] = set()
    for alternatives in required:
        if not alternatives & meaning.terms:
            return None
        required_terms |= alternatives & meaning.terms
    extra_terms = meaning.terms - allowed
    # An extra letter is taken for a subscript, and an extra digit for the number of a channel.
    if any(len(term) > 1 and not term.isdigit() for term in extra_terms):
        return None
    # A symbol such as N or S names a role only if it stands alone.
    is_only_a_symbol = all(len(term) == 1 for term in required_terms)
    if is_only_a_symbol and (meaning.unknown_words or extra_terms):
        return None
    if meaning.unknown_words or any(term.isdigit() for term in extra_terms):
        return Certainty.PARTIAL
    return Certainty.EXACT


def _possible_splits(role: Role, header: str) -> list[_NameAndUnit]:
    """Return the ways to split a header into a name and a unit. Those with a unit come first."""
    if "time" not in role.kinds:  # In the header of a time, (min) means minutes.
        header = _unbracket_qualifiers(header)
    name, bracketed_unit = _split_bracketed_unit(header)
    if COUNT in role.kinds:
        return [_split_count_header(name, bracketed_unit)]
    if not role.kinds or bracketed_unit is not None:
        return [(name, bracketed_unit)]
    splits: list[_NameAndUnit] = []
    separators = [separator for separator in _UNIT_SEPARATOR.finditer(name) if separator.end() < len(name)]
    for separator in separators[-_MAX_UNIT_WORDS:]:
        suffix = name[separator.end() :].replace("_", " ")
        # In "stress ratio", the last word is part of the name.
        if role.parse_unit(suffix) and suffix.casefold() != "ratio":
            splits.append((name[: separator.start()], suffix))
    splits.append((name, None))
    return splits


def _split_count_header(name: str, bracketed_unit: str | None) -> _NameAndUnit:
    """Split the header of a count of cycles, in which a scale such as `1000` or `million` may stand anywhere.

    Whatever might be a scale goes into the unit. If it is not one, the unit is unknown and the user is asked.
    """
    factor, name = _extract_power_of_ten(name)
    scale_terms = sorted(interpret(name).terms & _SCALE_TERMS)
    unit_parts = [_SCALE_SPELLINGS.get(term, term) for term in scale_terms]
    if factor > 1:
        exponent = len(f"{factor:.0f}") - 1
        unit_parts.append(f"1e{exponent}")
    unit_parts += re.findall(r"\^\S+|\d{3,}", name)  # another power, or a long number
    unit_parts += re.findall(r"[\s_,/]([km])\s*$", name)  # a final k or M
    words = re.split(r"[\s_,/]+", name.strip())
    if len(words) > 1:
        final_unit = find_unit(words[-1])
        if final_unit and final_unit.kind == "time":  # A life in hours is not a count of cycles.
            unit_parts.append(words[-1])
    if bracketed_unit:
        unit_parts.append(bracketed_unit)
    return name, " ".join(unit_parts) or None


def _extract_power_of_ten(text: str) -> tuple[float, str]:
    """Return the power of ten that the text has in digits, or 1, and the text in lower case without it."""
    text = _normalise(text).casefold()
    power = _POWER_OF_TEN.search(text)
    if not power:
        return 1.0, text
    # Groups 1 and 2 of the pattern hold an exponent. Groups 3 and 4 hold zeros that are written out.
    exponent_digit = power[1] or power[2]
    zeros = power[3] or power[4]
    exponent = int(exponent_digit) if exponent_digit else zeros.count("0")
    return 10.0**exponent, text[: power.start()] + " " + text[power.end() :]


@lru_cache(maxsize=4096)
def _split_bracketed_unit(header: str) -> _NameAndUnit:
    """Return the header without its bracketed parts, and the text in the brackets that end it, if there are any."""
    name = _CHANNEL_NUMBER.sub(" ", _normalise(header)).strip("# ")
    final_brackets = _FINAL_BRACKETS.search(name)
    unit_text = None
    if final_brackets and ":" not in final_brackets[1]:  # Instron's (controller:channel) is not a unit.
        unit_text = final_brackets[1].strip()
    for _ in range(_MAX_BRACKET_DEPTH):
        name = _BRACKETS.sub(" ", name)
    return name, unit_text


@lru_cache(maxsize=4096)
def _unbracket_qualifiers(header: str) -> str:
    """Remove the brackets around a qualifier, so that `Load (min) [N]` becomes `Load min [N]`."""

    def replacement(brackets: re.Match[str]) -> str:
        meaning = interpret(brackets[1])
        if meaning.terms and meaning.terms <= _QUALIFIERS and not meaning.unknown_words:
            return f" {brackets[1]} "
        return brackets[0]

    return re.sub(r"[(\[]([^()\[\]]*)[)\]]", replacement, header)


def _normalise(text: str) -> str:
    """Replace unusual characters by their usual forms. For example, `10³` becomes `10^3`."""
    text = text[:MAX_TEXT_CHARACTERS].replace("˚", "°").replace("º", "°")
    text = _SUPERSCRIPTS.sub(r"^\g<0>", text)
    text = unicodedata.normalize("NFKC", text)
    text = text.replace("−", "-").replace("【", "(").replace("】", ")")
    return " ".join(text.split())
