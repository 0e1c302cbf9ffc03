import pytest

from relaycore.errors import InputError, InputWarning
from relaycore.support.text import parse_value, read_yaml


@pytest.mark.parametrize(
    "text",
    [
        *("%YAML 1.3\n---\na: 1", "%YAML 1.0\n---\na: 1", "%YAML 2.0\n---\na: 1", "%TAG ! x\n---\na: !b 1"),
        *("a: !!bool maybe", "a: !!int ''", "a: !!float ''", "a: !!timestamp x", "a: !!python/tuple [1]"),
        *("a: !!omap [{b: 1}, {b: 2}]", 'a: "\\U99999999"'),
    ],
)
def test_odd_tags_and_directives_are_input_errors(tmp_path, text):
    (tmp_path / "odd.yaml").write_text(text)
    with pytest.raises(InputError, match=r"odd\.yaml"):
        read_yaml(tmp_path / "odd.yaml")
    assert parse_value(text) == text


def test_an_empty_file_is_mentioned(tmp_path):
    (tmp_path / "empty.yaml").touch()
    with pytest.warns(InputWarning, match="is empty"):
        assert read_yaml(tmp_path / "empty.yaml") == {}


def nested(first, repeat):
    return "\n".join(
        [f"a0: &a0 {first}", *(f"a{n}: &a{n} {repeat % ((f'*a{n - 1}, ' * 9)[:-2])}" for n in range(1, 12))]
    )


@pytest.mark.parametrize(
    "text",
    [
        nested("[x]", "[%s]"),
        nested("{x: 1}", "{<<: [%s]}"),
        f"a: &a {'x' * 5000}\nb: [{'*a,' * 500}]",
        "a: &a [*a]",
    ],
    ids=["lists", "merges", "long text", "itself"],
)
def test_aliases_that_stand_for_too_much_are_refused(tmp_path, text):
    (tmp_path / "vast.yaml").write_text(text)
    with pytest.raises(InputError, match=r"vast\.yaml: its aliases"):
        read_yaml(tmp_path / "vast.yaml")
    assert parse_value(text) == text


def test_ordinary_aliases_are_read(tmp_path):
    (tmp_path / "shared.yaml").write_text("a: &a {x: 1}\nb: {<<: *a, y: 2}  # 2 * 1")
    assert read_yaml(tmp_path / "shared.yaml") == {"a": {"x": 1}, "b": {"x": 1, "y": 2}}
