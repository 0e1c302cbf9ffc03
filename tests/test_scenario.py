import json
import pickle
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from relaycore.errors import InputError
from relaycore.scenario import Scenario, as_scenario, load_scenario, parameter_table
from relaycore.support.text import parse_value

ROOT = Path(__file__).parents[1]


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
    return load_scenario(tmp_path / "mine.yaml")


@pytest.mark.parametrize(
    ("name", "mobiles", "relays", "spacing_m", "ring", "disc_km2", "relative_cost"),
    [
        ("BL", 9, 0, 1400, 2 / 3, 1.54, 1),
        ("RS1", 18, 3, 1980, 2 / 3, 3.08, 1),
        ("RS2", 20, 4, 1980, 2 / 3, 3.08, 7 / 6),
        ("RS3", 20, 5, 1980, 2 / 3, 3.08, 4 / 3),
        ("RS4", 18, 3, 1980, 1 / 3, 3.08, 1),
    ],
)
def test_params_are_table_one(name, mobiles, relays, spacing_m, ring, disc_km2, relative_cost):
    s = load_scenario(ROOT / "params" / f"{name}.yaml")
    assert (s.name, s.n_cells, s.n_tones, s.n_mobiles, s.n_relays) == (name, 7, 1024, mobiles, relays)
    assert (s.site_spacing_m, s.relay_radius_fraction, s.tone_hz) == (spacing_m, ring, 10937.5)
    assert s.replace(region="disc").cell_area_km2 == pytest.approx(disc_km2, abs=0.005)
    assert s.cost_per_km2 == pytest.approx(relative_cost / 1.697, rel=1e-3)
    assert all(row["source"] != "set by the scenario" for row in parameter_table(s))


def test_defaults_are_rs1():
    assert load_scenario().physics() == load_scenario(ROOT / "params" / "RS1.yaml").physics()


@pytest.mark.parametrize(
    "copy",
    [
        lambda s: s,
        lambda s: pickle.loads(pickle.dumps(s)),
        lambda s: Scenario(**s.model_dump()),
        lambda s: Scenario.model_validate_json(s.model_dump_json()),
    ],
)
def test_only_keys_left_out_are_derived_afresh(copy):
    changes = {"n_tones": 128, "n_relays": 5, "preset": "wimax"}
    derived = copy(Scenario()).replace(**changes)
    assert (derived.tone_hz, derived.n_sectors, derived.shadowing_correlation) == (87_500, 5, 0.5)
    given = copy(Scenario(tone_hz=15e3, n_sectors=3, shadowing_correlation=0)).replace(**changes)
    assert (given.tone_hz, given.n_sectors, given.shadowing_correlation) == (15e3, 3, 0)


def test_later_keys_at_their_defaults_leave_the_physics_of_old_scenarios_alone():
    for preset in ("default", "wimax", "3gpp-relay"):
        physics = Scenario(preset=preset).physics()
        assert len(physics) == 29  # as in release 0.2.0
        assert Scenario(preset=preset, bandwidth_mhz=11.2, sectors_per_site=1, indoor_fraction=1).physics() == physics


def test_a_copy_gives_the_number_of_tones_only_if_its_original_did():
    silent = Scenario(tone_hz=5e6)
    explicit = Scenario(tone_hz=5e6, n_tones=1024)
    assert silent != explicit
    assert len({silent, silent.replace(snr_gap_db=0), explicit, explicit.replace(snr_gap_db=0)}) == 2
    assert not silent.replace(snr_gap_db=3).gives_n_tones
    assert explicit.replace(snr_gap_db=3).gives_n_tones


def test_the_band_is_shared_among_the_tones():
    scenario = Scenario(bandwidth_mhz=20, n_tones=4)
    assert (scenario.tone_hz, scenario.replace(n_tones=8).tone_hz) == (5e6, 2.5e6)
    with pytest.raises(InputError, match="Give only one"):
        scenario.replace(tone_hz=15e3)


