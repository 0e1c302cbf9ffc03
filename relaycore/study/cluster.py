"""Drops on a Dask cluster. Rows come back over the connection, so workers need no shared disk."""

import logging
import time
from collections.abc import Generator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from relaycore.errors import InputError
from relaycore.study.worker import Job, Outcome, RunError, compute

CONNECT_TIMEOUT_S = 5
WORKERLESS_S = 30  # how long a run waits after its last worker has gone. Dask restarts one in a few seconds
POLL_S = 0.02
BATCH = 1000  # drops sent at once. The scheduler holds at most two batches, at about 9 kB a drop


def compute_on_cluster(todo: list[Job], address: str) -> Generator[Outcome, None, None]:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install relaycore with its extra "cluster".') from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(
            f'cannot reach a Dask scheduler at "{address}" ({error}). Give the address that `dask scheduler` prints.'
        ) from None
    with client:
        roll_call = _RollCall(client, address)
        if not roll_call.last_seen_s:
            logging.getLogger(__name__).warning("The scheduler at %s has no workers yet; waiting for one.", address)
        unsent, pending, finished = iter(todo), dict[object, Job](), as_completed(loop=client.loop)
        while True:
            if len(pending) <= BATCH and (batch := list(islice(unsent, BATCH))):
                futures = client.map(compute, batch, pure=False)
                pending |= dict(zip(futures, batch, strict=True))
                finished.update(futures)
            if not pending:
                return
            while not finished.has_ready():
                roll_call.require_workers()
                time.sleep(POLL_S)
            future = next(finished)
            roll_call.last_seen_s = time.monotonic()
            job = pending.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                yield job, "every worker that tried it died, perhaps out of memory"
            except (CancelledError, OSError):
                raise RunError(f"lost the Dask scheduler at {address}. Run again to resume.") from None
            future.release()


class _RollCall:
    """Asks the scheduler for its workers about once a second. The first may take any time, as in a batch queue."""

    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address
        self.asked_s = time.monotonic()
        self.last_seen_s = self.asked_s if client.nthreads() else None

    def require_workers(self) -> None:
        now_s = time.monotonic()
        if now_s < self.asked_s + 1:
            return
        self.asked_s = now_s
        try:
            has_workers = bool(self.client.nthreads())
        except (CancelledError, OSError, RuntimeError):
            raise RunError(f"lost the Dask scheduler at {self.address}. Run again to resume.") from None
        if has_workers:
            self.last_seen_s = now_s
        elif self.last_seen_s and now_s > self.last_seen_s + WORKERLESS_S:
            raise RunError(
                f"the Dask scheduler at {self.address} has had no workers for {WORKERLESS_S} s. Finished drops are "
                "stored: start new workers, and run again to resume."
            )
