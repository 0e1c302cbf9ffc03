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
