"""The reference rig's three instruments, wired to the simulated frame."""

import numpy as np

from sim.emulators import di2108
from sim.emulators.link import HOST, Link
from sim.emulators.readings import Readings
from sim.emulators.t7 import T7
from sim.emulators.trueform import Trueform
from sim.emulators.wired_frame import ENABLE_LINE, RATE, WiredFrame


def t7_keys(link: Link) -> str:
    return f"driver: labjack-t7, host: {HOST}, port: {link.port}, line: {ENABLE_LINE}"


class Rack(WiredFrame):
    name = "Emulated reference rig"

    def _install(self, readings: Readings) -> None:
        self.generator, self.daq, self.t7 = Trueform(readings), di2108.Di2108(readings), T7(readings)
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

    def _command(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return self.generator.render(count, RATE)

    def _take(self, volts: np.ndarray) -> None:
        link = self.links["daq"]
        if self.daq.scanning:
            link.stream(self.daq.overflow() if link.backlog > di2108.BUFFER_BYTES else self.daq.sample(volts, RATE))
        self.t7.pass_time(volts.shape[1] / RATE)

    def _is_acquiring(self) -> bool:
        return self.daq.scanning

    def _holds_relay(self) -> bool:
        return self.t7.drives_high(ENABLE_LINE)
