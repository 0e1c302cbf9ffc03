"""Sweeps declared in params/sweeps/NAME.yaml: base scenarios, each varied in the same ways."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictBool, ValidationError

from relaycore.errors import InputError, suggest
from relaycore.scenario import Scenario, load_scenario
from relaycore.study.batch import Batch
from relaycore.support import user_code
from relaycore.support.text import read_yaml

MAX_POINTS = 10_000
TASK_KEYS = {"scheme", "experiment"}  # a variant that gives either replaces both
Overrides = dict[str, Any]
Count = Annotated[int, Field(ge=1, strict=True)]


@dataclass(frozen=True)
class Point:
    """`base` is a scenario file's stem; `overrides` is what this variant changes, apart from the sweep's `set`.

    compare_with: the label of the point, of the same base, that this one is compared with; or "" if there is none.
    """

    base: str
    label: str
    overrides: Overrides
    batch: Batch
    compare_with: str = ""


@dataclass(frozen=True)
class Sweep:
    """`notebook` names the notebook that shows this sweep. Without one, it gets a general chart among the controls.

    compare_with: the variant or scheme that the file names for ratios, or "". `reference` gives each point's own.
    """

    title: str
    question: str
    points: tuple[Point, ...]
    notebook: str = ""
    compare_with: str = ""

    @property
    def batches(self) -> list[Batch]:
        return [point.batch for point in self.points]

    def reference(self, point: Point) -> Point | None:
        """The point to divide this one by. They share a seed, so their drops are paired."""
        return self._by_name.get((point.base, point.compare_with)) if point.compare_with else None

    @cached_property
    def _by_name(self) -> dict[tuple[str, str], Point]:
        return {(point.base, point.label): point for point in self.points}


class _Sampling(BaseModel):
    """The keys that a variant may give afresh, beside its scenario keys."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    scheme: str = ""
    experiment: str = ""
    n_drops: Count | dict[str, Count]
    base: list[str] = Field(min_length=1)
    direction: str = "uplink"
    handover: StrictBool = True
    reuse: StrictBool = True

    def drops_of(self, base: str) -> int:
        if isinstance(self.n_drops, int):
            return self.n_drops
        if base not in self.n_drops:
            raise InputError(f'"n_drops" has no number for {base}. Give one number, or one for each base.')
        return self.n_drops[base]

    def batch(self, scenario: Scenario, n_drops: int, seed: int, folder: Path) -> Batch:
        if self.scheme and self.experiment:
            raise InputError('"scheme" and "experiment" are both given. Keep one.')
        task = self.scheme or self.experiment
        if not task:
            raise InputError('the key "scheme" is missing. Add it, or "experiment".')
        if user_code.is_reference(task):
            task = user_code.locate(task, folder)
        rules: dict[str, Any] = {"direction": self.direction.lower(), "handover": self.handover, "reuse": self.reuse}
        return Batch(scenario, task, n_drops, seed, experiment=bool(self.experiment), **rules)


class _SweepFile(_Sampling):
    title: str
    question: str
    notebook: str = ""
    compare_with: str = ""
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
        replaced = TASK_KEYS if TASK_KEYS & keys.keys() else set()
        given = {key: getattr(self, key) for key in self.model_fields_set - replaced} | keys
        sampling = {key: value for key, value in given.items() if key in _Sampling.model_fields}
        return _Sampling.model_validate(sampling), {key: value for key, value in keys.items() if key not in sampling}

    def reference_labels(self, variants: dict[str, Overrides]) -> dict[str, str]:
        """For each of a base's variants, the one that `compare_with` names."""
        if not self.compare_with or self.compare_with in variants:
            return dict.fromkeys(variants, self.compare_with)
        key, _, value = self.compare_with.rpartition("=")
        key = key or ("experiment" if self._names_experiment(value, variants) else "scheme")
        shared = self.model_dump(include={key}) | self.set
        found = [label for label, keys in variants.items() if str(keys.get(key, shared.get(key))) == value]
        if not found:
            remedy = suggest(self.compare_with, variants)
            raise InputError(f'"compare_with" is "{self.compare_with}", but no variant or scheme is so named. {remedy}')
        if len(found) == 1:
            return dict.fromkeys(variants, found[0])
        alike: dict[Hashable, list[str]] = {}
        for label in found:
            alike.setdefault(_apart_from(key, variants[label]), []).append(label)
        references = {label: label for label in found}
        for label in [label for label in variants if label not in references]:
            candidates = alike.get(_apart_from(key, variants[label]), [])
            if len(candidates) != 1:
                raise InputError(
                    f'"compare_with" is "{self.compare_with}", which several variants have, but not exactly one that '
                    f'is otherwise like "{label}". Give the label of one variant.'
                )
            references[label] = candidates[0]
        return references

    def _names_experiment(self, value: str, variants: dict[str, Overrides]) -> bool:
        return value == self.experiment or any(keys.get("experiment") == value for keys in variants.values())


