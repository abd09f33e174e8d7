"""The `dhsim` command.

Each group of commands has a module, listed in `app.py`. A command imports what is heavy only
once it runs, so that `--help` is quick.
"""

import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from types import FrameType

__all__ = ["main"]

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Ctrl-C ends it quietly, even during an import."""
    pressed = handled = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        pressed = True  # a library that is being imported may raise another error in its place
        raise KeyboardInterrupt

    try:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with suppress(ValueError):  # only the main thread may
                handled = bool(signal.signal(signal.SIGINT, interrupt))
        from .app import run_command

        status = run_command(list(sys.argv[1:] if arguments is None else arguments))
    except BaseException as error:
        if not pressed and not isinstance(error, KeyboardInterrupt):
            raise
        status = INTERRUPTED
    finally:
        if handled:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if status == INTERRUPTED:
        print("Interrupted.", file=sys.stderr)
    return status
