"""Output folders that are written atomically, and in which only our own files are changed.

A manifest in the folder gives the hash of each file that we wrote. A file is ours only while it
matches, so one that a user has edited or put in its place is theirs.
"""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from .._errors import InputError, RunError

MANIFEST = ".dhsim-files.json"
HINT = "choose another folder"

Text: TypeAlias = str | Iterable[str]
"""What a file holds, whole or in pieces."""


def check_folder(folder: Path, kind: str, names: Collection[str]) -> None:
    """Raise InputError unless files of these names can be written there. Nothing is changed."""
    try:
        _replaceable(folder, kind, names)
        with _scratch(_nearest_folder(folder)) as scratch:
            # Tries out the missing part of the path too, for names that the system refuses.
            missing = folder.resolve().relative_to(scratch.parent)
            (scratch / missing).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error.strerror}); {HINT}") from error


def write_folder(folder: Path, kind: str, files: Iterable[tuple[str, Text]]) -> None:
    """Write (name, text) pairs in place of our earlier files of this kind, such as "result".

    The last file marks the set as whole: even if the process is killed, it is never found
    beside a part of the set.
    """
    check_folder(folder, kind, ())
    try:
        with _scratch(_nearest_folder(folder)) as scratch:
            new = scratch / "new"
            new.mkdir()
            hashes = {name: _write(new / name, text) for name, text in files}
            _write_manifest(new, kind, hashes)
            target = folder.resolve()
            if target.exists():
                _swap(target, scratch, _replaceable(folder, kind, hashes), list(hashes))
            else:
                target.parent.mkdir(parents=True, exist_ok=True)
                new.rename(target)
    except OSError as error:
        raise RunError(f"{folder}: nothing was saved ({error.strerror})") from error


def add_file(folder: Path, kind: str, name: str, text: str) -> None:
    """Add one file to our set in the folder, or replace it. The others stay as they are."""
    check_folder(folder, kind, [name])
    try:
        with _scratch(folder) as scratch:
            new = scratch / "new"
            new.mkdir()
            others = _manifest(folder, kind)
            others.pop(name, None)
            # First in the list, so that the last still marks the set as whole.
            _write_manifest(new, kind, {name: _write(new / name, text), **others})
            _swap(folder, scratch, [name] if (folder / name).exists() else [], [name])
    except OSError as error:
        raise RunError(f"{folder / name}: was not saved ({error.strerror})") from error


def _write_manifest(folder: Path, kind: str, hashes: dict[str, str]) -> None:
    _write(folder / MANIFEST, json.dumps({"format": 1, "kind": kind, "files": hashes}))


def _write(path: Path, text: Text) -> str:
    digest = hashlib.sha256()
    with path.open("wb") as file:
        for piece in [text] if isinstance(text, str) else text:
            file.write(data := piece.encode("utf-8"))
            digest.update(data)
    return digest.hexdigest()


def _nearest_folder(folder: Path) -> Path:
    folder = folder.resolve()
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, where a folder is needed; {HINT}")
    return nearest


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    # Not tempfile's, whose private permissions the results would inherit on Windows.
    scratch = parent / f".dhsim-saving-{secrets.token_hex(4)}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _replaceable(folder: Path, kind: str, names: Collection[str]) -> list[str]:
    """Return our files in the folder, in their order. Refuse if others bear one of `names`."""
    if not folder.is_dir():
        return []
    hashes = _manifest(folder, kind)
    present = {path.name: path for path in folder.iterdir()}
    ours = [name for name in hashes if name in present and _matches(present[name], hashes[name])]
    problems = [
        f"{folder / name}: "
        + ("has been changed since dhsim wrote it" if name in hashes else "is not dhsim's file")
        + f", and will not be replaced; move it, or {HINT}"
        for name in names
        if name not in ours and os.path.lexists(folder / name)
    ]
    if problems:
        raise InputError(*problems)
    return ours


def _manifest(folder: Path, kind: str) -> dict[str, str]:
    path = folder / MANIFEST
    if not os.path.lexists(path):
        return {}
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        found, hashes = manifest["kind"], dict(manifest["files"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged; empty the folder, or {HINT}") from error
    if found != kind:
        raise InputError(f"{folder}: holds a {found}, which a {kind} must not replace; {HINT}")
    return hashes


def _matches(path: Path, digest: str) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == digest


def _swap(folder: Path, scratch: Path, old: list[str], new: list[str]) -> None:
    """Move the old files out and the new ones in, undoing it all if a move fails.

    The folder itself stays, as it may hold others' files or be someone's working directory.
    """
    (scratch / "old").mkdir()
    outgoing = [*reversed(old), *([MANIFEST] if (folder / MANIFEST).exists() else [])]
    moves = [(folder / name, scratch / "old" / name) for name in outgoing]
    moves += [(scratch / "new" / name, folder / name) for name in (MANIFEST, *new)]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))  # first, since Ctrl-C may come between the two lines
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists() and target.exists():
                target.rename(source)
        raise
