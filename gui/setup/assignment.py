"""Links the Set up page to one specimen of a campaign. The campaign then decides the loading, not the page's form."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

from rig import api

campaign_lock = threading.Lock()
"""Hold this lock while using a `Campaign`, which only one thread may use at a time."""
_KEYS_FIXED_BY_CAMPAIGN = ("id", "mix", "conditioning")


@dataclass(frozen=True)
class Assignment:
    campaign: api.Campaign
    entry: api.Entry
    """The campaign's entry for this specimen."""
    all_entries: list[api.Entry] = field(repr=False)

    @property
    def nominal_data(self) -> Mapping[str, str]:
        """The campaign's specimen data, such as the nominal height. Each specimen is still measured."""
        return dict(self.campaign.document.data["specimen"])

    @property
    def fixed_data(self) -> dict[str, str]:
        """The specimen data that the campaign decides, and that the user cannot change."""
        data = {key: getattr(self.entry.slot, key) for key in _KEYS_FIXED_BY_CAMPAIGN}
        return {key: text for key, text in data.items() if text}

    @property
    def description(self) -> str:
        slot = self.entry.slot
        campaign_name = self.campaign.design.name or self.campaign.folder.name
        return f"Specimen {slot.id} of the campaign '{campaign_name}': {slot.mix}, {slot.loading}."

    def make_plan(self, specimen_data: Mapping[str, str]) -> api.Plan:
        with campaign_lock:
            return self.campaign.write_final_program(self.all_entries, self.entry.slot, specimen_data)


def find_assignment(campaign: api.Campaign, preferred_id: str = "", skipped_id: str = "") -> Assignment | None:
    """Choose the specimen to set up, or return None if none is left.

    It is the preferred specimen if that has not been loaded yet. Otherwise it is the first one that is waiting, other
    than the skipped one.
    """
    with campaign_lock:
        entries = campaign.entries()
    untested = [entry for entry in entries if entry.state in (api.WAITING, "running") and not entry.life]
    for entry in untested:
        if entry.slot.id == preferred_id:
            return Assignment(campaign, entry, entries)
    for entry in untested:
        is_ready = entry.state == api.WAITING and not api.is_postponed(entry, entries)
        if is_ready and entry.slot.id != skipped_id:
            return Assignment(campaign, entry, entries)
    return None
