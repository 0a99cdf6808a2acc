"""Where to connect, as whom and with which password. Nothing here touches the network."""

import getpass
import os
import re
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

from tcx.errors import ConfigError, TcxWarning

HOST = "wrds-pgdata.wharton.upenn.edu"
PORT = 9737
DATABASE = "wrds"

_VERIFYING = ("verify-ca", "verify-full")
# libpq's other modes, allow and prefer, repeat a failed login, one of the two times in the clear.
_SSL_MODES = ("require", *_VERIFYING, "disable")
_PGPASS_LINE = re.compile(r"((?:\\.|[^\\:])*):" * 4 + ".")


@dataclass(frozen=True)
class Login:
    host: str
    port: int
    database: str
    user: str
    sslmode: str

    @property
    def is_socket(self) -> bool:
        return self.host.startswith("/")

    @property
    def server(self) -> str:
        return f"{self.host}, port {self.port}"

    def parameters(self, address: str) -> dict[str, str | int]:
        """libpq fills what is left out from PG* variables and service files. So everything that
        could change the server, or the protection on the way there, is given."""
        return {
            "host": self.host,
            "hostaddr": address,
            "port": self.port,
            "dbname": self.database,
            "user": self.user,
            "sslmode": self.sslmode,
            "ssl_min_protocol_version": "TLSv1.2",
            "gssencmode": "disable",
            "target_session_attrs": "any",
            "options": "",
            "client_encoding": "UTF8",
            "application_name": "tcx",
            # Long enough to answer a second factor.
            "connect_timeout": 120,
            # A link that dies in silence becomes an error after about two minutes.
            "keepalives": 1,
            "keepalives_idle": 60,
            "keepalives_interval": 10,
            "keepalives_count": 6,
        }


def login_for(user: str | None, host: str, port: int, database: str, sslmode: str) -> Login:
    # The value is not shown, since a URL would hold the password.
    if not isinstance(host, str) or not re.fullmatch(r"/[^,\0]*|[\w.-]+|[\da-fA-F:.]+", host):
        raise ConfigError(
            "host must be one name, address or socket folder, with no port, user or password."
        )
    if not (str(port).isdecimal() and 0 < int(port) < 65536):
        raise ConfigError(f"port must be a whole number from 1 to 65535, not {port!r}.")
    if not (isinstance(database, str) and database):
        raise ConfigError(f"database must be a name, not {database!r}.")
    if sslmode not in _SSL_MODES:
        raise ConfigError(f"sslmode must be one of {', '.join(_SSL_MODES)}, not {sslmode!r}.")
    if sslmode == "disable" and _is_wrds(host):
        raise ConfigError("WRDS is only reached over TLS. --sslmode disable needs another --host.")
    if sslmode == "require" and os.environ.get("PGSSLMODE") in _VERIFYING:
        sslmode = os.environ["PGSSLMODE"]
    if user is None:
        user = os.environ.get("PGUSER") or _only_user(_pgpass_users(host, int(port), database))
    if not (isinstance(user, str) and user.strip()):
        raise ConfigError("Give your WRDS user name, with --user NAME (user=).")
    return Login(host, int(port), database, user.strip(), sslmode)


def ask_password(login: Login) -> str | None:
    """Prompt unless libpq has a password. To learn that from the server would cost a login."""
    users = _pgpass_users(login.host, login.port, login.database)
    if os.environ.get("PGPASSWORD") or {login.user, "*"} & users or not _can_prompt():
        return None
    try:
        return getpass.getpass(f"Password of {login.user} at {login.host}: ") or None
    except (EOFError, NotImplementedError):  # The latter is a notebook that runs unattended.
        return None


def pgpass_path() -> Path:
    if named := os.environ.get("PGPASSFILE"):
        return Path(named)
    if os.name == "nt":
        return Path(os.environ.get("APPDATA", ""), "postgresql", "pgpass.conf")
    return Path("~/.pgpass").expanduser()


def _is_wrds(host: str) -> bool:
    return host.lower().rstrip(".").endswith(HOST.partition(".")[2])


def _can_prompt() -> bool:
    return (sys.stdin is not None and sys.stdin.isatty()) or "ipykernel" in sys.modules


def _only_user(users: set[str]) -> str | None:
    named = users - {"*"}
    return named.pop() if len(named) == 1 else None


def _pgpass_users(host: str, port: int, database: str) -> set[str]:
    """The users whom the password file lists for a server. The passwords are left to libpq."""
    path = pgpass_path()
    try:
        if os.name != "nt" and path.is_file() and path.stat().st_mode & 0o077:
            message = f"{path} is not used, since others can read it. Run: chmod 600 {path}"
            warnings.warn(message, TcxWarning, stacklevel=2)
            return set()
        lines = path.read_text("utf-8", "replace").splitlines()
    except OSError:
        return set()
    users = set()
    for match in filter(None, map(_PGPASS_LINE.match, lines)):
        *place, user = (re.sub(r"\\(.)", r"\1", field) for field in match.groups())
        wanted = (host, str(port), database)
        if all(field in ("*", value) for field, value in zip(place, wanted, strict=True)):
            users.add(user)
    return users
