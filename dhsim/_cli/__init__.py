"""The `dhsim` command.

Each group of commands has a module, listed in `app.py`. A command imports what is heavy only
once it runs, so that `--help` is quick.
"""

from .app import main

__all__ = ["main"]
