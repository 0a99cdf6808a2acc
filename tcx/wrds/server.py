"""One connection to the database, and its failures in words that say what to do."""

import selectors
import socket
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from datetime import date

import psycopg
from psycopg import errors, pq

from tcx.errors import TcxError
from tcx.wrds.logins import Login, ask_password, pgpass_path
from tcx.wrds.tables import CASTABLE, Table

BLOCK_BYTES = 1 << 20

_SETTINGS = (
    "SET DateStyle = ISO; SET TimeZone = UTC; SET extra_float_digits = 3; "
    "SET default_transaction_read_only = on"
)
# libpq gives no error code before a session has begun, only text.
_NOT_LISTENING = "Is the server running"


class FetchError(TcxError):
    """The database cannot be reached, or does not give what is asked."""


class NotOfferedError(FetchError):
    """A table is outside the user's subscription, or is not there."""


class Server:
    def __init__(self, connection: psycopg.Connection, login: Login) -> None:
        self._connection = connection
        self._login = login
        self._types: dict[str, dict[str, str]] = {}

    def inspect(self, table: Table) -> None:
        """Check that `table` can be read as expected. This comes before any other use of it."""
        with self._reading(table):
            found = self._connection.execute(f"SELECT * FROM {table.name} LIMIT 0").description
        types = {column.name: _type_name(column.type_code) for column in found or ()}
        if lacking := [name for name in table.columns if name not in types]:
            raise _changed(table, f"it has no column {', '.join(lacking)}")
        for name, kind in table.columns.items():
            if types[name] not in CASTABLE[kind]:
                raise _changed(table, f"its column {name} holds {types[name]}, not {kind}")
        self._types[table.name] = types

    def span(self, table: Table) -> tuple[date, date]:
        with self._reading(table):
            [(first, last)] = self._connection.execute(table.span_query(self._types[table.name]))
        if first is None:
            raise FetchError(f"{table.name} on {self._login.host} has no rows.")
        return first, last

    def csv(self, table: Table, year: int | None) -> Generator[tuple[bytearray, int]]:
        """Blocks of whole lines, the header first, each with its number of lines."""
        statement = table.copy_statement(self._types[table.name], year)
        with self._reading(table, year), self._connection.cursor() as cursor:
            if self._connection.info.parameter_status("server_encoding") in ("UTF8", "SQL_ASCII"):
                # Bytes as they are stored. Otherwise one stray byte in a name ends the COPY.
                cursor.execute("SET client_encoding = SQL_ASCII")
            with cursor.copy(statement):
                try:
                    yield from _blocks(self._connection.pgconn)
                except BaseException:
                    # psycopg would open another connection, to cancel the COPY.
                    self._connection.close()
                    raise
            cursor.execute("RESET client_encoding")

    @contextmanager
    def _reading(self, table: Table, year: int | None = None) -> Iterator[None]:
        login = self._login
        try:
            yield
        except errors.InsufficientPrivilege as error:
            raise NotOfferedError(
                f"{login.user} may not read {table.name} ({_reason(error)}). Your institution's "
                "subscription may not include it: ask your WRDS representative."
            ) from None
        except (errors.UndefinedTable, errors.InvalidSchemaName):
            raise NotOfferedError(
                f"{login.host} has no table {table.name} for {login.user}. Either your "
                "subscription lacks CRSP's CIZ tables, or WRDS has renamed it."
            ) from None
        except (psycopg.DataError, errors.UndefinedColumn) as error:
            raise _changed(table, f"a column holds other values ({_reason(error)})") from None
        except psycopg.Error as error:
            what = table.name if year is None else f"{year} of {table.name}"
            happened = "was lost" if self._is_lost(error) else "gave an error"
            raise FetchError(
                f"The connection to {login.host} {happened} while reading {what} "
                f"({_reason(error)}). Finished years are kept: run the fetch again to resume."
            ) from None

    @staticmethod
    def _is_lost(error: psycopg.Error) -> bool:
        # No code at all, a connection exception, or a server that ended the session.
        return error.sqlstate is None or error.sqlstate.startswith(("08", "57P"))


