"""Drops on a Dask cluster. Rows come back over the connection, so workers need no shared disk."""

import logging
from collections.abc import Generator
from concurrent.futures import CancelledError
from itertools import islice

from relaycore.errors import InputError
from relaycore.study.worker import Job, Outcome, RunError, compute

CONNECT_TIMEOUT_S = 5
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
        if not client.nthreads():
            logging.getLogger(__name__).warning("The scheduler at %s has no workers yet; waiting for one.", address)
        unsent, pending, finished = iter(todo), dict[object, Job](), as_completed(loop=client.loop)
        while True:
            if len(pending) <= BATCH and (batch := list(islice(unsent, BATCH))):
                futures = client.map(compute, batch, pure=False)
                pending |= dict(zip(futures, batch, strict=True))
                finished.update(futures)
            if not pending:
                return
            future = next(finished)
            job = pending.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                yield job, "every worker that tried it died, perhaps out of memory"
            except (CancelledError, OSError):
                raise RunError(f"lost the Dask scheduler at {address}. Run again to resume.") from None
            future.release()
