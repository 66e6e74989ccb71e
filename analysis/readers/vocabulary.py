"""From people's words, in any of the languages of vocabulary.toml, to what they mean."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources

_LONGEST_PHRASE = 4  # words
_LONGEST_COMPOUND = 40  # letters
_JOINTS = ("", "s", "n", "en", "es")  # between the parts of a German compound, and at the end of a plural
_SHORTEST_PART = 3  # letters; otherwise almost any word would split into something


@dataclass(frozen=True)
class Meaning:
    known: frozenset[str]
    """Single letters and digits stand for themselves."""
    unknown: tuple[str, ...]


def words(text: str) -> list[str]:
    """In lower case and without accents."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:200]).replace("∆", "δ").replace("ɛ", "ε")
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.findall(r"[\u3400-\u9fff]+|[^\W\d_\u3400-\u9fff]+|\d+", bare.casefold())


@cache
def _phrases(section: str) -> dict[str, tuple[str, ...]]:
    table = tomllib.loads(resources.files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))[section]
    return {
        " ".join(words(phrase)): tuple(meant.split())
        for meant, languages in table.items()
        for listed in languages.values()
        for phrase in listed.split(",")
    }


def _split(word: str, phrases: dict[str, tuple[str, ...]]) -> tuple[str, ...] | None:
    """The meanings of a compound's parts, if all are known."""
    if not word:
        return ()
    for end in range(len(word), (_SHORTEST_PART if word.isascii() else 1) - 1, -1):
        for joint in _JOINTS if word[:end] in phrases else ():
            if word[end:].startswith(joint) and (rest := _split(word[end + len(joint) :], phrases)) is not None:
                return (*phrases[word[:end]], *rest)
    return None


def _scan(word: str, phrases: dict[str, tuple[str, ...]]) -> tuple[str, ...]:
    """Chinese has no spaces, so what is known is picked out of the rest."""
    known = "|".join(sorted((phrase for phrase in phrases if not phrase.isascii() and phrase in word), key=len)[::-1])
    return tuple(meant for part in (re.findall(known, word) if known else ()) for meant in phrases[part])


@lru_cache(maxsize=4096)
def meaning(text: str, section: str = "headers") -> Meaning:
    phrases, left = _phrases(section), words(text)
    known, unknown = list[str](), list[str]()
    while left:
        count = next((n for n in range(min(_LONGEST_PHRASE, len(left)), 0, -1) if " ".join(left[:n]) in phrases), 0)
        word, found, left = left[0], phrases.get(" ".join(left[:count])) if count else None, left[max(count, 1) :]
        if found is None and len(word) <= _LONGEST_COMPOUND:
            found = (word,) if len(word) == 1 and word < "\u3400" else _split(word, phrases)
        if found is None and word[0] in "σε" and len(word) <= 4:  # with a subscript
            found = (*phrases.get(word[0], ()), *phrases.get(word[1:], ())) or None
        if found is None:
            unknown.append(word)
            found = _scan(word, phrases) if word >= "\u3400" else ()
        known += found
    return Meaning(frozenset(known), tuple(unknown))