def test_physics_holds_the_values_in_force_and_no_labels():
    same = Scenario(name="x", description="y", n_drops=3, relay_cost=1, tone_hz=10937.5, n_sectors=3, shadowing_db=8)
    same = same.replace(remedies=False)
    assert json.dumps(same.physics()) == json.dumps(Scenario().physics())
    by_link = Scenario(preset="3gpp-relay")
    assert by_link.physics() != by_link.replace(shadowing_db=8).physics()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n_relay: 3", 'unknown key "n_relay". Did you mean "n_relays"?'),
        ("n_tones: 8\nn_tones: 16", 'line 2: duplicate key "n_tones"'),
        ("n_tones: true", "n_tones is True"),
        ("n_tones: 2.5", "n_tones is 2.5"),
        ("n_tones:", "n_tones has no value"),
        ("n_tones: 1e9", "65536"),
        ("tone_hz: .nan", "finite"),
        ("relay_cost: .inf", "finite"),
        ("n_cells: 3", "1, 7, 19"),
        ("region: disk", 'Did you mean "disc"?'),
        ("n_relays: 0\nrouting: nearest_relay", "n_relays is 0"),
        ("site_spacing_m: 50", "min_base_distance_m is 36"),
        ("n_mobiles: 1000\nn_tones: 65536", "GB of memory, past the limit"),
        ("n_tones = 8", "found no keys"),
        ("n_tones: [8", "line 1"),
        ("name: !!python/name:os.getcwd", "line 1"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"mine\.yaml.*{re.escape(message)}"):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("key", "ending"),
    [
        ("noise_dbm", "dBm per hertz: from the dBm in a band, subtract 10 log10 of its width in Hz."),
        ("mobile_power_w", "in dBm (1 W is 30 dBm)."),
        ("relay_power_db", "in dBm (1 W is 30 dBm)."),
        ("site_spacing_km", "in metres."),
        ("tone_khz", "in hertz."),
        ("snr_gap", "in dB."),
        ("relay_radius_m", "in fractions of half the site spacing."),
        ("site_spaceing_m", 'Did you mean "site_spacing_m"?'),
    ],
)
def test_a_suggested_key_in_another_unit_says_so(key, ending):
    with pytest.raises(InputError, match=re.escape(ending) + "$"):
        Scenario(**{key: 1})


def test_a_path_stands_for_its_scenario():
    path = ROOT / "params" / "BL.yaml"
    scenario = load_scenario(path)
    assert as_scenario(path) == as_scenario(str(path)) == scenario
    assert as_scenario(scenario) is scenario
    for wrong in (None, 3, {"n_relays": 2}):
        with pytest.raises(InputError, match="Give a Scenario, or the path"):
            as_scenario(wrong)


def test_replace_is_validated_and_watches_memory(monkeypatch):
    with pytest.raises(InputError, match='Did you mean "n_tones"'):
        Scenario().replace(ntones=8)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=2e8))
    with pytest.raises(InputError, match=r"about 0\.4 GB of memory, past the 0\.2 GB available"):
        Scenario().replace(n_cells=19)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_yaml_as_people_save_it(tmp_path, encoding):
    text = "name: Café\r\nn_tones: 1e3\r\nn_mobiles: 010\r\nregion: Disc\r\nrelay_radius_fraction: 1/3\r\n"
    expected = Scenario(name="Café", n_tones=1000, n_mobiles=10, region="disc", relay_radius_fraction=1 / 3)
    assert load(tmp_path, text, encoding) == expected


def test_a_name_in_another_code_page_is_flagged(tmp_path):
    with pytest.warns(UnicodeWarning, match="name was read as"):
        assert load(tmp_path, "name: Линии\nn_tones:\N{NO-BREAK SPACE}8", "cp1251").n_tones == 8


@pytest.mark.parametrize("name", ["no", "true", "007", "1.10", "2026-01-02", "a/b <c> & 50%"])
def test_a_name_stays_text(tmp_path, name):
    assert load(tmp_path, f"name: {name}").name == name


def test_an_empty_file_is_the_default_under_its_own_name(tmp_path):
    assert load(tmp_path, "# nothing\n") == Scenario(name="mine")


def test_values_from_the_command_line_and_from_numpy():
    texts = ["1e3", "false", "no", "a: b", "[oops", "Run #2"]
    assert [parse_value(text) for text in texts] == [1000, False, "no", "a: b", "[oops", "Run #2"]
    assert Scenario(n_cells=np.int64(19), wrap_around=np.True_) == Scenario(n_cells=19, wrap_around=True)


def test_the_paper_is_not_credited_with_changed_values():
    rows = {row["key"]: row for row in parameter_table(Scenario(n_tones=64, preset="wimax", shadowing_db=6))}
    assert [rows[key]["status"] for key in ("n_tones", "shadowing_db", "n_cells")] == ["assumed", "assumed", "stated"]
    assert all(mark in rows["preset"]["source"] for mark in ("secondary", "recalled", "assumed"))
    assert rows.keys() >= Scenario().physics().keys() | {"relay_cost"}


def test_the_docs_list_every_key_with_its_default_and_status():
    text = (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8").partition("## Presets")[0]
    rows = re.findall(r"^\| `(\w+)` \| `(.*?)`.*\| (\w*) *\|$", text, re.MULTILINE)
    assert sorted(key for key, _, _ in rows) == sorted(Scenario().model_dump())
    status = {row["key"]: row["status"] for row in parameter_table(Scenario())}
    for key, default, listed in rows:
        assert getattr(Scenario(**{key: parse_value(default)}), key) == getattr(Scenario(), key), key
        assert listed == status.get(key, ""), key
