"""Reads the outcome of each specimen in a table of lives: `failed`, `runout` or `invalid`.

A run-out is a specimen whose test was stopped before it failed. A run-out that is taken for a failure makes the S-N
line wrong. So every unused column is examined, whatever its header. A column can state outcomes in three ways:

- *Words*, such as "failed" and "run-out". Every cell must be understood.
- *Flags*, such as yes and no, or 1 and 0. The header must say what a yes means, and the lives must not contradict it.
- *Remarks* in free text. A remark that is not understood gives a warning.

A column of flags with a header such as `valid` or `include` says only which specimens count. A no makes one invalid.
"""

import re
from collections.abc import Sequence
from typing import cast, get_args

import numpy as np

from analysis.errors import InputError, excerpt
from analysis.life.lives import Outcome
from analysis.messages import error, warning
from analysis.readers.tables.headers import header_meaning
from analysis.readers.tables.table import Chunk, Table
from analysis.readers.vocabulary import interpret, is_chinese, split_words
from analysis.remedies import OmitColumn, OutcomeWord, Remedy, TableOptionName

_PRECEDENCE: tuple[Outcome, ...] = ("failed", "runout", "invalid")  # If columns disagree, the later outcome wins.
_OUTCOME_OF_OTHER_FLAG: dict[Outcome, Outcome] = {"failed": "runout", "runout": "failed", "invalid": "failed"}
_OUTCOME_HEADER_TERMS = {"outcome", "failure", "runout", "censor"}
_COUNTING_HEADER_TERMS = {"number", "count", "step"}  # Under such a header, 0 and 1 are numbers and not flags.
_VALIDITY_HEADER = re.compile(r"(is |test )?(valid|validity|included?|keep|use|usable|gultig|valide|valido)( test)?")
_MAX_LISTED_LINES = 12
_YES_SIGNS = ("*", "+", "✓", "→", "->")

# Run-outs are usually stopped at one number of cycles, which is the longest life in the table. These limits are
# empirical.
# A flag may mark run-outs if all its lives reach this fraction of the longest life.
_RUNOUT_LIFE_FRACTION = 0.8
# An unknown mark is suspected of marking run-outs if all its lives exceed this fraction of the longest other life.
_SUSPECT_LIFE_FRACTION = 0.7
# A mark that is in at least this fraction of the rows is not suspected.
_SUSPECT_MAX_ROW_FRACTION = 0.6
_SUSPECT_MIN_ROWS = 5

_ADVISED_WORD_CHARACTERS = 60
_ADVISED_REMARK_CHARACTERS = 200


def read_outcomes(table: Table, data: Chunk, cycles: np.ndarray) -> list[Outcome]:
    """Return each row's outcome. `cycles` has each row's life. A specimen failed unless the table says otherwise."""
    for word, outcome in table.layout.options.outcomes.items():
        if outcome not in get_args(Outcome):
            template = "{option} {word!q} must be set to failed, runout or invalid."
            raise InputError(error("outcome.unknown-meaning", template, option=TableOptionName("outcomes"), word=word))
    from_lives: list[Outcome] = []
    for line in data.lines.tolist():
        from_lives.append("runout" if line in table.lower_bound_lines else "failed")
    outcome_columns = [from_lives, *_read_validity_columns(table, data, cycles)]
    flagged_as_failed: dict[str, list[int]] = {}
    if "outcome" in table.columns:
        column = _CandidateColumn(table, table.columns["outcome"].header, data.texts["outcome"], data.lines, cycles)
        outcomes = column.read(is_assigned=True)
        if outcomes:
            outcome_columns.append(outcomes)
    elif not table.is_omitted("outcome"):
        for index, header in list(table.unused_columns.items()):
            column = _CandidateColumn(table, header, data.unused_column(index), data.lines, cycles)
            outcomes = column.read(is_assigned=False)
            if outcomes:
                outcome_columns.append(outcomes)
                table.mark_as_used(index, "outcome")
                flagged_as_failed[header] = column.rows_flagged_as_failed
            else:
                column.warn_if_it_marks_longest_lives()
    combined = [max(row, key=_PRECEDENCE.index) for row in zip(*outcome_columns, strict=True)]
    for header, rows in flagged_as_failed.items():
        _warn_of_overruled_flags(table, header, [data.lines[row] for row in rows if combined[row] == "runout"])
    return combined


