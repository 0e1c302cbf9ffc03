"""Sweeps declared in params/sweeps/NAME.yaml: base scenarios, each varied in the same ways."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from relaycore.errors import InputError, suggest
from relaycore.scenario import load_scenario
from relaycore.study.runner import Batch
from relaycore.support import checks
from relaycore.support.text import read_yaml

MAX_POINTS = 10_000
Overrides = dict[str, Any]
Count = Annotated[int, Field(ge=1, strict=True)]


@dataclass(frozen=True)
class Point:
    """`base` is a scenario file's stem; `overrides` is what this variant changes, apart from the sweep's `set`."""

    base: str
    label: str
    overrides: Overrides
    batch: Batch


@dataclass(frozen=True)
class Sweep:
    """`notebook` names the notebook that shows this sweep. Without one, it gets a general chart among the controls."""

    title: str
    question: str
    points: tuple[Point, ...]
    notebook: str = ""

    @property
    def batches(self) -> list[Batch]:
        return [point.batch for point in self.points]


class _Sampling(BaseModel):
    """The keys that a variant may give afresh, beside its scenario keys."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    scheme: str
    n_drops: Count | dict[str, Count]
    base: list[str] = Field(min_length=1)

    def drops_of(self, base: str) -> int:
        if isinstance(self.n_drops, int):
            return self.n_drops
        if base not in self.n_drops:
            raise InputError(f'"n_drops" has no number for {base}. Give one number, or one for each base.')
        return self.n_drops[base]


class _SweepFile(_Sampling):
    title: str
    question: str
    notebook: str = ""
    set: Overrides = {}
    variants: dict[str, Overrides | None] = {}
    grid: dict[str, list[Any]] = {}

    def labelled(self) -> dict[str, Overrides]:
        if bool(self.variants) == bool(self.grid):
            raise InputError('give either "variants" (label: overrides) or "grid" (key: list of values).')
        for key in _Sampling.model_fields.keys() & self.set:
            raise InputError(f'"{key}" is not a scenario key. Move it from "set" to the top of the file.')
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

    def split(self, keys: Overrides) -> tuple[_Sampling, Overrides]:
        """How a variant is sampled, and the scenario keys that it changes."""
        sampling = {key: keys.get(key, getattr(self, key)) for key in _Sampling.model_fields}
        return _Sampling.model_validate(sampling), {key: value for key, value in keys.items() if key not in sampling}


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
        variants = {label: spec.split(keys) for label, keys in spec.labelled().items()}
        for base in dict.fromkeys(spec.base + [base for sampling, _ in variants.values() for base in sampling.base]):
            checks.choice("base", base, bases)
            unvaried = load_scenario(bases[base])
            for label, (sampling, overrides) in variants.items():
                if base not in sampling.base:
                    continue
                try:
                    scenario = unvaried.replace(**(spec.set | overrides))
                except InputError as error:
                    raise InputError(f'{base} with "{label}": {error}') from None
                for key, most in (("n_tones", max_tones), ("rounds", max_rounds)):
                    if most and getattr(scenario, key) > most:
                        scenario = scenario.replace(**{key: most})
                n_drops = min(filter(None, (sampling.drops_of(base), max_drops)))
                points.append(Point(base, label, overrides, Batch(scenario, sampling.scheme, n_drops, seed)))
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Sweep(spec.title, spec.question, tuple(points), spec.notebook)


def _explain(error: ValidationError) -> str:
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = ".".join(map(str, fault["loc"]))
    if key.startswith("n_drops."):  # pydantic names each form that the key may take
        return f'"n_drops" is {fault["input"]!r}. Give a whole number from 1, or one for each base.'
    if fault["type"] == "extra_forbidden":
        return f'unknown key "{key}". {suggest(key, _SweepFile.model_fields)}'
    if fault["type"] == "missing":
        return f'the key "{key}" is missing. Add it.'
    return f'"{key}" is {fault["input"]!r}. {fault["msg"]}.'
