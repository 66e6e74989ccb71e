"""Which specimens of a table failed. The column is known by its cells, and its header says only what a yes means."""

import re
from collections.abc import Sequence
from typing import cast, get_args

import numpy as np

from analysis.errors import InputError, excerpt
from analysis.life.lives import Outcome
from analysis.messages import error, warning
from analysis.readers.tables.headers import header_meaning
from analysis.readers.tables.table import Chunk, Table
from analysis.readers.vocabulary import meaning, words
from analysis.remedies import OmitColumn, OutcomeWord, Remedy, TableOptionName

_OTHER: dict[Outcome, Outcome] = {"failed": "runout", "runout": "failed", "invalid": "failed"}
_SEVERITY = ("failed", "runout", "invalid")
_NAMES_AN_OUTCOME = {"outcome", "failure", "runout", "censor"}


def _key(cell: str) -> str:
    """A lone sign, such as an arrow, is its own word."""
    cell = re.sub(r"^([01])[.,]0+$", r"\1", cell.strip())
    return " ".join(words(cell)) or cell.strip("-–— ")


def said(cell: str, among_other_words: bool = False) -> Outcome | None:
    meant = meaning(cell, "outcomes")
    kinds = meant.known & {"failed", "runout", "invalid"}
    if among_other_words:  # where a lone letter is no word
        meant = meaning(" ".join(word for word in words(cell) if len(word) > 1 or word >= "\u3400"), "outcomes")
        kinds = meant.known & {"failed", "runout", "invalid"}
    elif meant.unknown or meant.known - kinds - {"not"}:
        return None
    if kinds == {"failed"}:
        return "runout" if "not" in meant.known else "failed"
    return cast(Outcome, next(iter(kinds))) if len(kinds) == 1 and "not" not in meant.known else None


def _answer(key: str) -> bool | None:
    meant = meaning(key, "answers")
    plain = not meant.unknown and meant.known in ({"yes"}, {"no"})
    return "yes" in meant.known if plain else True if key in ("*", "+", "✓", "→", "->") else None


