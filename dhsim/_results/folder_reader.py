"""Reading a folder that we wrote, with errors that name the file that was being read."""

import csv
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._errors import InputError


class FolderReader:
    def __init__(self, folder: Path) -> None:
        self._folder = self.latest = folder

    def text(self, name: str) -> str:
        self.latest = self._folder / name
        return self.latest.read_bytes().decode("utf-8-sig")

    def about(self, name: str, kind: str, newest: int) -> tuple[dict[str, Any], tuple[str, ...]]:
        """Return what produced the files, and its warnings. Refuse a format after `newest`."""
        about = json.loads(self.text(name))
        if (found := about.pop("format")) > newest:
            raise InputError(
                f"{self._folder}: is in {kind} format {found}; upgrade dhsim to read it"
            )
        return about, tuple(about.pop("warnings"))


@contextmanager
def reading(folder: Path) -> Iterator[FolderReader]:
    """Turn whatever a missing or damaged file raises into an InputError that names it."""
    saved = FolderReader(folder)
    try:
        yield saved
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{saved.latest}: cannot be read ({error.strerror})") from error
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, csv.Error) as error:
        raise InputError(
            f"{saved.latest}: is not as dhsim wrote it ({error}); restore it, or run again"
        ) from error
