"""One drop, as any process computes it: this one, a joblib worker or a Dask worker."""

import json
from dataclasses import dataclass, field
from typing import Any

from relaycore.scenario import Scenario
from relaycore.study.fingerprint import edited_modules, fingerprint
from relaycore.support.threads import one_thread

Row = dict[str, Any]


class RunError(RuntimeError):
    """A drop, a worker or a notebook failed. The drops that were finished are in the store."""


@dataclass(frozen=True)
class Job:
    key: str
    scenario: Scenario
    task: str
    seed: int
    drop: int
    fingerprint: str = field(default_factory=fingerprint)

    def __str__(self) -> str:
        return f"{self.scenario.name}, scheme {self.task}, seed {self.seed}, drop {self.drop}"


Outcome = tuple[Job, Row | str]  # the row, or why there is none


def compute(job: Job) -> Outcome:
    """Leaves BLAS on one thread: sums then have one order everywhere, and no thread lifts the cap under another."""
    if job.fingerprint != fingerprint():
        raise RunError(
            f"a worker has different numerical code ({fingerprint()}, not {job.fingerprint}). Give every machine the "
            "same relaycore, NumPy, SciPy and Numba, and restart workers and kernels after editing the code."
        )
    from relaycore.study.drop import evaluate_drop

    one_thread()
    try:
        result = json.loads(json.dumps(evaluate_drop(job.scenario, job.seed, job.drop, job.task)))
    except Exception as error:
        result = f"{type(error).__name__}: {error}"
    require_unedited(on_disk=False)  # the drop may have loaded a module
    return job, result


def require_unedited(*, on_disk: bool) -> None:
    """Refuse to go on with a mixture of old and new code, which no key describes."""
    if edited := edited_modules(on_disk=on_disk):
        raise RunError(
            f"{', '.join(edited)} changed after this process imported relaycore, so drops would be stored or read "
            "under the wrong code. Restart the kernel, or run the command again. Stored drops are unharmed."
        )