def _read_validity_columns(table: Table, data: Chunk, cycles: np.ndarray) -> list[list[Outcome]]:
    """Return the outcomes by each unused column of flags that says which specimens count."""
    if table.is_omitted("outcome"):
        return []
    outcome_columns = []
    for index, header in list(table.unused_columns.items()):
        if not _VALIDITY_HEADER.fullmatch(" ".join(split_words(header))):
            continue
        outcomes = _CandidateColumn(table, header, data.unused_column(index), data.lines, cycles).read_validity()
        if outcomes:
            outcome_columns.append(outcomes)
            table.mark_as_used(index, "validity")
    return outcome_columns


def _warn_of_overruled_flags(table: Table, header: str, lines: list[int]) -> None:
    if not lines:
        return
    template = (
        "{header!q} says that a specimen failed, but another column says that it ran out. It is read as a run-out. "
        "If it failed, correct the other column. The lines are: {lines}."
    )
    listed = ", ".join(map(str, lines[:_MAX_LISTED_LINES]))
    if len(lines) > _MAX_LISTED_LINES:
        listed += f" and {len(lines) - _MAX_LISTED_LINES} more"
    table.warn(warning("outcome.columns-disagree", template, header=header, lines=listed))


def parse_outcome(text: str) -> Outcome | None:
    """Return the outcome for a text such as `Run-out` or `not broken`, or None if the text has any other words."""
    meaning = interpret(text, "outcomes")
    if meaning.unknown_words or meaning.terms - {*_PRECEDENCE, "not"}:
        return None
    return _outcome_of_terms(meaning.terms)


def _find_outcome_in(text: str) -> Outcome | None:
    """Return the outcome that a text mentions among other words. Single letters, such as F and R, do not count."""
    words = [word for word in split_words(text) if _is_whole_word(word)]
    return _outcome_of_terms(interpret(" ".join(words), "outcomes").terms)


def _outcome_of_terms(terms: frozenset[str]) -> Outcome | None:
    mentioned = [outcome for outcome in _PRECEDENCE if outcome in terms]
    if len(mentioned) != 1:
        return None
    if "not" not in terms:
        return mentioned[0]
    return "runout" if mentioned[0] == "failed" else None


def _is_whole_word(text: str) -> bool:
    """Return whether a text is more than a single letter. One Chinese character is a whole word."""
    return len(text) > 1 or is_chinese(text)


def _cell_key(cell: str) -> str:
    """Return the form in which cells are compared: their words in lower case, or else their signs. A dash is empty."""
    cell = re.sub(r"^([01])[.,]0+$", r"\1", cell.strip())  # 1.0 is the flag 1.
    return " ".join(split_words(cell)) or cell.strip("-–— ")


def _parse_flag(key: str) -> bool | None:
    """Return True for a yes, False for a no, and None for anything else."""
    meaning = interpret(key, "answers")
    if not meaning.unknown_words and meaning.terms in ({"yes"}, {"no"}):
        return "yes" in meaning.terms
    return True if key in _YES_SIGNS else None


