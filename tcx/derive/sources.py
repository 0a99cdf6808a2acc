"""Where each estimate of a cost came from."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np


class Source(IntEnum):
    QUOTES = 0
    EDGE = 1
    ABDI_RANALDO = 2
    OWN = 3
    PEERS = 4
    DEAREST_PEER = 5
    NONE = 6


_NAMES = {
    Source.QUOTES: "quotes",
    Source.EDGE: "EDGE",
    Source.ABDI_RANALDO: "Abdi-Ranaldo",
    Source.OWN: "own data",
    Source.PEERS: "stocks of similar cap",
    Source.DEAREST_PEER: "the dearest stock of similar cap, for lack of trades,",
}


class Tally:
    """Counts over the cells with a cap, filled by the threads that compute the estimates."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources
        # By first date, so that a block which is computed twice counts once.
        self._blocks: dict[int, np.ndarray] = {}

    def add(self, first_date: int, sources: np.ndarray, values: np.ndarray) -> None:
        counts = np.bincount(sources.astype(np.intp), minlength=len(Source))
        self._blocks[first_date] = np.append(counts, np.count_nonzero(values == 0))

    def __str__(self) -> str:
        *counts, zeros = sum(self._blocks.values(), np.zeros(len(Source) + 1))
        cells = max(sum(counts), 1)
        text = ", ".join(f"{_NAMES[each]} {counts[each] / cells:.1%}" for each in self._sources)
        if counts[Source.NONE]:
            text += f"; no estimate for {_share(counts[Source.NONE] / cells)}"
        return f"{text}; {_share(zeros / cells)} are 0" if zeros else text


def _share(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"
