"""Errors that the user can mend, and the warning class."""

import difflib
from collections.abc import Iterable


class TcxError(Exception):
    """Base of every error that the user can mend. The message names the cause and the place."""


class InputError(TcxError, ValueError):
    """A file or table cannot be read as it is."""


class MarketError(TcxError, ValueError):
    """A market breaks its schema, or cannot carry the backtest asked of it."""


class ConfigError(TcxError, ValueError):
    """An axis, strategy or option has a value that is not allowed."""


class ResultsError(TcxError, ValueError):
    """A Dataset of results lacks what a call needs."""


class SelectionError(TcxError, KeyError):
    """No configuration has the labels asked for."""

    def __str__(self) -> str:
        # KeyError would show the message in quotes, with escapes.
        return str(self.args[0])


class StoreError(TcxError):
    """A store or output file is absent, damaged, unfinished, in use or in the way."""


class ClusterError(TcxError):
    """A Dask cluster cannot run the sweep."""


class MissingExtraError(TcxError, ImportError):
    """An optional dependency is not installed."""


class TcxWarning(UserWarning):
    """Input that is allowed but probably not what was meant."""


def unknown_name(kind: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is not a known `kind`, with the nearest name and all the choices."""
    choices = [str(choice) for choice in known]
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices) or 'nothing'}."
