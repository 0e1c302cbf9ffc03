"""Where each of a scenario's values comes from."""

from pathlib import Path
from typing import Any

from relaycore.presets import PRESETS
from relaycore.scenario.keys import FIELDS
from relaycore.scenario.model import Scenario, as_scenario


def parameter_table(scenario: Scenario | str | Path) -> list[dict[str, Any]]:
    """A row for each physical key: its value, meaning and source, and whether the paper states it."""
    scenario = as_scenario(scenario)
    usual = scenario._usual()
    rows = []
    for key, value in scenario._values().items():
        status, _, source = _origin(scenario.preset, key, value, usual[key]).partition(": ")
        if isinstance(value, dict):
            value = ", ".join(f"{number:g} ({kind})" for kind, number in value.items())
        elif value is None:
            value = "none"
        meaning = FIELDS[key].description
        rows.append({"key": key, "value": value, "meaning": meaning, "status": status, "source": source})
    return rows


def _origin(preset: str, key: str, value: Any, usual: Any) -> str:
    """The status and the source of a value, given the `usual` one under this preset."""
    field = FIELDS[key]
    sources = PRESETS[preset].sources
    if key in sources and value == usual:
        return f"assumed: {sources[key]}"
    vouched = [usual if field.default is None else field.default, *field.json_schema_extra["also"]]
    if key not in sources and value in vouched:
        return field.json_schema_extra["origin"]
    return "assumed: set by the scenario"
