"""This module wires the reference rig's three emulated instruments to the simulated load frame."""

import numpy as np

from sim.emulators import di2108
from sim.emulators.assumptions import Assumptions
from sim.emulators.link import HOST, Link
from sim.emulators.t7 import T7
from sim.emulators.trueform import Trueform
from sim.emulators.wired_frame import ENABLE_LINE, RATE, WiredFrame


def t7_keys(link: Link) -> str:
    """Return the station file's settings for an emulated T7 on this link."""
    return f"driver: labjack-t7, host: {HOST}, port: {link.port}, line: {ENABLE_LINE}"


class Rack(WiredFrame):
    """This rig has a Keysight generator as its loader, a DI-2108 as its DAQ, and a T7 as its interlock."""

    name = "Emulated reference rig"

    def _install(self, assumptions: Assumptions) -> None:
        self.generator = Trueform(assumptions)
        self.daq = di2108.Di2108(assumptions)
        self.t7 = T7(assumptions)
        self.links = {
            "loader": Link(self.generator, self._selector),
            "daq": Link(self.daq, self._selector, exclusive=True),
            "interlock": Link(self.t7, self._selector),
        }

    def _devices(self) -> dict[str, str]:
        return {
            "loader": f'driver: keysight-33500, address: "TCPIP0::{HOST}::{self.links["loader"].port}::SOCKET"',
            "daq": f'driver: dataq-di2108, port: "socket://{HOST}:{self.links["daq"].port}"',
            "interlock": t7_keys(self.links["interlock"]),
        }

    def _render_command(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return self.generator.render(count, RATE)

    def _sample_inputs(self, volts: np.ndarray) -> None:
        link = self.links["daq"]
        if self.daq.scanning:
            if link.backlog > di2108.BUFFER_BYTES:
                link.stream(self.daq.overflow())
            else:
                link.stream(self.daq.sample(volts, RATE))
        self.t7.pass_time(volts.shape[1] / RATE)

    def _is_acquiring(self) -> bool:
        return self.daq.scanning

    def _holds_relay(self) -> bool:
        return self.t7.drives_high(ENABLE_LINE)
