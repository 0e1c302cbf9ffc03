"""One drop, as any process computes it: this one, a joblib worker or a Dask worker."""

import json
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from relaycore.scenario import Scenario
from relaycore.study.store import FINGERPRINT, Row


class RunError(RuntimeError):
    """A drop, a worker or a notebook failed. The drops that were finished are in the store."""


@dataclass(frozen=True)
class Job:
    key: str
    scenario: Scenario
    task: str
    seed: int
    drop: int
    fingerprint: str = FINGERPRINT

    def __str__(self) -> str:
        return f"{self.scenario.name}, scheme {self.task}, seed {self.seed}, drop {self.drop}"


Outcome = tuple[Job, Row | str]  # the row, or why there is none


def compute(job: Job) -> Outcome:
    """Leaves BLAS on one thread: sums then have one order everywhere, and no thread lifts the cap under another."""
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the cap reaches it)

    from relaycore.study.drop import evaluate_drop

    if job.fingerprint != FINGERPRINT:
        raise RunError(
            f"a worker has different numerical code ({FINGERPRINT}, not {job.fingerprint}). Give every machine the "
            "same relaycore, NumPy, SciPy and Numba, and restart workers and kernels after editing the code."
        )
    threadpool_limits(1)
    try:
        return job, json.loads(json.dumps(evaluate_drop(job.scenario, job.seed, job.drop, job.task)))
    except Exception as error:
        return job, f"{type(error).__name__}: {error}"
