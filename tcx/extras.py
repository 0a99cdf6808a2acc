"""Optional dependencies, imported when used."""

import importlib
from types import ModuleType

from tcx.errors import MissingExtraError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}, which comes with the extra tcx-portfolio[{extra}]. "
            f'In a checkout of tcx, run: pip install ".[{extra}]"'
        ) from error
