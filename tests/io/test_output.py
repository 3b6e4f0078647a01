import time
from pathlib import Path

import pytest

from wdsrel import WdsrelError
from wdsrel.io import output


def refuse(monkeypatch, method, times):
    """Make a method of Path fail as it does on Windows while a virus scanner holds the file."""
    real, left = getattr(Path, method), [times]

    def refusing(path, *arguments, **options):
        if left[0]:
            left[0] -= 1
            raise PermissionError(13, "Access is denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, method, refusing)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)


@pytest.mark.parametrize("method", ["open", "replace"])
def test_a_brief_refusal_is_waited_out(method, save, tmp_path, monkeypatch):
    target = save("old", "a.csv")
    refuse(monkeypatch, method, 3)
    output.write_files({target: b"new"})
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


def test_a_lasting_refusal_is_an_error_that_keeps_the_old_file(save, tmp_path, monkeypatch):
    target = save("old", "a.csv")
    refuse(monkeypatch, "replace", 1000)
    with pytest.raises(WdsrelError, match="open in another program"):
        output.write_files({target: b"new"})
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("leave", [Path.touch, Path.mkdir], ids=["file", "folder"])
def test_a_lock_left_by_a_crash_is_cleared(leave, tmp_path, monkeypatch):
    monkeypatch.setattr(output, "_LOCK_PATIENCE_S", 0.1)
    leave(tmp_path / ".wdsrel.lock")
    output.write_files({tmp_path / "a": b"", tmp_path / "b": b""})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]
