"""A campaign's specimen under Set up. Its loading is the campaign's, whatever the form holds."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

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
    def due(cls, campaign: api.Campaign, wanted: str = "", taken: str = "") -> "Assignment | None":
        """The one that is `wanted`, unless it has had a cycle; else the first that waits, but for `taken`."""
        with reading:
            entries = campaign.entries()
        untested = [one for one in entries if one.state in (api.WAITING, "running") and not one.life]
        chosen = [one for one in untested if one.slot.id == wanted]
        chosen += [one for one in untested if one.state == api.WAITING and one.slot.id != taken]
        return cls(campaign, chosen[0], entries) if chosen else None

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
