"""Messages in the window's words. The rest of the product advises flags, commands and keys of files."""

import re

from analysis.errors import InputError
from rig import api

LIMITS = {
    "load": "Load limit",
    "horizontal": "Horizontal limit",
    "stroke": "Stroke limit",
    "following_error": "Following error",
    "lag": "Lag",
    "load_noise": "Load noise",
    "spike": "Longest spike",
    "jump": "Jump",
    "tare": "Largest tare",
    "ram_weight": "Ram's weight",
    "scale_error": "Scale error",
    "bandwidth": "Bandwidth",
    "flat": "Dead gauge after",
}
_OPTIONS = {
    "sheet": "Worksheet",
    "encoding": "Encoding",
    "tare": "Tare",
    "curve": "Curve",
    "height": "Height",
    "diameter": "Diameter",
    "level-tolerance": "One level within",
}
_VALUE = r'(?:"[^"]*"|[^\s,]+?(?=[.,]?(?:\s|$)))'
_RUN = r'"[^"]*"'
_PHRASES = {
    r'(?:Name it with|Choose with) --column "?(\w+)=\S.*?(?:"|(?=\.(?:\s|$))|$)': r"Choose its column, as '\1'",
    r'(?:give|with) --column "?(\w+)=-"?': r"give no column the role '\1'",
    r'--column "?(\w+)=-"?': r"Giving no column the role '\1'",
    r'(?:with )?--column "?(\w+)=[^"]*?:(?:UNIT|ratio)"?': r"in the column chosen as '\1'",
    rf'--column (?="?(\w+)=){_VALUE}': r"a column chosen as '\1'",
    r"--column\b": "The column",
    rf"(?:--outcome (?!fractured)){_VALUE}": "its meaning under 'Outcome words'",
    r"--decimal point or --decimal comma": "'Decimal mark'",
    r"--decimal\b": "'Decimal mark'",
    r"give --runout-at (\d+)": r"put \1 in 'Run-outs from', under Advanced",
    r"--secondary FROM:TO": "the green band in Review",
    r"--fractured would say that it broke": "If it broke, press Amend",
    r"Import it without --strength": "Import it as a record of cycles",
    r"--by-strain": "a fit against strain",
    r"(?:First run|[Rr]un): fatigue-rig recover " + _RUN: "Press Recover, in Review",
    r"fatigue-rig recover " + _RUN: "Recover, in Review",
    rf"fatigue-rig amend {_RUN} --outcome fractured --reason TEXT": "press Amend",
    r"fatigue-rig tare STATION": "press 'Tare the load', under Stations",
    r"Make one with: fatigue-rig campaign plan FILE --out FOLDER": "Press 'Plan a new one' to make one",
    r"See: fatigue-rig campaign status": "Open it, or choose another folder",
    r"`commission` proposes": "the station's check proposes",
    r" Give --station \S+": "",
    r"the file of --details": "the report's dialog",
    r"Try: fatigue-rig notify test": "Send a test message from the rig's settings, under Stations.",
    r"Save it under a name with 'fatigue-rig notify add NAME'.*? here": "Add the recipient under Messages",
    r"(?:with|:) '?fatigue-rig notify add [^\s']+'?": " in the rig's settings, under Stations",
    r"Give 'strength'": "Fill in 'Strength'",
    r"--(sheet|encoding|tare) (?:NAME|FORCE)": lambda found: f"'{_OPTIONS[found[1]]}'",
    r"--(encoding|tare) (\w+)": lambda found: f"'{found[2]}' under '{_OPTIONS[found[1]]}'",
    rf"(?<!\S)--({'|'.join(_OPTIONS)})\b": lambda found: f"'{_OPTIONS[found[1]]}'",
    rf"\blimits\.({'|'.join(LIMITS)})\b": lambda found: f"'{LIMITS[found[1]]}'",
}


def in_window_words(text: str) -> str:
    if re.search(r"--|fatigue-rig|limits\.|`|Give '", text):
        for pattern, words in _PHRASES.items():
            text = re.sub(pattern, words, text)  # type: ignore[call-overload]
    return text


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def beside_a_field(cause: str) -> str:
    """A file's error, without the key that the field stands for."""
    cause = re.sub(r"^\w+: ", "", cause)
    cause = re.sub(r"^'\w+' is missing\.?$", "Fill this in.", cause)
    return sentence(in_window_words(cause.replace("the list is too short.", "Add at least one.")))


def explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error) if error.file else sentence(str(error))
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'}: {api.cause_of(error)}."
    return f"Internal error: {error!r}. A running test is not affected. The Help menu opens the log of errors."
