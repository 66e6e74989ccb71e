"""A campaign's specimen under Set up. Its loading is the campaign's, whatever the form holds."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rig import api

_OWN_KEYS = ("id", "mix", "conditioning")
reading = threading.Lock()
"""A campaign is read by one thread at a time."""


@dataclass(frozen=True)
class Assignment:
    campaign: api.Campaign
    entry: api.Entry
    entries: list[api.Entry] = field(repr=False)

    @classmethod
    def next_of(cls, campaign: api.Campaign, taken: str = "") -> "Assignment | None":
        """The first that waits. `taken` is one that has just been started."""
        with reading:
            entries = campaign.entries()
        waiting = (one for one in entries if one.state == api.WAITING and one.slot.id != taken)
        return next((cls(campaign, entry, entries) for entry in waiting), None)

    def afresh(self) -> "Assignment | None":
        """With the results that have come since; the next, if this one has been tested meanwhile."""
        found = self.next_of(self.campaign)
        same = (
            (one for one in found.entries if one.slot == self.entry.slot and one.state == api.WAITING) if found else ()
        )
        return next((replace(found, entry=entry) for entry in same if found), found)

    @property
    def nominal(self) -> Mapping[str, str]:
        return dict(self.campaign.document.data["specimen"])

    @property
    def given(self) -> dict[str, str]:
        """The keys of the sheet that the plan settles."""
        return {key: text for key in _OWN_KEYS if (text := getattr(self.entry.slot, key))}

    @property
    def words(self) -> str:
        slot, name = self.entry.slot, self.campaign.design.name or self.campaign.folder.name
        return f"Specimen {slot.id} of the campaign '{name}': {slot.mix}, {slot.loading}."

    def plan(self, sheet: Mapping[str, str]) -> api.Plan:
        with reading:
            return self.campaign.freeze(self.entries, self.entry.slot, sheet)
