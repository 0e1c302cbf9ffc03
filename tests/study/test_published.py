"""The file of published results, and how a study uses its drops."""

import json
from dataclasses import replace
from zipfile import ZipFile

import pytest

from relaycore import InputError, Scenario
from relaycore.report.supply import Supplier
from relaycore.study.published import Results
from relaycore.study.runner import Batch
from relaycore.study.store import FINGERPRINT, Store

JOBS = Batch(Scenario(), "paper", 12, 1).jobs()
ROWS = {job.key: {"common_rate_bps": job.drop / 3, "user_rate_bps": [1.5, 2]} for job in JOBS[:11]}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "t.csv").write_text("x,mean,low,high\na,1,0,2\n")
    rows = {key.replace(FINGERPRINT, "other-libraries"): row for key, row in ROWS.items()}
    Results.gather(1, "params", Store(tmp_path), rows, [tmp_path / "t.csv"]).write(tmp_path / "published.zip")
    return tmp_path / "published.zip"


def supplied(path, jobs=JOBS):
    said = []
    return Supplier(path, said.append, 2)(jobs), " ".join(said)


def test_drops_are_used_whatever_the_libraries_and_the_rest_are_announced(path):
    rows, said = supplied(path)
    assert rows == ROWS
    assert "Using 11 drops from figures/published.zip" in said
    assert "Computing 1 drop: under a minute on one core" in said
    for other in (Batch(Scenario(), "paper", 2, 2), Batch(Scenario(n_tones=8), "paper", 2, 1)):
        assert not supplied(path, other.jobs())[0]


def test_the_time_announced_grows_with_the_work():
    _, said = supplied(None, Batch(Scenario(n_relays=3, n_mobiles=18), "coordinated", 400, 1).jobs())
    assert "Computing 400 drops: about 7 minutes on 2 cores" in said


def test_a_stale_file_is_named_and_keeps_its_tables(path, caplog):
    replace(Results.read(path), code="another").write(path)
    assert not supplied(path)[0]
    assert f"{path} is stale" in caplog.text
    assert Results.read(path).tables == {"t": b"x,mean,low,high\na,1,0,2\n"}


def test_no_damage_changes_what_is_read(path):
    whole, results = path.read_bytes(), Results.read(path)
    flipped = [whole[:at] + bytes([whole[at] ^ 0x11]) + whole[at + 1 :] for at in range(len(whole))]
    refused = 0
    for content in [*flipped, b"", whole[:-30], b"version https://git-lfs.github.com/spec/v1"]:
        path.write_bytes(content)
        try:
            assert Results.read(path) == results  # the byte was of a date, say
        except InputError as error:
            refused += f"{path} is damaged" in str(error)
    assert refused > len(whole) / 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(b"0.333", b"0.999", "is damaged"), (b'"seed": 1', b'"seed": 2', "is damaged"), (b'n": 2', b'n": 3', "format 3")],
)
def test_an_edited_or_later_file_is_named_and_not_used(path, caplog, old, new, message):
    with ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert json.loads(files["about.json"])["format_version"] == 2
    with ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content.replace(old, new))
    assert not supplied(path)[0]
    assert message in caplog.text
    assert str(path) in caplog.text
