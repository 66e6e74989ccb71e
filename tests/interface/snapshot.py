"""A release's interface as a file, and what today's code must keep of it.

A part of a snapshot maps each subject, such as a command or a function, to lists of names. The heading of a list says
how it may change: see `breaks`.
"""

import json

from tests.interface.commands import describe_commands, describe_json
from tests.interface.exports import describe_exports
from tests.interface.python_names import describe_names, describe_results
from tests.interface.workbench import DATA

FOLDER = DATA / "interface"
PARTS = {
    "commands": describe_commands,
    "json": describe_json,
    "python": describe_names,
    "results": describe_results,
    "exports": describe_exports,
}
ORDERED_LISTS = ("arguments", "positional parameters", "columns")
LINE_LENGTH = 120


def breaks(released, today):
    """Yield a sentence for each promise that is broken.

    Nothing may be missing, an ordered list grows only at its end, and nothing may become required.
    """
    for subject, lists in released.items():
        if subject not in today:
            yield f"{subject} is gone"
            continue
        for heading, names in lists.items():
            names_today = today[subject].get(heading, [])
            if heading == "required":
                yield from (f"{subject}: '{name}' is now required" for name in names_today if name not in names)
                continue
            for position, name in enumerate(names):
                if name not in names_today:
                    yield f"{subject}: '{name}' is gone from its {heading}"
                elif heading in ORDERED_LISTS and names_today[position : position + 1] != [name]:
                    yield f"{subject}: '{name}' has moved in its {heading}"


def load(release, part):
    return json.loads((FOLDER / release / f"{part}.json").read_text("utf-8"))


def save(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_compact_json(data) + "\n", "utf-8", newline="\n")


def _compact_json(value, indent=""):
    """Write JSON with full lines. One value on each line would make these files several times as long."""
    text = json.dumps(value, ensure_ascii=False)
    if len(indent + text) <= LINE_LENGTH or not isinstance(value, dict | list):
        return text
    inner = indent + " "
    if isinstance(value, dict):
        brackets = "{}"
        items = [f"{json.dumps(key, ensure_ascii=False)}: {_compact_json(item, inner)}" for key, item in value.items()]
    else:
        brackets = "[]"
        items = [_compact_json(item, inner) for item in value]
    lines = [inner + items[0]]
    for item in items[1:]:
        is_scalar = not item.endswith(("}", "]")) and not lines[-1].endswith(("}", "]"))
        if is_scalar and len(lines[-1] + item) < LINE_LENGTH:
            lines[-1] += f", {item}"
        else:
            lines.append(inner + item)
    body = ",\n".join(lines)
    return f"{brackets[0]}\n{body}\n{indent}{brackets[1]}"
