"""`dual.maximise_lagrangian` by the default method's compiled kernel, which pays on many links and tones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from relaycore.cell import dual
from relaycore.cell.core.auction import best_response
from relaycore.cell.core.terms import Guess, LiveCell, rate_unit_bps
from relaycore.cell.problem import Cell
from relaycore.units import FloatArray

LARGE = 4_000  # links x tones

Maximise = Callable[[FloatArray, FloatArray], dual.Maximiser]  # of the flow prices and the power prices


def lagrangian_maximiser(cell: Cell, delta: FloatArray) -> Maximise:
    """`dual.maximise_lagrangian` for this cell and these (M,) weights, or its compiled equal if the cell is large."""
    if cell.gain_to_noise.size <= LARGE:
        return partial(dual.maximise_lagrangian, cell, delta=delta)
    return compiled_maximiser(cell, delta)


def compiled_maximiser(cell: Cell, delta: FloatArray) -> Maximise:
    """The kernel counts rates in nats per tone, and powers in watts per tone."""
    n_links, n_tones = cell.gain_to_noise.shape
    n_nodes = len(cell.max_power_w)
    unit_bps = rate_unit_bps(cell)
    start, end = np.ascontiguousarray(cell.links.T)
    whole_cell = LiveCell(
        gain=cell.gain_to_noise,
        row=np.arange(n_links),
        start=start,
        end=np.where(end == n_nodes, 2 * n_nodes, end),
        peak_gain=cell.gain_to_noise.max(1),
        node=np.arange(n_nodes),
        budget=cell.max_power_w / n_tones,
        n_mobiles=cell.n_mobiles,
        tax=np.empty((n_nodes, 0)),
    )
    reward = np.pad(delta, (0, cell.n_relays))
    usage = np.zeros(n_links)
    held = np.zeros((n_links, 0), bool)

    def maximise(flow_price: FloatArray, power_price: FloatArray) -> dual.Maximiser:
        prices = np.concatenate((flow_price, power_price * (n_tones / unit_bps), [0.0]))
        link, power_w, totals, _ = best_response(whole_cell, Guess(reward, prices, usage, held))
        return dual.Maximiser(link, np.maximum(power_w, 0), totals[:n_nodes] * unit_bps, totals[n_nodes:] * n_tones)

    return maximise
