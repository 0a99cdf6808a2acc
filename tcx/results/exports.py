"""Results as files for collaborators."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from tcx.errors import StoreError
from tcx.extras import require
from tcx.results import display, tables
from tcx.results.netcdf import ADDED_VARIABLES, open_netcdf, write_netcdf
from tcx.results.records import without_stale
from tcx.results.schema import require as require_results
from tcx.results.schema import with_origin, without_locations
from tcx.results.summaries import has_statistics
from tcx.results.timelines import with_resampling_marked
from tcx.storage.atomic import atomic_file
from tcx.storage.locations import FORMATS, Location, PathLike, check_replaceable

TEX_MARK = "% tcx_format "


def export(
    results: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    overwrite: bool = False,
    progress: bool | None = None,
) -> None:
    """Write `.nc` (the series and their summary), or `.csv`, `.parquet` or `.tex` (the summary).

    `results` may be a slice, a summary, a cube or one variable. Returns, and other series that have
    no summary, make a table with a row per configuration and date. The file appears whole or not
    at all.
    """
    if isinstance(results, xr.DataArray):
        name = "value" if results.name in (None, *results.coords) else results.name
        results = results.to_dataset(name=name, promote_attrs=True)
        results.attrs = {n: v for n, v in results.attrs.items() if n not in ("long_name", "units")}
    require_results(results, (), "export")
    location = Location.of(path)
    target = Path(location.address)
    if location.is_url or target.suffix.lower() not in _FORMATS:
        raise StoreError(f"Cannot export to {location}: name a local {', '.join(_FORMATS)} file.")
    file_format = _FORMATS[target.suffix.lower()]
    if target.exists():
        ours = _is_ours(file_format, target)
        check_replaceable(location, ours=ours, overwrite=overwrite, what="an export")
    results = results.assign_attrs(
        tcx_format=FORMATS["results"],
        source=without_locations(str(results.attrs.get("source", "unknown"))),
    )
    with atomic_file(target) as draft:
        file_format.write(with_origin(results), draft, progress)


@dataclass(frozen=True)
class _Format:
    write: Callable[[xr.Dataset, Path, bool | None], Any]
    was_written_by_tcx: Callable[[Path], bool]


def _is_ours(file_format: _Format, path: Path) -> bool:
    try:
        return file_format.was_written_by_tcx(path)
    except (OSError, ValueError):
        return False


def _first_line(path: Path) -> str:
    with path.open(encoding="utf-8") as file:
        return file.readline(10_000).strip()


def _is_our_netcdf(path: Path) -> bool:
    with open_netcdf(path, decode_cf=False) as dataset:
        return ADDED_VARIABLES in dataset.attrs


def _parquet() -> Any:
    return require("pyarrow.parquet", extra="parquet", purpose="A Parquet export")


def _write_netcdf(results: xr.Dataset, path: Path, progress: bool | None) -> None:
    results = with_resampling_marked(results) if has_statistics(results) else results
    write_netcdf(without_stale(results), path, progress)


def _write_parquet(results: xr.Dataset, path: Path, progress: bool | None) -> None:
    parquet = _parquet()
    from pyarrow import Table

    frames = tables.annotated_frames(results)
    first = Table.from_pandas(next(frames), preserve_index=False)
    with parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for frame in frames:
            writer.write_table(Table.from_pandas(frame, first.schema, preserve_index=False))


def _write_csv(results: xr.Dataset, path: Path, progress: bool | None) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(tables.csv_blocks(results))


def _write_tex(results: xr.Dataset, path: Path, progress: bool | None) -> None:
    mark = f"{TEX_MARK}{FORMATS['results']}\n"
    path.write_text(mark + display.as_latex(results), encoding="utf-8")


_FORMATS = {
    ".nc": _Format(_write_netcdf, _is_our_netcdf),
    ".csv": _Format(_write_csv, lambda path: _first_line(path).endswith(",tcx_format")),
    ".parquet": _Format(_write_parquet, lambda p: "tcx_format" in _parquet().read_schema(p).names),
    ".tex": _Format(_write_tex, lambda path: _first_line(path).startswith(TEX_MARK)),
}
