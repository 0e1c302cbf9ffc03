"""Refuses a request that memory cannot hold, before anything is allocated."""

import psutil

from relaycore.errors import InputError

MAX_BYTES = 64e9


def require_memory(what: str, n_bytes: float) -> None:
    available = psutil.virtual_memory().available
    if n_bytes > min(MAX_BYTES, available):
        limit = f"limit of {MAX_BYTES / 1e9:g} GB" if n_bytes > MAX_BYTES else f"{available / 1e9:.1f} GB available"
        raise InputError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, past the {limit}. Use fewer cells, nodes or tones."
        )
