"""The command line's entry point, which turns any failure into one message and an exit code."""

import gc
import logging
import sys
import traceback
from collections.abc import Sequence
from functools import cache

from lmspark._cli.commands import app
from lmspark._cli.options import spread_inputs
from lmspark._context.display import encode_output, say
from lmspark._run.failures import explain, was_interrupted
from lmspark._storage import without_secrets

_REFUSED = 2
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code.

    That is 0 when done, 1 if a check failed, 2 for bad input, config or set-up, and 130 if interrupted.
    """
    arguments = spread_inputs(sys.argv[1:] if arguments is None else arguments)
    verbose = "--verbose" in arguments
    logging.disable(logging.NOTSET if verbose else logging.CRITICAL)  # Py4J logs a stack for each lost call
    _freeze_imports()
    encode_output()
    code = 0
    try:
        app(arguments, prog_name="lmspark")
    except SystemExit as end:
        code = int(end.code or 0)
    except Exception as error:
        code = _INTERRUPTED if was_interrupted(error) else _REFUSED
        if verbose:
            say(without_secrets(traceback.format_exc()), stderr=True)
        if code == _REFUSED:
            say(f"Error: {explain(error)}", "red", stderr=True)
    finally:
        logging.disable(logging.NOTSET)
    if code == _INTERRUPTED:
        say("Interrupted. Every table is whole, and the same command resumes.", "yellow", stderr=True)
    return code


@cache
def _freeze_imports() -> None:
    """Hide all that was imported from the collector, once. Otherwise each collection, and the exit, walks it."""
    gc.freeze()
