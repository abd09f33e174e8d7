import errno
from pathlib import Path

import pytest

from dhsim import InputError, RunError
from dhsim._results import output_folder

OLD = [("a.csv", "old"), ("gone.csv", "old"), ("last.json", "old")]
NEW = [("a.csv", "new"), ("b.csv", "new"), ("last.json", "new")]


def check_folder(folder, kind, names):
    with output_folder(folder) as output:
        output.check(kind, names)


def write_folder(folder, kind, files):
    with output_folder(folder) as output:
        output.check(kind, dict(files) if isinstance(files, list) else ())
        output.write(kind, files)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def visible(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.glob("[!.]*")}


def test_our_files_are_replaced_and_others_kept(tmp_path):
    folder = tmp_path / "deep" / "out"
    write_folder(folder, "result", OLD)
    (folder / "notes.txt").write_text("mine", encoding="utf-8")
    write_folder(folder, "result", NEW)
    assert visible(folder) == dict(NEW) | {"notes.txt": "mine"}
    assert not list(tmp_path.rglob(".dhsim-saving*"))


@pytest.mark.parametrize(("name", "fault"), [("b.csv", "not dhsim's"), ("a.csv", "been changed")])
def test_a_users_file_is_never_replaced(tmp_path, name, fault):
    write_folder(tmp_path, "result", OLD)
    (tmp_path / name).write_text("mine", encoding="utf-8")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}: .*{fault}"):
        check_folder(tmp_path, "result", dict(NEW))
    with pytest.raises(InputError, match=f"{name}: .*{fault}"):
        write_folder(tmp_path, "result", NEW)
    assert contents(tmp_path) == before


def test_an_edited_file_that_is_not_in_the_way_is_kept(tmp_path):
    write_folder(tmp_path, "result", OLD)
    (tmp_path / "gone.csv").write_text("mine", encoding="utf-8")
    write_folder(tmp_path, "result", NEW)
    assert visible(tmp_path) == dict(NEW) | {"gone.csv": "mine"}


def test_output_of_another_kind_is_not_replaced(tmp_path):
    write_folder(tmp_path, "study", OLD)
    with pytest.raises(InputError, match="holds a study"):
        write_folder(tmp_path, "result", NEW)


@pytest.mark.parametrize("place", ["file", "file/below", "x" * 300, "new/" + "x" * 300])
def test_a_place_that_cannot_be_a_folder_is_refused(tmp_path, place):
    (tmp_path / "file").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="choose another folder"):
        check_folder(tmp_path / place, "result", ())
    assert contents(tmp_path) == {"file": b"mine"}


def test_a_full_disk_leaves_nothing_behind(tmp_path):
    def files():
        yield NEW[0]
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(RunError, match=r"nothing was saved \(No space"):
        write_folder(tmp_path / "deep" / "out", "result", files())
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("moves", range(8))
def test_an_interrupted_swap_is_undone_and_never_looks_whole(tmp_path, monkeypatch, moves):
    write_folder(tmp_path, "result", OLD)
    before, rename, done = contents(tmp_path), Path.rename, []

    def rename_then_interrupt(source, target):
        rename(source, target)
        if source == target:  # the check before a save
            return
        seen = visible(tmp_path)
        assert "last.json" not in seen or seen in (dict(OLD), dict(NEW))
        done.append(source)
        if len(done) == moves + 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", rename_then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path, "result", NEW)
    assert contents(tmp_path) == before
