import math
import os
import shutil

import pytest

from relaycore.scenario import Scenario
from relaycore.study.store import Store

KEY = Store.key({"n_tones": 8}, "paper", 1, 0)
ROW = {"z": 0.1 + 0.2, "converged": True, "rates": [1e-300, math.inf]}


def test_a_row_comes_back_exactly_and_in_order(tmp_path):
    store = Store(tmp_path)
    assert store.load(KEY) is None
    store.save(KEY, ROW)
    assert list(store.load(KEY).items()) == list(ROW.items())
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / KEY]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-9],
        lambda data: data.replace(b"0.3", b"0.4"),
        lambda data: b"\xff\x00\x80",
        lambda data: b"[]",
        lambda data: b"{}",
    ],
)
def test_damage_is_reported_and_not_believed(tmp_path, caplog, damage):
    Store(tmp_path).save(KEY, ROW)
    (tmp_path / KEY).write_bytes(damage((tmp_path / KEY).read_bytes()))
    assert Store(tmp_path).load(KEY) is None
    assert f"{tmp_path / KEY} is damaged" in caplog.text


def test_a_file_under_another_name_is_not_believed(tmp_path):
    other = Store.key({"n_tones": 8}, "paper", 1, 1)
    Store(tmp_path).save(KEY, ROW)
    shutil.copy(tmp_path / KEY, tmp_path / other)
    assert Store(tmp_path).load(other) is None


def test_an_interrupted_write_leaves_the_old_row(tmp_path, monkeypatch):
    def half_write(descriptor):
        os.ftruncate(descriptor, 1)
        raise KeyboardInterrupt

    Store(tmp_path).save(KEY, ROW)
    monkeypatch.setattr(os, "fsync", half_write)
    with pytest.raises(KeyboardInterrupt):
        Store(tmp_path).save(KEY, ROW)
    assert Store(tmp_path).load(KEY) == ROW
    assert not list(tmp_path.rglob("*.tmp"))


def test_keys_follow_the_numbers_and_not_the_labels():
    def key(task="paper", seed=1, drop=0, **changes):
        return Store.key(Scenario(**changes).physics(), task, seed, drop)

    assert key(name="other", n_drops=7) == key()
    assert len({key(), key(task="settled"), key(seed=2), key(drop=1), key(relay_power_dbm=31)}) == 5
