"""A file that another program holds open, as Windows treats it."""

import os

import pytest

from relaycore.support import atomic


@pytest.fixture
def held_file(tmp_path, monkeypatch):
    """A file that cannot be replaced until it has been tried so many times."""

    def hold(tries):
        refusals = [PermissionError(13, "Access is denied")] * tries
        replace = os.replace

        def as_on_windows(draft, path):
            if refusals:
                raise refusals.pop()
            replace(draft, path)

        monkeypatch.setattr(os, "replace", as_on_windows)
        monkeypatch.setattr(atomic.time, "sleep", lambda seconds: None)
        (tmp_path / "table1.csv").write_bytes(b"old")
        return tmp_path / "table1.csv"

    return hold


def test_a_brief_reader_is_waited_for(held_file):
    path = held_file(tries=3)
    atomic.write_atomically(path, b"new")
    assert path.read_bytes() == b"new"


def test_a_file_left_open_is_named_and_kept(held_file):
    path = held_file(tries=1000)
    with pytest.raises(PermissionError, match=r"open in another program\. Close it.*table1\.csv"):
        atomic.write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]
