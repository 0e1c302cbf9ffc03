"""The joint solver against FPLinQ and WMMSE, on the sum rate of many device-to-device pairs that share one band.

The setting is that of Shen and Yu, "FPLinQ: a cooperative spectrum sharing strategy for device-to-device
communications" (ISIT 2017), with 200 pairs also drawn in the larger square.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np

import relaycore as rc
from relaycore.support.threads import one_thread
from relaycore.units import FloatArray, from_db

SIDE_M = {50: 500.0, 200: 1000.0}  # of the square, by the number of pairs
PAIR_M = (2, 65)
WAVELENGTH_M = 3e8 / 2.4e9
HEIGHT_M = 1.5
POWER_OVER_NOISE_DB = 40 + 169 - 10 * np.log10(5e6)  # 40 dBm, and -169 dBm/Hz over 5 MHz
OWN_LINK_DB = 2.5 - 6  # an antenna's gain, less the SNR gap
FPLINQ_ROUNDS = 100
WMMSE_SETTLED = 1e-7  # relative gain of a round


def draw_snr(pairs: int, rng: np.random.Generator) -> FloatArray:
    """(pairs, pairs) at full power, by sender and receiver, under ITU-R P.1411's median line-of-sight loss."""
    senders = SIDE_M[pairs] * (rng.random(pairs) + 1j * rng.random(pairs))
    receivers = senders + rng.uniform(*PAIR_M, pairs) * np.exp(2j * np.pi * rng.random(pairs))
    distance_m = np.maximum(abs(senders[:, None] - receivers), 1)
    breakpoint_m = 4 * HEIGHT_M**2 / WAVELENGTH_M
    at_breakpoint_db = 20 * np.log10(8 * np.pi * HEIGHT_M**2 / WAVELENGTH_M**2) + 6
    slope_db = np.where(distance_m > breakpoint_m, 40, 20)
    loss_db = at_breakpoint_db + slope_db * np.log10(distance_m / breakpoint_m)
    return from_db(POWER_OVER_NOISE_DB - loss_db + OWN_LINK_DB * np.eye(pairs))


def sinr_of(snr: FloatArray, power: FloatArray) -> FloatArray:
    signal = snr.diagonal() * power
    return signal / (1 + power @ snr - signal)


def sum_bits(snr: FloatArray, power: FloatArray) -> float:
    return float(np.log2(1 + sinr_of(snr, power)).sum())


def fplinq(snr: FloatArray) -> float:
    """Fractional programming on relaxed powers, and then each link on or off by the sign of its term."""
    power = np.ones(len(snr))
    for _ in range(FPLINQ_ROUNDS):
        amplitude = np.sqrt((1 + sinr_of(snr, power)) * snr.diagonal())
        auxiliary = amplitude * np.sqrt(power) / (1 + power @ snr)
        benefit = auxiliary * amplitude
        cost = snr @ auxiliary**2
        power = np.minimum(benefit / cost, 1) ** 2
    return sum_bits(snr, 1.0 * (2 * benefit > cost))


def wmmse(snr: FloatArray) -> float:
    """Shi, Razaviyayn, Luo and He's weighted-MMSE iteration, from full power until it settles."""
    channel = np.sqrt(snr.diagonal())
    amplitude = np.ones(len(snr))
    last = 0.0
    while True:
        receiver = channel * amplitude / (1 + amplitude**2 @ snr)
        weight = 1 / (1 - receiver * channel * amplitude)  # 1 + SINR
        bits = float(np.log2(weight).sum())
        if bits - last < WMMSE_SETTLED * bits:
            return bits
        last = bits
        best = weight * receiver * channel / (snr @ (weight * receiver**2))
        amplitude = np.clip(best, 1e-50, 1)  # the floor keeps clear of slow subnormal numbers


def joint_plan(snr: FloatArray) -> rc.Plan:
    """On one tone of 1 Hz, so that bit/s are bit/s/Hz."""
    pairs = len(snr)
    gain = np.zeros((2 * pairs, 2 * pairs))
    gain[:pairs, pairs:] = snr
    kinds = ["mobile"] * pairs + ["base"] * pairs
    links = np.column_stack((np.arange(pairs), pairs + np.arange(pairs)))
    return rc.max_sum_rate(rc.Deployment(kinds, gain, 1.0, 1.0, 1.0, links, peak_power_w=1.0))


def timed(method: Callable, layouts: list[FloatArray]) -> tuple[list, float]:
    """The method's answers, and its mean seconds."""
    start = time.process_time()
    answers = [method(snr) for snr in layouts]
    return answers, (time.process_time() - start) / len(layouts)


def compare(pairs: int, count: int) -> None:
    layouts = [draw_snr(pairs, np.random.default_rng(seed)) for seed in range(count)]
    plans, seconds = timed(joint_plan, layouts)
    planned = np.array([plan.value_bps for plan in plans])
    print(f"| {pairs} | `max_sum_rate` | {planned.mean():.1f} | | {seconds:.3f} |")
    for name, method in (("WMMSE", wmmse), ("FPLinQ", fplinq)):
        bits, seconds = timed(method, layouts)
        print(f"| | {name} | {np.mean(bits):.1f} | {min(planned / bits):.3f} | {seconds:.3f} |")
    print(f"| | The plan's bound | {np.mean([plan.upper_bound_bps for plan in plans]):.0f} | | |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", type=int, default=10)
    count = parser.parse_args().layouts
    joint_plan(draw_snr(50, np.random.default_rng(0)))  # keeps compiling out of the times
    print(f"Means over {count} layouts.\n")
    print("| Pairs | Method | Sum rate, bit/s/Hz | The plan's over it, at least | Time, s |\n|---|---|---|---|---|")
    with one_thread():
        for size in SIDE_M:
            compare(size, count)
