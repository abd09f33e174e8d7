"""Finished runs on disk, a small file each, so that a study can resume.

A file's name holds its cell's fingerprint, so a run of other inputs is never even opened.
"""

import json
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from .._errors import InputError
from .tasks import Outcome

FOLDER = ".dhsim-runs"
_NAME = re.compile(r"([0-9a-f]{24})-\d+\.(json|part)")


class CheckpointStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(self, fingerprint: str, replication: int) -> Outcome | None:
        """Return None for a run that is not there, or that a power cut has damaged."""
        with suppress(OSError, ValueError):
            outcome = json.loads(self._path(fingerprint, replication).read_text(encoding="utf-8"))
            if isinstance(outcome, dict) and "summary" in outcome:
                return outcome
        return None

    def write(self, fingerprint: str, replication: int, outcome: Outcome) -> None:
        path = self._path(fingerprint, replication)
        aside = path.with_suffix(".part")
        aside.write_text(json.dumps(outcome), encoding="utf-8")
        aside.replace(path)

    def others(self, fingerprints: Collection[str]) -> Iterator[Path]:
        """The files of runs with other inputs."""
        with os.scandir(self._folder) as entries:
            for entry in entries:
                if (match := _NAME.fullmatch(entry.name)) and match[1] not in fingerprints:
                    yield Path(entry.path)

    def _path(self, fingerprint: str, replication: int) -> Path:
        return self._folder / f"{fingerprint}-{replication}.json"


@contextmanager
def open_checkpoints(out: Path) -> Iterator[CheckpointStore]:
    """Take a study's folder for this process alone. The system frees it if we are killed."""
    folder = out / FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{out}: another study is running in this folder; wait for it, or choose another"
        ) from None
    try:
        yield CheckpointStore(folder)
    finally:
        lock.release()
