"""Showing each message only once in a report."""

from collections.abc import Sequence
from dataclasses import replace

from analysis.message_lists import distinct, merged
from analysis.messages import Message, Severity
from analysis.report.text_table import Section


def without_repeats(sections: Sequence[Section]) -> list[Section]:
    """Return the sections with each message in one of them, and the serious ones first.

    A message that concerns several sections moves to the report's first section, and names what it concerns. If it
    is a warning, the sections that lose it point to where it is.
    """
    occurrences: dict[str, list[tuple[int, Message]]] = {}
    for index, section in enumerate(sections):
        for message in distinct(section.warnings):
            occurrences.setdefault(message.body, []).append((index, message))

    kept: list[list[Message]] = [[] for _ in sections]
    pointing: set[int] = set()
    for group in occurrences.values():
        indices = {index for index, _ in group}
        if len(indices) == 1:
            kept[indices.pop()] += [message for _, message in group]
            continue
        named = [(index, _named(message, sections[index])) for index, message in group]
        subjects = {specimen for _, message in named for specimen in message.specimens}
        own_sections = [index for index in indices if {sections[index].title} == subjects]
        if own_sections:  # An overview only repeats what one specimen's own section says.
            kept[own_sections[0]] += [message for _, message in named]
            continue
        kept[0] += [message for _, message in named]
        if any(message.severity != Severity.NOTE for _, message in group):
            pointing |= indices - {0}

    result = [replace(section, warnings=merged(messages)) for section, messages in zip(sections, kept, strict=True)]
    for index in pointing:
        result[index] = replace(result[index], more_warnings_in=sections[0].title)
    return result


def _named(message: Message, section: Section) -> Message:
    return message if message.specimens else message.about(section.title)