def _apart_from(key: str, variant: Overrides) -> Hashable:
    """Equal for two variants that differ only in `key`, or in how they are sampled."""
    others = {name: value for name, value in variant.items() if name not in (key, "n_drops", "base")}
    return frozenset(
        (name, value if isinstance(value, Hashable) else repr(value))
        for name, value in others.items()
        if value is not None
    )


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
    changes: Mapping[str, Any] | None = None,
    max_tones: int | None = None,
    max_drops: int | None = None,
    max_rounds: int | None = None,
) -> Sweep:
    """Read and check a sweep, whose bases lie in the folder above it. The limits shrink it for a quick run.

    changes: scenario keys to put over each base. The sweep's own `set`, grid and variants win over them.
    """
    content = read_yaml(path, ("title", "question"))
    most = {"n_tones": max_tones, "rounds": max_rounds}
    try:
        spec = _SweepFile.model_validate(content)
        points = tuple(_points(spec, Path(path).absolute().parent, seed, dict(changes or {}), most, max_drops))
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Sweep(spec.title, spec.question, points, spec.notebook, spec.compare_with)


def _points(
    spec: _SweepFile, folder: Path, seed: int, changes: Overrides, most: dict[str, int | None], max_drops: int | None
) -> Iterator[Point]:
    """Base by base. `folder` holds the sweep's file, and so the users' files that it names."""
    variants = spec.labelled()
    split = {label: spec.split(keys) for label, keys in variants.items()}
    variants_bases = [base for sampling, _ in split.values() for base in sampling.base]
    for base in dict.fromkeys(spec.base + variants_bases):
        unvaried = _load_base(base, folder.parent)
        own_variants = {label: variants[label] for label, (sampling, _) in split.items() if base in sampling.base}
        references = spec.reference_labels(own_variants) if own_variants else {}
        for label in own_variants:
            reference = references[label]
            sampling, overrides = split[label]
            n_drops = min(sampling.drops_of(base), max_drops or math.inf)
            try:
                scenario = _shrunk(unvaried.replace(**changes | _located(spec.set | overrides, folder)), most)
                batch = sampling.batch(scenario, int(n_drops), seed, folder)
            except InputError as error:
                raise InputError(f'{base} with "{label}": {error}') from None
            yield Point(base, label, overrides, batch, "" if reference == label else reference)


def _load_base(base: str, folder: Path) -> Scenario:
    files = yaml_files(folder)
    if base not in files:
        raise InputError(
            f'its base "{base}" has no file {folder.name}/{base}.yaml. Restore that file, take it out of "base", or '
            f"remove this sweep. {suggest(base, files)}"
        )
    return load_scenario(files[base])


def _located(keys: Overrides, folder: Path) -> Overrides:
    """With a path loss's file looked for in `folder`."""
    if isinstance(keys.get("path_loss"), str):
        return keys | {"path_loss": user_code.locate(keys["path_loss"], folder)}
    return keys


def _shrunk(scenario: Scenario, most: dict[str, int | None]) -> Scenario:
    changes = {key: limit for key, limit in most.items() if limit and getattr(scenario, key) > limit}
    return scenario.replace(**changes) if changes else scenario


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
