"""The `flexor` command."""

import codecs
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from flexor_nb._cli.arguments import build_parser
from flexor_nb._cli.commands import COMMANDS
from flexor_nb._cli.reading import expanded
from flexor_nb._cli.repairs import with_flags
from flexor_nb._messages.errors import FlexorError

# As a shell reports a program that a signal ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141
_PLAIN_SIGNS = str.maketrans({"−": "-", "–": "-", "≤": "<=", "×": "x", "…": "..."})


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command, and returns the exit status."""
    codecs.register_error("flexor", _in_plain_signs)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="flexor")
    parser = build_parser()
    try:
        options = parser.parse_args(arguments)
        if hasattr(options, "data"):
            options.data = expanded(options.data)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = COMMANDS[options.command](options)
        sys.stdout.flush()
        return status
    except FlexorError as error:
        return _fail(with_flags(error))
    except MemoryError:
        return _fail("There is not enough memory. Use fewer rows, covariates or outcomes.")
    except KeyboardInterrupt:
        print("\nflexor: stopped.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes again at exit, which would fail aloud.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        return _fail(f"{error.filename or 'Input or output failed'}: {error.strerror or error}.")


def _in_plain_signs(error: UnicodeError) -> tuple[str, int]:
    """For output whose encoding lacks a character, as a Windows code page lacks the minus sign."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(_PLAIN_SIGNS)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def _fail(message: str) -> int:
    print(f"flexor: error: {message}", file=sys.stderr)
    return 1


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"flexor: warning: {message}", file=sys.stderr)
