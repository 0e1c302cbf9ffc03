"""One drop, as any process computes it: this one, a joblib worker or a Dask worker."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

from relaycore.errors import InputError
from relaycore.scenario import Scenario
from relaycore.study.fingerprint import edited_modules, fingerprint
from relaycore.study.joint import Row
from relaycore.study.own import OwnScheme
from relaycore.support import user_code
from relaycore.support.threads import one_thread

__all__ = ["Job", "Outcome", "OwnScheme", "Row", "RunError", "compute", "require_unedited"]


class RunError(RuntimeError):
    """A drop, a worker or a notebook failed. The drops that were finished are in the store."""


@dataclass(frozen=True)
class Job:
    """A job carries all the user's code that it needs: `own` for a scheme, and `pinned` for the scenario's files.

    unseen: why its drop must not be stored, or "". `compute` adds a reason that shows only as the code runs.
    """

    key: str
    scenario: Scenario
    task: str
    seed: int
    drop: int
    own: OwnScheme | None = None
    pinned: tuple[user_code.FileCode, ...] = ()
    fingerprint: str = field(default_factory=fingerprint)
    unseen: str = ""

    @property
    def scheme_identity(self) -> str:
        """What stands for the scheme in the key."""
        return self.own.identity if self.own else self.task

    def physics(self) -> dict[str, Any]:
        """The scenario's, as the key covers them."""
        with user_code.pinned(self.pinned):
            return self.scenario.physics()

    def __str__(self) -> str:
        kind = "experiment" if self.own and self.own.is_experiment else "scheme"
        return f"{self.scenario.name}, {kind} {self.task}, seed {self.seed}, drop {self.drop}"


Outcome = tuple[Job, Row | str]  # the row, or why there is none


def compute(job: Job) -> Outcome:
    """Leaves BLAS on one thread: sums then have one order everywhere, and no thread lifts the cap under another."""
    if job.fingerprint != fingerprint():
        raise RunError(
            f"a worker has different numerical code ({fingerprint()}, not {job.fingerprint}). Give every machine the "
            "same relaycore, NumPy, SciPy and Numba, and restart workers and kernels after editing the code."
        )
    one_thread()
    try:
        with user_code.pinned(job.pinned), user_code.gathering() as reasons:
            result = json.loads(json.dumps(_evaluate(job)))
        if reasons and not job.unseen:
            job = replace(job, unseen=reasons[0])
    except InputError as error:
        result = str(error)
    except Exception as error:
        result = f"{type(error).__name__}: {error}"
    require_unedited(on_disk=False)  # the drop may have loaded a module
    return job, result


def _evaluate(job: Job) -> Row:
    from relaycore.study.drop import evaluate_drop

    if job.own:
        return job.own.evaluate(job.scenario, job.seed, job.drop)
    return evaluate_drop(job.scenario, job.seed, job.drop, job.task)


def require_unedited(*, on_disk: bool) -> None:
    """Refuse to go on with a mixture of old and new code, which no key describes."""
    if edited := edited_modules(on_disk=on_disk):
        raise RunError(
            f"{', '.join(edited)} changed after this process imported relaycore, so drops would be stored or read "
            "under the wrong code. Restart the kernel, or run the command again. Stored drops are unharmed."
        )