class _Column:
    def __init__(self, table: Table, header: str, cells: Sequence[str], lines: np.ndarray, cycles: np.ndarray) -> None:
        self._table, self.header, self._cells, self._lines, self._cycles = table, header, cells, lines, cycles
        self._keys = [_key(cell) for cell in cells]
        self._filled = sorted(set(self._keys) - {""})
        meant = header_meaning(header)
        self._topic = {word for word in meant.known if len(word) > 1}
        self._named = bool(self._topic & _NAMES_AN_OUTCOME) and self._topic <= {*_NAMES_AN_OUTCOME, "specimen"}
        self._named &= not meant.unknown
        self._given = {_key(word): cast(Outcome, one) for word, one in table.layout.options.outcomes.items()}

    def outcomes(self, assigned: bool) -> list[Outcome] | None:
        """None if it says nothing of them."""
        known = {key: found for key in self._filled if (found := self._given.get(key) or said(key))}
        flags = self._filled and all(_answer(key) is not None for key in self._filled)
        if flags and not {"number", "count", "step"} & self._topic:
            known = self._flags(assigned or self._named)
            return [known[key] for key in self._keys] if known else None
        clear = {key for key in known if len(key) > 1 or key >= "\u3400" or key in self._given}
        wholly = len(known) == len(self._filled) and (clear or len(known) > 1)
        if not assigned and "remark" in self._topic and not (wholly and "failed" in known.values()):
            return self._remarks(known) if self._filled else None
        if assigned or self._named or wholly or (len(clear) >= len(self._filled) / 2 > 0):
            return self._words(known | self._given)
        mentioned = any(said(key, among_other_words=True) in ("runout", "invalid") for key in self._filled)
        return self._remarks({key: known[key] for key in clear}) if mentioned or clear else None

    def _words(self, known: dict[str, Outcome]) -> list[Outcome]:
        if "" not in known and ("failed" not in {known.get(key) for key in self._filled} or "remark" in self._topic):
            known[""] = "failed"  # a column that marks only the exceptions
        for line, key, cell in zip(self._lines, self._keys, self._cells, strict=True):
            if key not in known:
                raise self._table.error(
                    error(
                        "outcome.unknown-word",
                        "{cell} under {header!q} is not a known outcome. Say what it means with {advice} "
                        "(or runout, or invalid).",
                        cell=excerpt(cell) if cell else "an empty cell",
                        header=self.header,
                        advice=self._advice(cell[:60], "failed"),
                    ),
                    line,
                )
        return [known[key] for key in self._keys]

    def _advice(self, word: str, outcome: str) -> Remedy | str:
        return self._table.advice(OutcomeWord(word, outcome))

    def _remarks(self, known: dict[str, Outcome]) -> list[Outcome]:
        found: list[Outcome] = []
        for line, key, cell in zip(self._lines, self._keys, self._cells, strict=True):
            clear = known.get(key) or self._given.get(key) or said(re.split("[,;(]", cell)[0])
            found.append(clear or ("runout" if said(key, among_other_words=True) == "runout" else "failed"))
            if key and not clear:
                taken, instead = (
                    ("is taken for a run-out", "failed") if found[-1] == "runout" else ("changes nothing", "runout")
                )
                advice = self._advice(cell[:200], instead)
                self._table.warn(
                    warning(
                        "outcome.unclear-remark",
                        "the remark {remark!q} {effect}. Otherwise give {advice} (or invalid).",
                        remark=cell,
                        effect=taken,
                        advice=advice,
                    ),
                    line,
                )
        return found

    def doubt(self) -> None:
        """A column that was not understood may still single out the longest lives."""
        values = sorted(set(self._keys))
        for key in values if len(values) == 2 else ():
            own = np.array(self._keys) == key
            if own.mean() < 0.6 and np.nanmin(self._cycles[own]) > 0.7 * np.nanmax(self._cycles[~own]):
                cell = self._cells[int(own.argmax())]
                other = self._cells[int(own.argmin())]
                self._table.warn(
                    warning(
                        "outcome.marks-longest-lives",
                        "{cell!q} under {header!q} marks the longest lives. If those ran out, the line is wrong: give "
                        "{as_runout} {as_failed}.",
                        cell=cell,
                        header=self.header,
                        as_runout=self._advice(cell, "runout"),
                        as_failed=self._advice(other, "failed"),
                    )
                )

    def _flags(self, named: bool) -> dict[str, Outcome]:
        answers = {key: bool(_answer(key)) for key in set(self._keys)}
        yes = np.array([answers[key] for key in self._keys])
        told = {answers[key]: self._given[key] for key in answers if key in self._given}
        longest = self._longest(yes)
        if not told and (by_header := self._meant_by_yes()):
            # A column of failures that leaves some cells empty has not said what became of those.
            blank = "" in answers and by_header == "failed" and longest is not False
            if not blank and not (longest is not None and by_header == ("failed" if longest else "runout")):
                told = {True: by_header}
        if told:
            answer, outcome = next(iter(told.items()))
            return {key: told.get(one, _OTHER[outcome] if one != answer else outcome) for key, one in answers.items()}
        if not named and longest is None:
            return {}
        if len(answers) == 1:
            self._table.warn(
                warning(
                    "outcome.all-alike",
                    "{header!q} is the same throughout, which is taken to mean failed.",
                    header=self.header,
                )
            )
            return dict.fromkeys(answers, "failed")
        fewer = bool(yes.mean() < 0.5) if longest is None else longest
        cells = {answers[key]: cell for key, cell in zip(self._keys, self._cells, strict=True)}
        raise self._table.error(
            error(
                "outcome.ambiguous-flags",
                "the column {header!q} may say which specimens ran out, but not which way round. If {cell!q} "
                "marks the run-outs{evidence}, give {as_runout}. To leave it out, give {omit}.",
                header=self.header,
                cell=cells[fewer],
                evidence="" if longest is None else ", as its long lives suggest",
                as_runout=self._advice(cells[fewer], "runout"),
                omit=self._table.advice(OmitColumn("outcome")),
            )
        )

    def _meant_by_yes(self) -> Outcome | None:
        by_words = said(self.header, among_other_words=True)
        only_of_that = not set(meaning(self.header, "outcomes").unknown) & set(meaning(self.header).unknown)
        if "censor" in self._topic or not only_of_that:  # programs differ in which way round they have `censor`
            return None
        return by_words or ("runout" if "runout" in self._topic else "failed" if "failure" in self._topic else None)

    def _longest(self, yes: np.ndarray) -> bool | None:
        """The answer, if any, whose lives are all about the longest, as those of run-outs are."""
        top = np.nan_to_num(self._cycles) >= 0.8 * np.nan_to_num(self._cycles).max()
        found = [answer for answer in (True, False) if (yes == answer).any() and top[yes == answer].all()]
        return found[0] if len(found) == 1 and not yes.all() and yes.any() else None


def read_outcomes(table: Table, data: Chunk, cycles: np.ndarray) -> list[Outcome]:
    """Where several columns speak, invalid outranks a run-out, and that a failure."""
    for word, outcome in table.layout.options.outcomes.items():
        if outcome not in get_args(Outcome):
            raise InputError(
                error(
                    "outcome.unknown-meaning",
                    "{option} {word!q} must be set to failed, runout or invalid.",
                    option=TableOptionName("outcomes"),
                    word=word,
                )
            )
    said_of: list[list[Outcome]] = [["runout" if line in table.exceeded else "failed" for line in data.lines.tolist()]]
    if "outcome" in table.columns:
        column = _Column(table, table.columns["outcome"].header, data.texts["outcome"], data.lines, cycles)
        said_of.append(column.outcomes(assigned=True) or said_of[0])
    elif not table.declined("outcome"):
        for index, header in list(table.left_out.items()):
            column = _Column(table, header, data.texts[f"#{index}"], data.lines, cycles)
            if found := column.outcomes(assigned=False):
                said_of.append(found)
                table.use(index, "outcome")
            elif len(data.lines) > 4:
                column.doubt()
    return [max(row, key=_SEVERITY.index) for row in zip(*said_of, strict=True)]
