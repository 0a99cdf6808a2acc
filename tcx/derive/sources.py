"""Where the estimates of a cost came from, and how they vary with size."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

SIZE_GROUPS = 5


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
    Source.DEAREST_PEER: "the dearest of those (no trades)",
}


class Tally:
    """Counts over the cells with a cap, filled by the threads that compute the estimates."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources
        # By block, so that one which is computed twice counts once.
        self._counts: dict[int, np.ndarray] = {}
        self._sizes: dict[int, np.ndarray] = {}

    def add(self, block: int, values: np.ndarray, sources: np.ndarray, cap: np.ndarray) -> None:
        counts, sizes = np.zeros(len(Source)), np.zeros((3, SIZE_GROUPS))
        for value, source, caps in zip(values, sources, cap, strict=True):
            listed = np.flatnonzero(caps > 0)
            known = listed[~np.isnan(value[listed])]
            counts += np.bincount(source[known].astype(np.intp), minlength=len(Source))
            counts[Source.NONE] += len(listed) - len(known)
            by_size = value[known[np.argsort(-caps[known])]]
            group = np.arange(len(known)) * SIZE_GROUPS // max(len(known), 1)
            sizes += [
                np.bincount(group, each, SIZE_GROUPS) for each in (None, by_size, by_size == 0)
            ]
        self._counts[block], self._sizes[block] = counts, sizes

    def __str__(self) -> str:
        counts = sum(self._counts.values(), np.zeros(len(Source)))
        shares, zeros = counts / max(counts.sum(), 1), self._by_size()[2].sum()
        text = ", ".join(f"{_NAMES[each]} {shares[each]:.1%}" for each in self._sources)
        text += f"; no estimate for {_share(shares[Source.NONE])}" if counts[Source.NONE] else ""
        return f"{text}; {_share(zeros / counts.sum())} are 0" if zeros else text

    def spreads_by_size(self) -> str:
        """A table over the fifths of each date's stocks by cap."""
        lines = [f"{'size':<14}{'mean':>10}{'share at 0':>12}"]
        names = ("1 (largest)", *range(2, SIZE_GROUPS), f"{SIZE_GROUPS} (smallest)")
        for name, (count, total, zeros) in zip(names, self._by_size().T, strict=True):
            if count:
                lines.append(f"{name:<14}{1e4 * total / count:>7.1f} bp{zeros / count:>12.0%}")
        return "\n".join(lines)

    def _by_size(self) -> np.ndarray:
        """The number of estimates, their sum and the number that are 0, by group."""
        return sum(self._sizes.values(), np.zeros((3, SIZE_GROUPS)))


def _share(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"
