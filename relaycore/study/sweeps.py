"""Sweeps declared in params/sweeps/NAME.yaml: base scenarios, each varied in the same ways."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from relaycore import checks
from relaycore.errors import InputError, suggest
from relaycore.scenario import load_scenario
from relaycore.study.runner import Batch
from relaycore.text import read_yaml

MAX_POINTS = 10_000
Overrides = dict[str, Any]


@dataclass(frozen=True)
class Point:
    """`base` is a scenario file's stem; `overrides` is what this variant changes, apart from the sweep's `set`."""

    base: str
    label: str
    overrides: Overrides
    batch: Batch


@dataclass(frozen=True)
class Sweep:
    title: str
    question: str
    points: tuple[Point, ...]

    @property
    def batches(self) -> list[Batch]:
        return [point.batch for point in self.points]


class _SweepFile(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    title: str
    question: str
    scheme: str
    n_drops: int = Field(ge=1, strict=True)
    base: list[str] = Field(min_length=1)
    set: Overrides = {}
    variants: dict[str, Overrides | None] = {}
    grid: dict[str, list[Any]] = {}

    def labelled(self) -> dict[str, Overrides]:
        if bool(self.variants) == bool(self.grid):
            raise InputError('give either "variants" (label: overrides) or "grid" (key: list of values).')
        if any("n_drops" in (keys or {}) for keys in (self.set, self.grid, *self.variants.values())):
            raise InputError('"n_drops" is set once for the whole sweep. Keep it only at the top of the file.')
        if self.variants:
            return {label: overrides or {} for label, overrides in self.variants.items()}
        size = math.prod(map(len, self.grid.values()))
        if not 0 < size <= MAX_POINTS:
            raise InputError(f'"grid" has {size:,} points. Give between 1 and {MAX_POINTS:,}.')
        points = (dict(zip(self.grid, values, strict=True)) for values in product(*self.grid.values()))
        labelled = {", ".join(f"{key}={value}" for key, value in point.items()): point for point in points}
        if len(labelled) < size:
            raise InputError('"grid" lists a value more than once. Keep one copy.')
        return labelled


def yaml_files(folder: Path) -> dict[str, Path]:
    """The YAML files in a folder, by stem."""
    found: dict[str, Path] = {}
    for path in sorted(folder.glob("[!.]*")):
        if path.suffix.lower() in (".yaml", ".yml") and found.setdefault(path.stem, path) != path:
            raise InputError(f"{found[path.stem]} and {path} have the same name. Rename one.")
    return found


def load_sweep(
    path: str | Path,
    seed: int = 1,
    *,
    max_tones: int | None = None,
    max_drops: int | None = None,
    max_rounds: int | None = None,
) -> Sweep:
    """Read and check a sweep, whose bases lie in the folder above it. The limits shrink it for a quick run."""
    content = read_yaml(path, ("title", "question"))
    bases = yaml_files(Path(path).absolute().parents[1])
    points = []
    try:
        spec = _SweepFile.model_validate(content)
        for base in spec.base:
            checks.choice("base", base, bases)
        scenarios = {base: load_scenario(bases[base]) for base in spec.base}
        for base, (label, overrides) in product(scenarios, spec.labelled().items()):
            try:
                scenario = scenarios[base].replace(**(spec.set | overrides))
            except InputError as error:
                raise InputError(f'{base} with "{label}": {error}') from None
            for key, most in (("n_tones", max_tones), ("rounds", max_rounds)):
                if most and getattr(scenario, key) > most:
                    scenario = scenario.replace(**{key: most})
            batch = Batch(scenario, spec.scheme, min(spec.n_drops, max_drops or spec.n_drops), seed)
            points.append(Point(base, label, overrides, batch))
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Sweep(spec.title, spec.question, tuple(points))


def _explain(error: ValidationError) -> str:
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        return f'unknown key "{key}". {suggest(key, _SweepFile.model_fields)}'
    if fault["type"] == "missing":
        return f'the key "{key}" is missing. Add it.'
    return f'"{key}" is {fault["input"]!r}. {fault["msg"]}.'
