"""This module converts stored samples to physical units, and joins the pieces of a long curve."""

from collections.abc import Iterable

import numpy as np

from rig.store.contents import PIECE, Header, State, Waveform


def scaled(header: Header, state: State, waveform: Waveform) -> dict[str, np.ndarray]:
    """Return a waveform's channels in N, mm and °C, and the `time` of each sample in seconds."""
    zeros = state.zeros or {}
    signals = {}
    for (name, channel), samples in zip(header.channels.items(), waveform.samples, strict=True):
        signals[name] = (samples - channel["offset"]) * channel["scale"] - zeros.get(name, 0.0)
    rate = header.setup.get("sample_rate") or np.nan
    signals["time"] = waveform.time + np.arange(waveform.samples.shape[1]) / rate
    return signals


class PieceCollector:
    """This class collects the pieces of one long curve, such as a ramp.

    The engine writes such a curve to the journal in pieces while it is measured, and then once more as a whole. The
    pieces are used only if the whole curve never comes, as after a crash.
    """

    def __init__(self) -> None:
        self._pieces: list[Waveform] = []

    def take_out_pieces(self, waveforms: Iterable[Waveform]) -> tuple[Waveform, ...]:
        """Keep the pieces among these waveforms, and return the whole ones."""
        whole = []
        for waveform in waveforms:
            if waveform.cycle == PIECE:
                self._pieces.append(waveform)
            else:
                whole.append(waveform)
                self._pieces.clear()
        return tuple(whole)

    def unfinished_curve(self) -> tuple[Waveform, ...]:
        """Return the remaining pieces as one waveform of cycle 1, or nothing if there are none."""
        if not self._pieces:
            return ()
        samples = np.hstack([piece.samples for piece in self._pieces])
        return (Waveform(1, self._pieces[0].time, samples),)
