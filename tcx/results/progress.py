"""How far the sweep into a store has come.

Chunks are written atomically, so the chunks that exist are the record of what is done. A chunk
that was written with only some of its rows is listed as `ragged`, and is read to find out which.
"""

import json
import uuid
from dataclasses import asdict, dataclass, field

import numpy as np
import xarray as xr

from tcx.errors import StoreError
from tcx.results.schema import DAILY
from tcx.storage.checked import UNWRITTEN, open_checked
from tcx.storage.locations import Location

ATTRIBUTE = "tcx_sweep"
CONFIGS_PER_CHUNK = 32
ADVICE = "Copy the store again, or delete that chunk and run the sweep again to recompute it."


@dataclass
class SweepState:
    """Kept as JSON in the store's attributes. A store without fingerprints holds nothing yet."""

    # New whenever the store is started afresh.
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)
    complete: bool = False
    fingerprints: dict[str, str] = field(default_factory=dict)
    strategies: dict[str, str] = field(default_factory=dict)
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

    def attrs(self) -> dict[str, str]:
        return {ATTRIBUTE: json.dumps(asdict(self))}


def open_stored(location: Location) -> xr.Dataset:
    # The root document is replaced last, so its consolidated metadata is always one whole state.
    return open_checked(location, advice=ADVICE, consolidated=True)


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
