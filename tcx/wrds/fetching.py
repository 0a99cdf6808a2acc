"""`tcx.fetch`: decide which files a folder lacks, and download them."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tcx.errors import ConfigError, TcxWarning, unknown_name
from tcx.extras import require
from tcx.progress import counted, notify, progress_bar
from tcx.wrds.logins import DATABASE, HOST, PORT, login_for
from tcx.wrds.tables import DELISTINGS, MARKET_RETURNS, NAMES, STOCK_FILES, Table

if TYPE_CHECKING:
    from tcx.wrds.folders import Folder
    from tcx.wrds.server import Server


def fetch(
    folder: str | os.PathLike[str],
    *,
    frequency: str | None = None,
    start: int | str | date | None = None,
    end: int | str | date | None = None,
    user: str | None = None,
    host: str = HOST,
    port: int = PORT,
    database: str = DATABASE,
    sslmode: str = "require",
    refresh: bool = False,
    progress: bool | None = None,
) -> Path:
    """Download CRSP from WRDS into `folder`, which `ingest` reads. Returns the folder's path.

    A second call takes only the years that are missing, damaged or unfinished. The password comes
    from PGPASSWORD, the file .pgpass or a prompt. Needs the extra `wrds`.

    Args:
        frequency: "daily" or "monthly". The default is that of the folder, else daily.
        start, end: the first and last year, by default all. A date stands for its whole year.
        user: your WRDS name. The default is PGUSER, or the one in .pgpass.
        host, port, database: another PostgreSQL server with WRDS's tables.
        sslmode: "require", "verify-ca" or "verify-full", or "disable" with another host.
        refresh: take finished years again too, since CRSP revises its history.
        progress: show bars. The default is to show them in a terminal or a notebook.
    """
    for module in ("psycopg", "isal"):
        require(module, extra="wrds", purpose="Fetching from WRDS")
    from tcx.wrds.folders import open_folder
    from tcx.wrds.server import connected

    if frequency not in (None, *STOCK_FILES):
        raise ConfigError(unknown_name("frequency", frequency, STOCK_FILES))
    first, last = _year("start", start) or 1, _year("end", end) or 9999
    if first > last:
        raise ConfigError(f"start, {first}, is after end, {last}.")
    login = login_for(user, host, port, database, sslmode)
    held = open_folder(_local(folder), frequency, refresh=refresh)
    # A folder that cannot be made should not cost a login.
    held.path.mkdir(parents=True, exist_ok=True)
    notify(f"Connecting to {login.host} as {login.user}", progress=progress)
    with connected(login) as server:
        _update(held, server, range(first, last + 1), refresh, progress)
    if missing := held.missing_years:
        warnings.warn(
            f"{held.path} has no rows for {counted(len(missing), 'year')} from {missing[0]} to "
            f"{missing[-1]}. Fetch those too before you ingest it.",
            TcxWarning,
            stacklevel=2,
        )
    return held.path


def _update(
    folder: "Folder", server: "Server", asked: range, refresh: bool, progress: bool | None
) -> None:
    stocks = STOCK_FILES[folder.frequency]
    for table in (stocks, DELISTINGS, NAMES):
        server.inspect(table)
    others = [DELISTINGS, NAMES, *_if_offered(server, MARKET_RETURNS)]

    first, last = server.span(stocks)
    wanted = [year for year in range(first.year, last.year + 1) if year in asked]
    if not wanted:
        raise ConfigError(f"{stocks.name} runs from {first} to {last}, outside start and end.")
    # A year that is held but unfinished would leave a hole, whatever is asked for now.
    years = [
        year
        for year in sorted({*wanted, *folder.years})
        if (refresh and year in wanted) or not folder.is_done(stocks.file(year))
    ]
    # New years bring new names and delistings.
    others = [table for table in others if years or not folder.is_done(table.file())]
    parts = [*((table, None) for table in others), *((stocks, year) for year in years)]

    folder.begin(table.file(year) for table, year in parts)
    for number, (table, year) in enumerate(parts, 1):
        name = table.file(year)
        title = f"{name} ({number} of {len(parts)})"
        with (
            progress_bar(title, total=None, unit="rows", progress=progress) as bar,
            closing(server.csv(table, year)) as blocks,
        ):
            finished = year is None or last >= _last_weekday(year)
            folder.write(name, _shown(blocks, bar), finished=finished)


def _if_offered(server: "Server", table: Table) -> list[Table]:
    from tcx.wrds.server import NotOfferedError

    try:
        server.inspect(table)
    except NotOfferedError as error:
        message = f"{error} Going on without it: it serves only to check the study against CRSP."
        warnings.warn(message, TcxWarning, stacklevel=4)
        return []
    return [table]


def _shown(blocks: Iterator[tuple[bytearray, int]], bar: Any) -> Iterator[tuple[bytearray, int]]:
    for block, lines in blocks:
        yield block, lines
        bar.update(lines)


def _last_weekday(year: int) -> date:
    """
    >>> str(_last_weekday(2023)), str(_last_weekday(2024))
    ('2023-12-29', '2024-12-31')
    """
    eve = date(year, 12, 31)
    return eve - timedelta(days=max(eve.weekday() - 4, 0))


def _year(name: str, value: object) -> int | None:
    if value is None:
        return None
    if not re.fullmatch(r"[12]\d{3}(-\d\d?(-\d\d?([ T].*)?)?|\d{4})?", str(value).strip()):
        raise ConfigError(f"{name} must be a year, such as 1962, not {value!r}.")
    return int(str(value).strip()[:4])


def _local(folder: object) -> Path:
    if not isinstance(folder, str | os.PathLike) or not str(folder) or "://" in str(folder):
        raise ConfigError("fetch writes to a folder on this machine. Give its path.")
    return Path(folder).expanduser()