@contextmanager
def connected(login: Login) -> Iterator[Server]:
    connection = _connect(login)
    try:
        connection.execute(_SETTINGS)
        yield Server(connection, login)
    except psycopg.Error as error:
        raise FetchError(f"The connection to {login.host} was lost ({_reason(error)}).") from None
    finally:
        connection.close()


def _connect(login: Login) -> psycopg.Connection:
    """Log in once. Given a name, psycopg would repeat a failed login at each of its addresses."""
    addresses = _addresses(login)
    password = ask_password(login)
    for address in addresses:
        try:
            parameters = psycopg.conninfo.make_conninfo("", **login.parameters(address))
            return psycopg.connect(parameters, password=password, autocommit=True)
        except psycopg.Error as error:
            # Only the text is kept: the error holds the connection, and that the password.
            text, reason = str(error), _reason(error)
        if _NOT_LISTENING not in text:
            break
    del password
    raise FetchError(_refusal(login, text, reason))


def _addresses(login: Login) -> list[str]:
    if login.is_socket:
        return [""]
    try:
        found = socket.getaddrinfo(login.host, login.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise FetchError(
            f"Cannot find the host {login.host} ({error}). Check the name and your network."
        ) from None
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))


def _refusal(login: Login, text: str, reason: str) -> str:
    places = f"{pgpass_path()} or PGPASSWORD"
    if "no password supplied" in text:
        return (
            f"There is no password for {login.user} at {login.host}. Put it in {places}, or run "
            "this in a terminal to be asked for it."
        )
    if "authentication failed" in text:
        return (
            f"{login.host} refused the login of {login.user}: the password or user name is wrong, "
            f"or a second factor was not confirmed. Check any password in {places}. The login was "
            "not retried, since repeated failures can lock an account."
        )
    if "does not support SSL" in text:
        return (
            f"{login.server} offers no TLS, so the password was not sent. For a server of your "
            "own, pass --sslmode disable (sslmode=)."
        )
    if _NOT_LISTENING in text or "timeout" in text:
        return (
            f"No answer from {login.server} ({reason}). A firewall may block that port, or a "
            "second factor was not confirmed in time."
        )
    return f"Could not log in to {login.server} as {login.user}: {reason}."


def _blocks(connection: pq.abc.PGconn) -> Iterator[tuple[bytearray, int]]:
    """The rows of a running COPY. psycopg's own iterator costs several times as much a row."""
    receive = connection.get_copy_data
    block, lines = bytearray(), 0
    with selectors.DefaultSelector() as selector:
        selector.register(connection.socket, selectors.EVENT_READ)
        while True:
            size, line = receive(1)
            if size > 0:
                block += line
                lines += 1
                if len(block) >= BLOCK_BYTES:
                    yield block, lines
                    block, lines = bytearray(), 0
            elif size == 0:
                # Windows sees Ctrl-C only between waits.
                selector.select(0.1)
                connection.consume_input()
            else:
                break
    # The rows also end when the server fails, so only this tells that they are all there.
    for result in list(iter(connection.get_result, None)):
        if result.status != pq.ExecStatus.COMMAND_OK:
            raise errors.error_from_result(result)
    yield block, lines


def _type_name(oid: int) -> str:
    known = psycopg.postgres.types.get(oid)
    return known.name if known and known.oid == oid else "values of another type"


def _changed(table: Table, how: str) -> FetchError:
    return FetchError(
        f"{table.name} has changed: {how}. A newer tcx may know the new layout. Until then, "
        "download the data from WRDS's web form and pass the file to tcx ingest."
    )


def _reason(error: psycopg.Error) -> str:
    """The gist of an error, on one line."""
    text = error.diag.message_primary or str(error).strip().partition("\n")[0]
    return " ".join(text.rpartition("failed: ")[2].removeprefix("FATAL:").split()).rstrip(".")
