"""A folder that `tcx fetch` wrote."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from tcx.errors import InputError
from tcx.storage.locations import PathLike

_INDEX, _FORMAT, _NEWEST = "fetch.json", "tcx-fetch", 1
_YEAR_FILE = re.compile(r"(daily|monthly)-(\d{4})\.csv\.gz")
_AGAIN = "Run tcx fetch again."


@dataclass(frozen=True)
class Fetched:
    years: list[Path]
    names: Path | None
    delistings: Path | None
    market_returns: Path | None


def fetched_files(place: PathLike) -> Fetched | None:
    """The files with rows, if `place` is such a folder. A fetch that did not finish is refused."""
    folder = Path(place).expanduser()
    if not (folder / _INDEX).is_file():
        return None
    try:
        index = json.loads((folder / _INDEX).read_text(encoding="utf-8-sig"))
        if index["format"] != _FORMAT:
            return None
        if index["format_version"] > _NEWEST:
            raise InputError(f"{folder} was fetched by a newer tcx. Upgrade tcx to read it.")
        pending = ", ".join(index.get("pending", ())[:5])
        files = {name: (facts["rows"], facts["finished"]) for name, facts in index["files"].items()}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{folder / _INDEX} is damaged. {_AGAIN}") from error
    if pending:
        raise InputError(f"The fetch into {folder} did not finish: it lacks {pending}. {_AGAIN}")

    def path(name: str) -> Path | None:
        if name in files and not (folder / name).is_file():
            raise InputError(f"{folder / name} was fetched, but is gone. {_AGAIN}")
        return folder / name if name in files and files[name][0] else None

    years = {int(found[2]): name for name in files if (found := _YEAR_FILE.fullmatch(name))}
    filled = {year: file for year in sorted(years) if (file := path(years[year]))}
    if not filled:
        raise InputError(f"{folder} has no year with rows. Run tcx fetch for other years.")
    for year in range(min(filled), max(filled)):
        if year not in years or not files[years[year]][1]:
            raise InputError(
                f"{folder} lacks all or part of {year}, which would leave a hole in the market. "
                f"Run tcx fetch again, from {min(filled)} to {max(filled)}."
            )
    tables = (path(f"{name}.csv.gz") for name in ("names", "delistings", "market-returns"))
    return Fetched(list(filled.values()), *tables)
