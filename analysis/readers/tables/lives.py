"""Reading a table of lives: a row for each specimen."""

import math
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import cast, get_args

from analysis.errors import InputError, excerpt
from analysis.life.lives import Life, Lives, Outcome
from analysis.readers.tables.headers import COUNT, Role
from analysis.readers.tables.numbers import to_number
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns
from analysis.readers.tables.table import Chunk, Table
from analysis.units import Unit

MAX_SPECIMENS = 100_000
MAX_BLOCKS = 9
_MAX_NUMBER = 1e15

_LEVEL_KINDS = ("stress", "percentage", "strain", "force")
_STRESS = (
    r"((applied|tensile|indirect tensile|horizontal|max|maximum|peak|initial|nominal) )*"
    r"(stress|sigma|σ|spannung|oberspannung|contrainte|esfuerzo|s)"
    r"( (level|amplitude|range|max|maximum|s|t|a|σ))*|smax"
)
_CYCLES = (
    r"((no|number|num) (of )?)?(load )?(cycles?|repetitions|applications|pulses)"
    r"( to (failure|fracture))?( n f| nf| n)?"
    r"|(fatigue |fracture )?life( n f| nf| n)?( cycles)?|n ?f|lastwechsel(zahl)?|(bruch)?(last|schwing)spielzahl"
    r"|zyklen|ciclos"
)
ROLES = (
    Role(
        "specimen",
        r"(specimen|sample|spec|probe|probeta|éprouvette)( (id|no|nr|number|name|code))?",
        weak_pattern=r"id|no|nr|name|test( (id|no))?",
    ),
    Role("mix", r"(mix|mixture|mischgut)( (id|type|name))?", weak_pattern=r"material|series|aggregate( type)?|group"),
    Role(
        "outcome",
        r"outcome|result|status|ergebnis|run ?outs?|censored|failed|fractured?|failure|broken|durchläufer",
        weak_pattern=r"comments?|remarks?|notes?|bemerkung(en)?|kommentar",
    ),
    Role("temperature", r"(test )?temp(erature?)?( c| f)?", dispensable=True),
    Role("stress_min", r"(min|minimum) stress|(stress|s|σ) (min|minimum)|smin|unterspannung", _LEVEL_KINDS),
    *(
        role
        for number in range(1, MAX_BLOCKS + 1)
        for role in (
            Role(f"stress_{number}", rf"({_STRESS}) {number}", _LEVEL_KINDS),
            Role(f"cycles_{number}", rf"({_CYCLES}|n) {number}", (COUNT,)),
        )
    ),
    Role(
        "stress",
        _STRESS,
        _LEVEL_KINDS,
        r"((initial|tensile) )*(micro)?strain( (level|amplitude))?|(peak |max )?(load|force)",
    ),
    Role("cycles", rf"{_CYCLES}|total( cycles| life)|cycles total", (COUNT,), "n"),
)

OUTCOME_WORDS: dict[Outcome, str] = {
    "failed": r"f|fail(ed|ure)?|fractured?|broken?|cracked|ruptured?|bruch|gebrochen|versagt|rotura",
    "runout": r"r ?o?|run ?outs?|ran out|suspen(ded|sion)|censored|survived?|survivor|unbroken|intact|dnf"
    r"|(no|not|did not) (fail(ed|ure)?|fractured?|broken|break)|durchl(ä|ae|a)ufer|kein bruch",
    "invalid": r"invalid|void|excluded?|discard(ed)?|rejected|ungültig",
}
_YES, _NO = r"y|yes|true|1|x|ja|wahr|oui", r"n|no|false|0|nein|falsch|non|"


def _lacks(found: Collection[str]) -> str | None:
    numbers = [n for n in range(1, MAX_BLOCKS + 1) if f"stress_{n}" in found or f"cycles_{n}" in found]
    needed = [f"{name}_{n}" for n in range(1, max(numbers, default=0) + 1) for name in ("stress", "cycles")]
    return next((role for role in needed or ["stress", "cycles"] if role not in found), None)


def read_lives(path: Path | Columns, options: TableOptions | None = None) -> Lives:
    """Read a CSV, text or xlsx table with a stress and a life, or numbered pairs of them, for each specimen."""
    options = options or TableOptions()
    table = Table.open(path, ROLES, _lacks, options)
    data = table.whole(MAX_SPECIMENS)
    suffixes = [f"_{n}" for n in range(1, MAX_BLOCKS + 1) if f"stress_{n}" in table.columns] or [""]
    unit = cast(Unit, table.columns[f"stress{suffixes[0]}"].unit)
    for role, column in table.columns.items():
        if column.unit and column.unit.kind not in (COUNT, unit.kind):
            raise table.error(f"{excerpt(column.header)} is in {column.unit.symbol}, but others are in {unit.symbol}.")
        if column.unit:
            factor = column.unit.factor / (1 if column.unit.kind == COUNT else unit.factor)
            data.numbers[role] = data.numbers[role].clip(-1e100, 1e100) * factor
    outcomes = _outcomes(table, data, options)
    for row, line in enumerate(data.lines.tolist()):
        outcomes[row] = "runout" if line in table.exceeded and outcomes[row] != "invalid" else outcomes[row]
    _doubt_temperatures(table, data)
    mixes = _mixes(table, data)
    specimens = tuple(_life(table, data, row, suffixes, outcomes[row], mixes[row]) for row in range(len(data.lines)))
    return Lives(specimens, unit, table.name, (table.describe(),), tuple(table.warnings))


