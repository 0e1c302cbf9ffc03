"""A request for drops, and the jobs that it stands for."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from relaycore.errors import InputError, suggest
from relaycore.joint.problem.deployment import DIRECTIONS
from relaycore.scenario import Scenario, as_scenario
from relaycore.study.fingerprint import code_digest_of, modules_called
from relaycore.study.joint import JOINT_TASKS, JointTask, Rules
from relaycore.study.own import OwnScheme, is_experiment
from relaycore.study.store import Store
from relaycore.study.worker import Job
from relaycore.support import checks, sources, user_callable, user_code
from relaycore.support.syntax import digest

TOLD_KEYS = ("relay_cost", "name", "description", "remedies")  # not n_drops, so that a run can be extended
MAX_DROPS = 1_000_000


@dataclass(frozen=True)
class Batch:
    """Drops 0 to `n_drops` - 1 of a scenario, each put through a scheme. See docs/own_code.md.

    task: the name of a built-in scheme, a reference such as "mine.py:my_scheme", or a function of a deployment.
    direction, handover, reuse: the rules for a user's scheme. They also narrow those of a built-in joint scheme.
    experiment: the task is a user's `f(scenario, seed, drop)`, and no scheme. A callable shows that by its arguments.
    """

    scenario: Scenario
    task: Any
    n_drops: int
    seed: int
    _: KW_ONLY
    direction: str = "uplink"
    handover: bool = True
    reuse: bool = True
    experiment: bool = False

    def __post_init__(self) -> None:
        checks.choice("direction", self.direction, DIRECTIONS)
        for name, switch in (("handover", self.handover), ("reuse", self.reuse), ("experiment", self.experiment)):
            if switch not in (True, False):
                raise InputError(f"{name} is {switch!r:.60}. Give True or False.")
        if checks.count("n_drops", self.n_drops, 1) > MAX_DROPS:
            raise InputError(f"n_drops is {self.n_drops:,}, past the limit of {MAX_DROPS:,}. Split it across seeds.")
        checks.count("seed", self.seed, 0)
        vars(self).update(
            scenario=as_scenario(self.scenario),
            task=self._checked_task(),
            n_drops=int(self.n_drops),
            seed=int(self.seed),
            experiment=self.experiment or (callable(self.task) and is_experiment(self.task)),
        )
        if self.experiment and self.rules != Rules():
            raise InputError("direction, handover and reuse are for schemes. An experiment draws its own networks.")

    @property
    def rules(self) -> Rules:
        return Rules(bool(self.handover), bool(self.reuse), self.direction)

    @property
    def scheme(self) -> str:
        """The scheme's name, for people to read. That of a user's file holds no folder."""
        if callable(self.task):
            return self.rules.after(user_callable.name_of(self.task))
        if user_code.is_reference(self.task):
            return self.rules.after(Path(self.task).name)
        return self.task

    def jobs(self) -> list[Job]:
        """They hold a user's code as it stands now, so later edits do not reach them."""
        own = self._own_scheme()
        path_loss = (user_code.load(self.scenario.path_loss),) if self.scenario.path_loss else ()
        with user_code.pinned(path_loss):
            physics = self.scenario.physics()
        codes = [own.code, *path_loss] if own else path_loss
        unseen = next((code.unseen for code in codes if code.unseen), "") or _edited_since_import(own)
        identity = own.identity if own else self.task
        if unseen:
            identity += uuid4().hex  # no store has such a key, and no other batch shares it
        keys = Store.keys(physics, identity, self.seed, range(self.n_drops))
        job = partial(Job, scenario=self.scenario, task=self.scheme, seed=self.seed, own=own, pinned=path_loss)
        return [job(key, drop=drop, unseen=unseen) for drop, key in enumerate(keys)]

    def _own_scheme(self) -> OwnScheme | None:
        code: user_code.UserCode
        if callable(self.task):
            code = user_callable.capture(self.task)
        elif user_code.is_reference(self.task):
            code = user_code.load(self.task)
        else:
            return None
        called = modules_called(code.words)
        calls = code_digest_of(sources.AT_IMPORT, called) if called else ""
        told = digest([getattr(self.scenario, key) for key in TOLD_KEYS]) if self.experiment else ""
        return OwnScheme(code, self.rules, self.experiment, calls, told)

    def _checked_task(self) -> Any:
        from relaycore.study.drop import TASKS

        if callable(self.task):
            return self.task
        if user_code.is_reference(self.task):
            return user_code.load(self.task).reference
        if self.experiment:
            raise InputError(f'the experiment "{self.task!s:.60}" names no function. Write FILE.py:FUNCTION.')
        if self.task not in TASKS:
            hint = "Name a scheme of your own as FILE.py:FUNCTION."
            raise InputError(f'unknown scheme "{self.task!s:.60}". {suggest(self.task, TASKS)} {hint}')
        if self.task in JOINT_TASKS:
            named = JOINT_TASKS[self.task]
            return JointTask(named.rules.narrowed(self.rules), named.objective).name
        if self.direction == "downlink":
            raise InputError(f'the scheme "{self.task}" has no downlink. Choose "joint_own_cell", or the uplink.')
        return self.task


def _edited_since_import(own: OwnScheme | None) -> str:
    """A reason not to store, if the digest is of a part of relaycore that a new worker would find changed."""
    called = modules_called(own.code.words) if own else ()
    on_disk = sources.read_sources() if called else {}
    edited = [name for name in called if on_disk.get(name) != sources.AT_IMPORT[name]]
    return f"calls {edited[0]}, which was edited after this process imported relaycore" if edited else ""
