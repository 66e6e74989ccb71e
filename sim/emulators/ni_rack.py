"""This module wires an emulated NI device to the simulated load frame, either alone or together with a T7."""

import threading

import numpy as np

from sim.emulators.assumptions import Assumptions
from sim.emulators.link import HOST, Link
from sim.emulators.ni_card import NAME, NiCard
from sim.emulators.ni_server import NiServer
from sim.emulators.rack import t7_keys
from sim.emulators.t7 import T7
from sim.emulators.wired_frame import ENABLE_LINE, RATE, WiredFrame
from sim.frame import SYNC_VOLTS


class NiRack(WiredFrame):
    """In this rig, one NI device is the loader, the DAQ and the interlock."""

    name = "Emulated NI rig"

    def _install(self, assumptions: Assumptions) -> None:
        self.card = NiCard(assumptions)
        self.server = NiServer(self.card, self._up_to_date)

    def serve(self, until: threading.Event) -> None:
        try:
            super().serve(until)
        finally:
            self.server.close()

    def _devices(self) -> dict[str, str]:
        keys = f'driver: ni-daqmx, device: {NAME}, server: "{HOST}:{self.server.port}"'
        return {"loader": keys, "daq": keys, "interlock": f"{keys}, line: port0/line{ENABLE_LINE}"}

    def _render_command(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        command, sync = self.card.render(count, RATE)
        return command, sync / SYNC_VOLTS

    def _sample_inputs(self, volts: np.ndarray) -> None:
        self.card.sample(volts, RATE)
        self.card.pass_time(volts.shape[1] / RATE)

    def _is_acquiring(self) -> bool:
        return self.card.running("ai") is not None

    def _holds_relay(self) -> bool:
        return self.card.lines.get(ENABLE_LINE, False)


class NiRackWithT7(NiRack):
    """In this rig, the NI device has no watchdog, so a T7 is the interlock."""

    name = "Emulated NI rig with a T7"

    def _install(self, assumptions: Assumptions) -> None:
        super()._install(assumptions)
        self.card.product = "USB-6211"
        self.card.has_watchdog = False
        self.t7 = T7(assumptions)
        self.links = {"interlock": Link(self.t7, self._selector)}

    def _devices(self) -> dict[str, str]:
        return super()._devices() | {"interlock": t7_keys(self.links["interlock"])}

    def _sample_inputs(self, volts: np.ndarray) -> None:
        super()._sample_inputs(volts)
        self.t7.pass_time(volts.shape[1] / RATE)

    def _holds_relay(self) -> bool:
        return self.t7.drives_high(ENABLE_LINE)
