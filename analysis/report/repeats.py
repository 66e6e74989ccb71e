"""Makes a report show each warning or note only once, even if several of its sections have it."""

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
    # For each text, these are the indices of the sections that have it, each with its own copy of the message.
    occurrences: dict[str, list[tuple[int, Message]]] = {}
    for index, section in enumerate(sections):
        for message in distinct(section.warnings):
            occurrences.setdefault(message.body, []).append((index, message))

    kept_messages: list[list[Message]] = [[] for _ in sections]
    pointing_to_first: set[int] = set()
    for copies in occurrences.values():
        indices = {index for index, _ in copies}
        if len(indices) == 1:
            kept_messages[indices.pop()] += [message for _, message in copies]
            continue
        messages = [_with_subject(message, sections[index]) for index, message in copies]
        subjects = {specimen for message in messages for specimen in message.specimens}
        own_sections = [index for index in indices if subjects == {sections[index].title}]
        if own_sections:
            # All copies are about one specimen, so an overview only repeats what that specimen's own section says.
            kept_messages[own_sections[0]] += messages
        else:
            kept_messages[0] += messages
            if any(message.severity != Severity.NOTE for message in messages):
                pointing_to_first |= indices - {0}

    new_sections = []
    for index, section in enumerate(sections):
        new_section = replace(section, warnings=merged(kept_messages[index]))
        if index in pointing_to_first:
            new_section = replace(new_section, more_warnings_in=sections[0].title)
        new_sections.append(new_section)
    return new_sections


def _with_subject(message: Message, section: Section) -> Message:
    """Return the message so that it names what it is about. If it names no specimen, that is its section."""
    return message if message.specimens else message.about(section.title)
