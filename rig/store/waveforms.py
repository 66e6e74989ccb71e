"""A run's stored samples: in their units, and in one piece."""

from collections.abc import Iterable

import numpy as np

from rig.store.contents import PIECE, Header, State, Waveform


def scaled(header: Header, state: State, waveform: Waveform) -> dict[str, np.ndarray]:
    zeros = state.zeros or {}
    signals = {
        name: (row - channel["offset"]) * channel["scale"] - zeros.get(name, 0.0)
        for (name, channel), row in zip(header.channels.items(), waveform.samples, strict=True)
    }
    rate = header.setup.get("sample_rate") or np.nan
    return signals | {"time": waveform.time + np.arange(waveform.samples.shape[1]) / rate}


class Pieces:
    """A long curve is journalled in pieces as it goes. They count only if the whole one never comes."""

    def __init__(self) -> None:
        self._pieces: list[Waveform] = []

    def taken_from(self, waveforms: Iterable[Waveform]) -> tuple[Waveform, ...]:
        """Gives back the whole ones."""
        whole = []
        for waveform in waveforms:
            if waveform.cycle == PIECE:
                self._pieces.append(waveform)
            else:
                whole.append(waveform)
                self._pieces.clear()
        return tuple(whole)

    def left_over(self) -> tuple[Waveform, ...]:
        pieces = self._pieces
        return (Waveform(1, pieces[0].time, np.hstack([one.samples for one in pieces])),) if pieces else ()
