"""Translates the words of a header or a cell to a small set of English *terms*.

vocabulary.toml lists the phrases for each term in six languages. For example, "Oberspannung" and "Peak stress" both
give the terms `max` and `stress`. The other readers then work with terms only, whatever the language of the file.
"""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources

MAX_TEXT_CHARACTERS = 200  # The rest of a longer header or cell is ignored.

_MAX_PHRASE_WORDS = 4
_MAX_COMPOUND_LETTERS = 40
_MIN_PART_LETTERS = 3  # With shorter parts, almost any word could be split into known ones.
_MAX_SYMBOL_LETTERS = 4  # This is a Greek letter with its subscript, such as σmin.
_LINKING_LETTERS = ("", "s", "n", "en", "es")  # They join the parts of a German compound, or end a plural.
_FIRST_CHINESE_CHARACTER = "\u3400"
_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")
# A word is a run of Chinese characters, of other letters, or of digits.
_WORD = re.compile(r"[\u3400-\u9fff]+|[^\W\d_\u3400-\u9fff]+|\d+")

_Terms = tuple[str, ...]
_TermsByPhrase = dict[str, _Terms]


@dataclass(frozen=True)
class Meaning:
    """What a text says, as far as the vocabulary knows its words."""

    terms: frozenset[str]
    """A single letter or digit that is not in the vocabulary counts as a term of its own."""
    unknown_words: tuple[str, ...]

    @property
    def long_terms(self) -> set[str]:
        """The terms without single letters and digits, which are often only subscripts."""
        return {term for term in self.terms if len(term) > 1}


def is_chinese(word: str) -> bool:
    return word >= _FIRST_CHINESE_CHARACTER


def split_words(text: str) -> list[str]:
    """Return the words of a text, in lower case and without accents. `MaxLoad2` gives `max`, `load` and `2`."""
    text = _CAMEL_CASE_BOUNDARY.sub(" ", text[:MAX_TEXT_CHARACTERS])
    text = text.replace("∆", "δ").replace("ɛ", "ε")  # These look like the Greek letters, but are other characters.
    decomposed = unicodedata.normalize("NFKD", text)
    without_accents = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return _WORD.findall(without_accents.casefold())


@lru_cache(maxsize=4096)
def interpret(text: str, section: str = "headers") -> Meaning:
    """Return the meaning of a text according to one section of vocabulary.toml."""
    phrases = _load_phrases(section)
    words = split_words(text)
    terms: list[str] = []
    unknown_words = []
    while words:
        phrase_length = _longest_phrase_length(words, phrases)
        if phrase_length:
            terms += phrases[" ".join(words[:phrase_length])]
            words = words[phrase_length:]
            continue
        word = words.pop(0)
        word_terms = _interpret_unlisted_word(word, phrases)
        if word_terms is not None:
            terms += word_terms
            continue
        unknown_words.append(word)
        if is_chinese(word):
            terms += _terms_within(word, phrases)
    return Meaning(frozenset(terms), tuple(unknown_words))


@cache
def _load_phrases(section: str) -> _TermsByPhrase:
    text = resources.files(__package__).joinpath("vocabulary.toml").read_text("utf-8")
    phrases = {}
    for terms, lists_by_language in tomllib.loads(text)[section].items():
        for phrase_list in lists_by_language.values():
            for phrase in phrase_list.split(","):
                phrases[" ".join(split_words(phrase))] = tuple(terms.split())
    return phrases


def _longest_phrase_length(words: list[str], phrases: _TermsByPhrase) -> int:
    """Return the number of words in the longest known phrase with which `words` begins, or 0."""
    for length in range(min(_MAX_PHRASE_WORDS, len(words)), 0, -1):
        if " ".join(words[:length]) in phrases:
            return length
    return 0


def _interpret_unlisted_word(word: str, phrases: _TermsByPhrase) -> _Terms | None:
    """Return the terms of a single letter, a compound or a symbol with a subscript. Any other word gives None."""
    if len(word) == 1 and not is_chinese(word):
        return (word,)
    if len(word) <= _MAX_COMPOUND_LETTERS:
        terms = _split_compound(word, phrases)
        if terms is not None:
            return terms
    if word[0] in "σε" and len(word) <= _MAX_SYMBOL_LETTERS:
        terms = phrases.get(word[0], ()) + phrases.get(word[1:], ())
        return terms or None
    return None


def _split_compound(word: str, phrases: _TermsByPhrase) -> _Terms | None:
    """Return the terms of a compound's parts, or None unless every part is known. Longer parts are tried first."""
    if not word:
        return ()
    min_length = _MIN_PART_LETTERS if word.isascii() else 1
    for length in range(len(word), min_length - 1, -1):
        first_part = word[:length]
        rest = word[length:]
        if first_part not in phrases:
            continue
        for link in _LINKING_LETTERS:
            if not rest.startswith(link):
                continue
            other_terms = _split_compound(rest.removeprefix(link), phrases)
            if other_terms is not None:
                return phrases[first_part] + other_terms
    return None


def _terms_within(word: str, phrases: _TermsByPhrase) -> list[str]:
    """Return the terms of the known phrases inside a run of Chinese text, which has no spaces between its words."""
    contained = [phrase for phrase in phrases if not phrase.isascii() and phrase in word]
    if not contained:
        return []
    longest_first = sorted(contained, key=len, reverse=True)
    terms: list[str] = []
    for phrase in re.findall("|".join(longest_first), word):
        terms += phrases[phrase]
    return terms
