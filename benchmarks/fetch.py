"""`tcx fetch` beside a bare COPY to a file, from a PostgreSQL on this machine."""

import shutil
import statistics
import sys
from pathlib import Path

from benchmarks.measuring import Usage, process, table
from tcx.wrds.tables import STOCK_FILES
from tests.postgres import LOOPBACK, PASSWORD, PROGRAMS, USER, Postgres, running

STOCKS, DAYS = 7000, 1000
REPEATS = 3

# Made-up rows with as many digits as CRSP's, in no pattern that would flatter compression.
ROWS = """
INSERT INTO crsp.dsf_v2
SELECT 10000 + stock, 20000 + stock, NULL, date '2020-01-06' + day / 5 * 7 + day % 5,
    'NS', 'EQTY', 'COM', 'Y', 'CORP', 'N', 'N', price, 'TR', price * (1000 + stock * 37), ret, ret,
    volume, volume * price, price + step, price + 2 * step, price - step, price,
    price - 0.01, price + 0.01, upper(left(md5(stock::text), 4))
FROM (SELECT stock, day, (5 + 100 * random())::numeric(13, 2)::numeric(13, 6) AS price,
        (random() / 10 - 0.05)::numeric(10, 6) AS ret, (1e6 * random())::int AS volume,
        random()::numeric(3, 2) AS step
    FROM generate_series(0, {days} - 1) day, generate_series(1, {stocks}) stock) draws;
CREATE INDEX ON crsp.dsf_v2 (dlycaldt)
"""
PSYCOPG = """
import sys, psycopg
with psycopg.connect(sys.argv[1]) as connection, open(sys.argv[3], "wb") as file:
    with connection.cursor().copy(sys.argv[2]) as copy:
        for row in copy:
            file.write(row)
"""


def run(scratch: Path) -> None:
    with running() as server:
        fill(server)
        compare(server, scratch)


def fill(server: Postgres) -> None:
    server.create_tables()
    server.admin.execute(ROWS.format(stocks=STOCKS, days=DAYS))
    server.admin.execute("VACUUM ANALYZE crsp.dsf_v2")


def compare(server: Postgres, scratch: Path) -> None:
    columns = ", ".join(STOCK_FILES["daily"].columns)
    copy = f"COPY (SELECT {columns} FROM crsp.dsf_v2) TO STDOUT (FORMAT csv, HEADER)"
    folder, file = scratch / "fetched", scratch / "copied.csv"
    login = (
        f"host={LOOPBACK} hostaddr={LOOPBACK} port={server.port} dbname=wrds user={USER} "
        "sslmode=disable"
    )
    flags = [f"--{name}={value}" for name, value in server.login.items()]
    commands = {
        "`tcx fetch`": [sys.executable, "-m", "tcx", "fetch", "-o", folder, *flags],
        "psycopg's COPY to a file": [sys.executable, "-c", PSYCOPG, login, copy, file],
        "psql's COPY to a file": [PROGRAMS / "psql", "-X", login, "-c", copy, "-o", file],
    }
    runs: dict[str, list[Usage]] = {name: [] for name in commands}
    sizes = {}
    for _ in range(REPEATS):
        for name, command in commands.items():
            runs[name].append(process(*command, env={"PGPASSWORD": PASSWORD}))
            written = [file] if file.exists() else folder.iterdir()
            sizes[name] = sum(path.stat().st_size for path in written)
            file.unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
    seconds = {name: [usage.seconds for usage in each] for name, each in runs.items()}
    ours = statistics.median(seconds["`tcx fetch`"])
    table(
        [f"{STOCKS * DAYS:,} rows", "Median (range)", "`tcx fetch` over it", "Memory", "On disk"],
        [
            [
                name,
                f"{statistics.median(each):.1f} s ({min(each):.1f} to {max(each):.1f})",
                f"{ours / statistics.median(each):.2f}",
                f"{max(usage.gigabytes for usage in runs[name]):.2f} GB",
                f"{sizes[name] / 1e6:,.0f} MB",
            ]
            for name, each in seconds.items()
        ],
    )
