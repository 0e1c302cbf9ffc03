"""A user's scheme or experiment on one drop. See docs/own_code.md."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relaycore.errors import InputError
from relaycore.scenario import Scenario
from relaycore.study.joint import Row, Rules, evaluate_own
from relaycore.support import user_code

LABELS = ("drop", "seed")  # the columns that every table has already
OWN_STREAM = 0  # with the drop's number, it names a stream that no channel draws from


@dataclass(frozen=True)
class OwnScheme:
    """A user's scheme with the rules of the deployments that it is given, or a user's experiment.

    calls: a digest of the modules of relaycore that it calls and the store's fingerprint leaves out, if there are any.
    told: for an experiment, a digest of the scenario keys that it may read although they change no drop.
    """

    code: user_code.UserCode
    rules: Rules
    is_experiment: bool = False
    calls: str = ""
    told: str = ""

    @property
    def identity(self) -> str:
        """What stands for it in the store's key."""
        identity = "+".join(filter(None, (self.code.identity, self.calls, self.told)))
        return f"{identity} (experiment)" if self.is_experiment else self.rules.after(identity)

    def evaluate(self, scenario: Scenario, seed: int, drop: int) -> Row:
        function = self.code.function()
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(drop, OWN_STREAM)))
        extras = {"rng": rng} if "rng" in _required(function) else {}

        def call(*arguments: Any) -> Any:
            with self.code.running():
                return function(*arguments, **extras)

        if self.is_experiment:
            return checked_row(call(scenario, seed, drop))
        return evaluate_own(scenario, seed, drop, call, self.rules)


def is_experiment(function: Callable[..., Any]) -> bool:
    """Whether it needs the three arguments of `f(scenario, seed, drop)`, where a scheme needs one."""
    return len(_required(function) - {"rng"}) == 3


def _required(function: Callable[..., Any]) -> set[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled code may have no signature
        return set()
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {each.name for each in named if each.default is each.empty}


def checked_row(result: Any) -> Row:
    """What an experiment returned, as plain numbers and lists of them."""
    if not isinstance(result, Mapping) or not result:
        found = "an empty dictionary" if isinstance(result, Mapping) else type(result).__name__
        raise InputError(f'the experiment returned {found}. Return a dictionary of numbers, such as {{"joules": 1.7}}.')
    return {_checked_key(key): _checked_value(key, value) for key, value in result.items()}


def _checked_key(key: Any) -> str:
    if not isinstance(key, str) or not key.strip():
        raise InputError(f"the experiment returned the key {key!r:.60}. A key names a column, so give text.")
    if key in LABELS:
        raise InputError(f'the experiment returned the key "{key}", which every table has already. Rename or omit it.')
    return key


def _checked_value(key: str, value: Any) -> Any:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):  # such as rows of different lengths
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise InputError(f'the experiment returned {value!r:.60} for "{key}". Give a real number, or an array of them.')
    if not np.isfinite(array).all():
        found = array[~np.isfinite(array)].flat[0]
        raise InputError(f'the experiment returned {found} for "{key}". Give finite numbers, which have a mean.')
    return array.tolist()


def require_same_columns(name: str, rows: list[Row]) -> None:
    """A key that some drops lack would be left out of its mean without a word."""
    for drop, row in enumerate(rows):
        for key in sorted(row.keys() ^ rows[0].keys()):
            has, lacks = (drop, 0) if key in row else (0, drop)
            raise InputError(
                f'{name} returned "{key}" on drop {has}, but not on drop {lacks}. Return it on every drop.'
            )
        for key in row:
            if isinstance(row[key], list) != isinstance(rows[0][key], list):
                raise InputError(
                    f'{name} returned "{key}" as a number and as a list, on drops 0 and {drop}. Keep to one.'
                )
