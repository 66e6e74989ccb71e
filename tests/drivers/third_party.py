"""Drivers as another package wrote them for version 0.1.0: they have what its ports named, and nothing else."""

from drivers.dataq_di2108 import DataqDi2108
from drivers.keysight_33500 import Keysight33500
from drivers.labjack_t7 import LabJackT7


class Theirs:
    def __init__(self, settings):
        inner = self.behind(settings)
        vars(self).update({name: getattr(inner, name) for name in ("address", "close", *self.port)})
        self.open = lambda: f"Theirs on {inner.open()}"


class TheirLoader(Theirs):
    behind, Settings = Keysight33500, Keysight33500.Settings
    port = ("refusal", "prepare", "seat", "start", "trim", "hold", "stop", "check")


class TheirDaq(Theirs):
    behind, Settings = DataqDi2108, DataqDi2108.Settings
    port = ("full_scale", "refusal", "start", "read")


class TheirInterlock(Theirs):
    behind, port = LabJackT7, ("enable", "feed", "disable", "check")

    class Settings(LabJackT7.Settings):
        password: str = ""
