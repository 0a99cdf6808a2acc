"""The `tcx` command. Its modules import the numerical stack only inside a command."""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence

from tcx.cli import checks, fetching, markets, reports, results, sweeps, variables, yields
from tcx.errors import TcxError
from tcx.version import __version__

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # On Windows, redirected output is in a code page that may lack a file name's letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="tcx",
        description="What a systematic stock portfolio earns after transaction costs.",
        epilog="Start with: tcx study -o study. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"tcx {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for group in (fetching, markets, checks, yields, variables, sweeps, results, reports):
        group.register(commands)
    options = parser.parse_args(arguments)
    if arguments is None:
        # In a process of our own. Collecting garbage while the libraries load, and again at exit,
        # would take a fifth of a short command's time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            options.run(options)
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (TcxError, OSError) as error:
        print(f"tcx: error: {error}", file=sys.stderr)
        return 1
    except MemoryError as error:
        print(f"tcx: error: Out of memory. {error}".strip(), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(
            f"tcx: interrupted. {getattr(options, 'if_interrupted', '')}".strip(), file=sys.stderr
        )
        return INTERRUPTED
    return 0


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    print(f"tcx: warning: {message}", file=sys.stderr)
