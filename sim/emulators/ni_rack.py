"""One NI device wired to the simulated frame: with its own watchdog, or beside a T7."""

import threading

import numpy as np

from sim.emulators.link import HOST, Link
from sim.emulators.ni_card import NAME, NiCard
from sim.emulators.ni_server import NiServer
from sim.emulators.rack import t7_keys
from sim.emulators.readings import Readings
from sim.emulators.t7 import T7
from sim.emulators.wired_frame import ENABLE_LINE, RATE, WiredFrame
from sim.frame import SYNC_VOLTS


class NiRack(WiredFrame):
    name = "Emulated NI rig"

    def _install(self, readings: Readings) -> None:
        self.card = NiCard(readings)
        self.server = NiServer(self.card, self._now)

    def serve(self, until: threading.Event) -> None:
        try:
            super().serve(until)
        finally:
            self.server.close()

    def _devices(self) -> dict[str, str]:
        keys = f'driver: ni-daqmx, device: {NAME}, server: "{HOST}:{self.server.port}"'
        return {"loader": keys, "daq": keys, "interlock": f"{keys}, line: port0/line{ENABLE_LINE}"}

    def _command(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        command, sync = self.card.render(count, RATE)
        return command, sync / SYNC_VOLTS

    def _take(self, volts: np.ndarray) -> None:
        self.card.sample(volts, RATE)
        self.card.pass_time(volts.shape[1] / RATE)

    def _is_acquiring(self) -> bool:
        return self.card.running("ai") is not None

    def _holds_relay(self) -> bool:
        return self.card.lines.get(ENABLE_LINE, False)


class NiRackWithT7(NiRack):
    name = "Emulated NI rig with a T7"

    def _install(self, readings: Readings) -> None:
        super()._install(readings)
        self.card.product, self.card.has_watchdog = "USB-6211", False
        self.t7 = T7(readings)
        self.links = {"interlock": Link(self.t7, self._selector)}

    def _devices(self) -> dict[str, str]:
        return super()._devices() | {"interlock": t7_keys(self.links["interlock"])}

    def _take(self, volts: np.ndarray) -> None:
        super()._take(volts)
        self.t7.pass_time(volts.shape[1] / RATE)

    def _holds_relay(self) -> bool:
        return self.t7.drives_high(ENABLE_LINE)
