"""How far the sweep into a store has come.

Chunks are written atomically, so the chunks that exist are the record of what is done. A chunk
that was written with only some of its rows is listed as `ragged`, and is read to find out which.
"""

import json
from dataclasses import asdict, dataclass, field

import numpy as np
import xarray as xr

from tcx.errors import StoreError
from tcx.results.schema import DAILY
from tcx.storage.checked import UNWRITTEN, Guard, open_checked
from tcx.storage.locations import Location

ATTRIBUTE = "tcx_sweep"
CONFIGS_PER_CHUNK = 32
ALWAYS_USED = ("date", "stock", "cap", "ret", "rf")
ADVICE = "Copy the store again, or delete that chunk and run the sweep again to recompute it."


@dataclass
class SweepState:
    """Kept as JSON in the store's attributes. A store without fingerprints holds nothing yet."""

    complete: bool = False
    fingerprints: dict[str, str] = field(default_factory=dict)
    strategies: dict[str, str] = field(default_factory=dict)
    # The market variable of each strategy from `from_variable`.
    scores: dict[str, str] = field(default_factory=dict)
    ragged: list[int] = field(default_factory=list)
    # The default variables depend on the strategies, so such a store keeps them all.
    default_variables: bool = False

    @classmethod
    def at(cls, location: Location) -> "SweepState | None":
        text = location.attributes().get(ATTRIBUTE)
        try:
            return None if text is None else cls(**json.loads(text))
        except (ValueError, TypeError) as error:
            raise StoreError(f"The attribute {ATTRIBUTE} of {location} is damaged.") from error

    def keep_only(self, finished: xr.Dataset) -> None:
        """Forget the strategies and market variables that none of the `finished` rows rests on."""
        names = set(finished["strategy"].values)
        self.strategies = {name: each for name, each in self.strategies.items() if name in names}
        self.scores = {name: each for name, each in self.scores.items() if name in names}
        used = {*ALWAYS_USED, *self.scores.values(), *finished["extra_cost"].values}
        used |= {"retx"} if "reported" in finished["payout"].values else set()
        self.fingerprints = {name: each for name, each in self.fingerprints.items() if name in used}

    def attrs(self) -> dict[str, str]:
        return {ATTRIBUTE: json.dumps(asdict(self))}


def open_stored(location: Location) -> xr.Dataset:
    # The root document is replaced last, so its consolidated metadata is always one whole state.
    return open_checked(location, Guard.of(location, ADVICE), consolidated=True)


def finished_rows(location: Location, stored: xr.Dataset, state: SweepState) -> np.ndarray:
    """A mask along `config`."""
    count = stored.sizes["config"]
    chunk_of_row = np.arange(count) // CONFIGS_PER_CHUNK
    finished = np.ones(count, dtype=bool)
    names = [name for name in DAILY if name in stored]
    for name in names:
        keys = (key.split("/") for key in location.files_under(f"{name}/c"))
        finished &= np.isin(chunk_of_row, [int(key[0]) for key in keys if key[1:] == ["0"]])
    for chunk in state.ragged:
        rows = slice(chunk * CONFIGS_PER_CHUNK, (chunk + 1) * CONFIGS_PER_CHUNK)
        for name in names if finished[rows].any() else ():
            finished[rows] &= stored.variables[name][rows, 0].values != UNWRITTEN
    return finished