class _CandidateColumn:
    """A column that may state outcomes. Its cells are compared by their keys: see `_cell_key`."""

    def __init__(self, table: Table, header: str, cells: Sequence[str], lines: np.ndarray, cycles: np.ndarray) -> None:
        self._table = table
        self._header = header
        self._cells = cells
        self._lines = lines
        self._cycles = cycles
        self._keys = [_cell_key(cell) for cell in cells]
        self._filled_keys = set(self._keys) - {""}
        self.rows_flagged_as_failed: list[int] = []
        """After `read`, the rows in which a yes or a no says that the specimen failed and did not run out."""
        user_words = table.layout.options.outcomes
        self._user_outcomes = {_cell_key(word): cast(Outcome, outcome) for word, outcome in user_words.items()}
        meaning = header_meaning(header)
        self._header_terms = meaning.long_terms
        self._has_outcome_header = (
            bool(self._header_terms & _OUTCOME_HEADER_TERMS)
            and self._header_terms <= {*_OUTCOME_HEADER_TERMS, "specimen"}
            and not meaning.unknown_words
        )

    def read(self, is_assigned: bool) -> list[Outcome] | None:
        """Return each row's outcome, or None if the column is about something else.

        `is_assigned` says that the user named this column as the outcome.
        """
        is_named = is_assigned or self._has_outcome_header
        holds_flags = bool(self._filled_keys) and all(_parse_flag(key) is not None for key in self._filled_keys)
        if holds_flags and not self._header_terms & _COUNTING_HEADER_TERMS:
            return self._read_flags(is_named)

        understood = {}
        for key in self._filled_keys:
            outcome = self._user_outcomes.get(key) or parse_outcome(key)
            if outcome:
                understood[key] = outcome
        # A single F or R could mean anything, unless the column has nothing but such letters, and several of them.
        certain = {key: understood[key] for key in understood if _is_whole_word(key) or key in self._user_outcomes}
        is_all_understood = len(understood) == len(self._filled_keys) and (bool(certain) or len(understood) > 1)
        is_half_certain = bool(certain) and len(certain) >= len(self._filled_keys) / 2

        if "remark" in self._header_terms and not is_assigned:
            holds_only_outcomes = is_all_understood and "failed" in understood.values()
            if not holds_only_outcomes:
                return self._read_remarks(understood) if self._filled_keys else None
        if is_named or is_all_understood or is_half_certain:
            return self._read_words(understood | self._user_outcomes)
        if certain or any(_find_outcome_in(key) in ("runout", "invalid") for key in self._filled_keys):
            return self._read_remarks(certain)
        return None

    def read_validity(self) -> list[Outcome] | None:
        """Return `invalid` for each no and `failed` for each yes, or None unless the column holds flags."""
        flag_by_key = {key: _parse_flag(key) for key in self._filled_keys}
        if not flag_by_key or None in flag_by_key.values():
            return None
        outcome_by_key: dict[str, Outcome] = {key: "failed" if flag else "invalid" for key, flag in flag_by_key.items()}
        if "" in self._user_outcomes:
            outcome_by_key[""] = self._user_outcomes[""]
        elif False in flag_by_key.values():  # Without any no, an empty cell may mean no, and is refused.
            outcome_by_key[""] = "failed"
        return self._read_words(outcome_by_key)

    def warn_if_it_marks_longest_lives(self) -> None:
        """Warn if the column has two values, of which one stands beside the longest lives, as a run-out mark would."""
        distinct_keys = sorted(set(self._keys))
        if len(self._keys) < _SUSPECT_MIN_ROWS or len(distinct_keys) != 2:
            return
        for key in distinct_keys:
            is_marked = np.array(self._keys) == key
            if is_marked.mean() >= _SUSPECT_MAX_ROW_FRACTION:
                continue
            if np.nanmin(self._cycles[is_marked]) > _SUSPECT_LIFE_FRACTION * np.nanmax(self._cycles[~is_marked]):
                marked_cell = self._cells[int(is_marked.argmax())]
                other_cell = self._cells[int(is_marked.argmin())]
                message = warning(
                    "outcome.marks-longest-lives",
                    "{cell!q} under {header!q} marks the longest lives. If those ran out, the line is wrong: give "
                    "{as_runout} {as_failed}.",
                    cell=marked_cell,
                    header=self._header,
                    as_runout=self._advice(marked_cell, "runout"),
                    as_failed=self._advice(other_cell, "failed"),
                )
                self._table.warn(message)

    def _advice(self, word: str, outcome: str) -> Remedy | str:
        return self._table.advice(OutcomeWord(word, outcome))

    def _read_words(self, outcome_by_key: dict[str, Outcome]) -> list[Outcome]:
        # In a column that marks only the exceptions, an empty cell is a failure.
        names_failures = any(outcome_by_key.get(key) == "failed" for key in self._filled_keys)
        if not names_failures or "remark" in self._header_terms:
            outcome_by_key.setdefault("", "failed")
        for line, key, cell in zip(self._lines, self._keys, self._cells, strict=True):
            if key not in outcome_by_key:
                cause = error(
                    "outcome.unknown-word",
                    "{cell} under {header!q} is not a known outcome. Say what it means with {advice} "
                    "(or runout, or invalid).",
                    cell=excerpt(cell) if cell else "an empty cell",
                    header=self._header,
                    advice=self._advice(cell[:_ADVISED_WORD_CHARACTERS], "failed"),
                )
                raise self._table.error(cause, line)
        return [outcome_by_key[key] for key in self._keys]

    def _read_remarks(self, outcome_by_key: dict[str, Outcome]) -> list[Outcome]:
        outcomes: list[Outcome] = []
        for line, key, cell in zip(self._lines, self._keys, self._cells, strict=True):
            first_clause = re.split("[,;(]", cell)[0]
            outcome = outcome_by_key.get(key) or self._user_outcomes.get(key) or parse_outcome(first_clause)
            if outcome is None:
                outcome = "runout" if _find_outcome_in(key) == "runout" else "failed"
                if key:
                    self._warn_of_unclear_remark(line, cell, outcome)
            outcomes.append(outcome)
        return outcomes

    def _warn_of_unclear_remark(self, line: int, remark: str, assumed: Outcome) -> None:
        message = warning(
            "outcome.unclear-remark",
            "the remark {remark!q} {effect}. Otherwise give {advice} (or invalid).",
            remark=remark,
            effect="is treated as a run-out" if assumed == "runout" else "changes nothing",
            advice=self._advice(remark[:_ADVISED_REMARK_CHARACTERS], _OUTCOME_OF_OTHER_FLAG[assumed]),
        )
        self._table.warn(message, line)

    def _read_flags(self, is_named: bool) -> list[Outcome] | None:
        """Read a column of yes and no, in which an empty cell is a no. `is_named` says that it is about outcomes."""
        flags = [bool(_parse_flag(key)) for key in self._keys]
        flag_of_longest = self._flag_of_longest_lives(np.array(flags))
        outcome_by_flag: dict[bool, Outcome] = {}
        for key, flag in zip(self._keys, flags, strict=True):
            if key in self._user_outcomes:
                outcome_by_flag[flag] = self._user_outcomes[key]
        if not outcome_by_flag:
            outcome_of_yes = self._outcome_of_yes()
            if outcome_of_yes and self._can_trust_header(outcome_of_yes, flag_of_longest):
                outcome_by_flag[True] = outcome_of_yes
        if outcome_by_flag:
            for flag, outcome in list(outcome_by_flag.items()):
                outcome_by_flag.setdefault(not flag, _OUTCOME_OF_OTHER_FLAG[outcome])
            outcomes = [outcome_by_flag[flag] for flag in flags]
            if "runout" in outcome_by_flag.values():
                filled_rows = [row for row, key in enumerate(self._keys) if key]
                self.rows_flagged_as_failed = [row for row in filled_rows if outcomes[row] == "failed"]
            return outcomes

        if not is_named and flag_of_longest is None:
            return None
        if len(set(self._keys)) == 1:
            template = "{header!q} is the same throughout, which is taken to mean failed."
            self._table.warn(warning("outcome.all-alike", template, header=self._header))
            return ["failed"] * len(flags)
        raise self._ambiguous_flags_error(flags, flag_of_longest)

    def _outcome_of_yes(self) -> Outcome | None:
        """Return what a yes means according to the header, or None if the header does not say."""
        if "censor" in self._header_terms:  # In some programs, 1 means censored. In others, it means failed.
            return None
        unknown_as_outcome = set(interpret(self._header, "outcomes").unknown_words)
        unknown_as_header = set(interpret(self._header).unknown_words)
        if unknown_as_outcome & unknown_as_header:  # An example is "Cracked face photographed".
            return None
        outcome = _find_outcome_in(self._header)
        if outcome:
            return outcome
        if "runout" in self._header_terms:
            return "runout"
        return "failed" if "failure" in self._header_terms else None

    def _can_trust_header(self, outcome_of_yes: Outcome, flag_of_longest: bool | None) -> bool:
        """Return False if the header would make failures of the longest lives, or run-outs of unexplained blanks."""
        if outcome_of_yes == "runout":
            return flag_of_longest is not False
        if outcome_of_yes == "failed" and "" in self._keys:
            # An empty cell may just not have been filled in. It is a run-out only if the lives say so too.
            return flag_of_longest is False
        if outcome_of_yes == "failed":
            return flag_of_longest is not True
        return True

    def _flag_of_longest_lives(self, flags: np.ndarray) -> bool | None:
        """Return the flag whose lives are all close to the longest, as those of run-outs are, or None."""
        if flags.all() or not flags.any():
            return None
        cycles = np.nan_to_num(self._cycles)
        is_long = cycles >= _RUNOUT_LIFE_FRACTION * cycles.max()
        is_every_yes_long = bool(is_long[flags].all())
        is_every_no_long = bool(is_long[~flags].all())
        if is_every_yes_long == is_every_no_long:
            return None
        return is_every_yes_long

    def _ambiguous_flags_error(self, flags: list[bool], flag_of_longest: bool | None) -> InputError:
        if flag_of_longest is None:
            runout_flag = bool(np.mean(flags) < 0.5)  # Run-outs are usually the minority.
            evidence = ""
        else:
            runout_flag = flag_of_longest
            evidence = ", as its long lives suggest"
        cell_by_flag = dict(zip(flags, self._cells, strict=True))
        cause = error(
            "outcome.ambiguous-flags",
            "the column {header!q} may say which specimens ran out, but not which way round. If {cell!q} "
            "marks the run-outs{evidence}, give {as_runout}. To leave it out, give {omit}.",
            header=self._header,
            cell=cell_by_flag[runout_flag],
            evidence=evidence,
            as_runout=self._advice(cell_by_flag[runout_flag], "runout"),
            omit=self._table.advice(OmitColumn("outcome")),
        )
        return self._table.error(cause)
