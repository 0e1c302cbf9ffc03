"""The time-shared problem written for CVXPY and solved by Clarabel. It shares no code with the solver."""

import cvxpy as cp
import numpy as np


class NotSolved(Exception):
    """Clarabel gave no answer that it vouches for."""


def convex_rates_bps(cell, objective, min_rate_bps=0.0, **options):
    """The mobiles' rates that maximise `objective`, a concave CVXPY function of them in nats per tone."""
    (n_links, n_tones), m = cell.gain_to_noise.shape, cell.n_mobiles
    unit_bps, node = cell.tone_hz * n_tones / np.log(2), np.arange(m + cell.n_relays)[:, None]
    sends, hears = (1.0 * (node == column) for column in cell.links.T)
    snr = cell.gain_to_noise * cell.max_power_w[cell.links[:, :1]] / n_tones
    share, power = (
        cp.Variable((n_links, n_tones), nonneg=True) for _ in range(2)
    )  # power 1: the budget, spread evenly
    flow = cp.Variable(n_links, nonneg=True)
    # share log(1 + snr power / share), with 1 + snr taken out so that the cone's arguments are of order 1
    scaled = cp.multiply(1 / (1 + snr), share) + cp.multiply(snr / (1 + snr), power)
    nats = cp.multiply(np.log1p(snr), share) - cp.rel_entr(share, scaled)
    sent = (sends - hears) @ flow
    constraints = [
        flow <= cp.sum(nats, axis=1) / n_tones,
        cp.sum(share, axis=0) <= 1,
        sends @ cp.sum(power, axis=1) / n_tones <= 1,
        sent >= min_rate_bps / unit_bps * (node[:, 0] < m),
    ]
    problem = cp.Problem(cp.Maximize(objective(sent[:m])), constraints)
    try:
        problem.solve(solver=cp.CLARABEL, **options)
    except cp.SolverError:
        raise NotSolved("solver error") from None
    if problem.status != cp.OPTIMAL:
        raise NotSolved(problem.status.replace("user_limit", "out of time or steps"))
    return sent.value[:m] * unit_bps


def convex_common_rate_bps(cell, **options):
    return convex_rates_bps(cell, cp.min, **options).min()


def convex_sum_rate_bps(cell, min_rate_bps=0.0, weights=1.0, **options):
    weights = weights * np.ones(cell.n_mobiles)
    return weights @ convex_rates_bps(cell, lambda rates: weights @ rates, min_rate_bps, **options)


def convex_fair_rates_bps(cell, alpha, weights):
    def utility(rates):
        return weights @ (cp.log(rates) if alpha == 1 else cp.power(rates, 1 - alpha) / (1 - alpha))

    return convex_rates_bps(cell, utility)