def _life(table: Table, data: Chunk, row: int, suffixes: list[str], outcome: Outcome, mix: str | None) -> Life:
    def positive(role: str) -> float:
        value, header = float(data.numbers[role][row]), excerpt(table.columns[role].header)
        if math.isnan(value):
            raise table.error(f"{header} is empty. Fill it in, or remove the row.", data.lines[row])
        if not 1 / _MAX_NUMBER < value < _MAX_NUMBER:
            raise table.error(f"{header} is {value:g}, but must be above 0 and below 1e15.", data.lines[row])
        if role.startswith("cycles") and value < 1:
            raise table.error(f"{header} is {value:g}, which is less than one cycle.", data.lines[row])
        return float(f"{value:.12g}")

    def given(role: str) -> bool:
        return role in data.numbers and not math.isnan(data.numbers[role][row])

    used = [s for s in suffixes if s == suffixes[0] or given(f"stress{s}") or given(f"cycles{s}")]
    name = data.texts["specimen"][row] if "specimen" in data.texts else ""
    name = name or f"line {data.lines[row]}"
    if outcome == "invalid" and not (given(f"stress{used[0]}") and given(f"cycles{used[0]}")):
        return Life(name, (), outcome, mix)
    blocks = tuple((positive(f"stress{s}"), positive(f"cycles{s}")) for s in used)
    total = positive("cycles") if suffixes != [""] and given("cycles") else None
    minimum = float(data.numbers["stress_min"][row]) if given("stress_min") else None
    return Life(name, blocks, outcome, mix, minimum, total)


def _doubt_temperatures(table: Table, data: Chunk) -> None:
    numbers = (to_number(text.replace(",", "."), ".") for text in data.texts.get("temperature", ()))
    degrees = [number for number in numbers if number is not None]
    if degrees and max(degrees) - min(degrees) > 3:
        option = table.spell("column", f"mix={table.columns['temperature'].header}")
        table.warn(f"its temperatures, from {min(degrees):g} to {max(degrees):g}, are pooled. {option} parts them.")


def _mixes(table: Table, data: Chunk) -> list[str | None]:
    """Names that differ only in letter case or spacing are one mix, under its first spelling."""
    if "mix" not in data.texts:
        return [None] * len(data.lines)
    names = [" ".join(unicodedata.normalize("NFKC", name).split()) for name in data.texts["mix"]]
    spellings: dict[str, str] = {}
    if any(names) and not all(names):
        line = data.lines[names.index("")]
        raise table.error(f"{excerpt(table.columns['mix'].header)} is empty here but not in other rows.", line)
    return [spellings.setdefault(name.casefold(), name) or None for name in names]


def _key(word: str) -> str:
    return " ".join(re.findall(r"\w+", word.casefold().replace("_", " ")))


def _outcomes(table: Table, data: Chunk, options: TableOptions) -> list[Outcome]:
    for word, meaning in options.outcomes.items():
        if meaning not in get_args(Outcome):
            raise InputError(f"--outcome {excerpt(word)} must be set to failed, runout or invalid.")
    if "outcome" not in data.texts:
        return ["failed"] * len(data.lines)
    header = table.columns["outcome"].header
    words = dict(OUTCOME_WORDS)
    if re.search(r"run|censor|durchl", header, re.I):
        words |= {"runout": f"{words['runout']}|{_YES}", "failed": f"{words['failed']}|{_NO}"}
    elif re.search(r"fail|fractur|broke", header, re.I):
        words |= {"runout": f"{words['runout']}|{_NO[:-1]}", "failed": f"{words['failed']}|{_YES}"}
    meanings = {_key(word): cast(Outcome, meaning) for word, meaning in options.outcomes.items()}
    keys = [_key(text) for text in data.texts["outcome"]]
    for key in set(keys) - set(meanings):
        for outcome, pattern in words.items():
            if re.fullmatch(pattern, key):
                meanings[key] = outcome
    if "" in keys and "" not in meanings and "failed" not in {meanings.get(key) for key in keys}:
        meanings[""] = "failed"  # a column that marks only the exceptions
    for line, key, text in zip(data.lines, keys, data.texts["outcome"], strict=True):
        if key not in meanings:
            raise table.error(
                f"{excerpt(text) if text else 'an empty cell'} under {excerpt(header)} is not a known outcome. "
                f"Say what it means with {table.spell('outcome', f'{text[:60]}=failed')} (or runout, or invalid).",
                line,
            )
    return [meanings[key] for key in keys]
