"""The step that both Newton methods share: eliminating each entry's power. docs/algorithm.md derives it."""

from relaycore.compiled import compiled
from relaycore.units import FloatArray


@compiled
def eliminate_power(
    weight: FloatArray, primal: tuple[FloatArray, ...], dual: tuple[FloatArray, ...], out: tuple[FloatArray, ...]
) -> None:
    """How E entries respond to prices. The arrays are named and described as in `interior.newton.Work`.

    The loops are apart so that each one uses SIMD.
    """
    share, density, rate, slope = primal
    slack, push, softness = dual
    by_rate, by_power, share_give, power_give = out
    bend = by_rate  # borrowed for -d2(weight x rate) / d(log q)^2, less its linear part
    for e in range(len(bend)):
        bend[e] = max(weight[e], 0.0) * (density[e] * slope[e]) ** 2
    for e in range(len(bend)):
        power_give[e] = density[e] / (bend[e] + softness[e])
    for e in range(len(bend)):
        by_power[e] = bend[e] * power_give[e]
    for e in range(len(bend)):
        share_give[e] = share[e] / (slack[e] + push[e] * by_power[e])
    for e in range(len(bend)):
        power_give[e] *= share[e] * density[e]
    for e in range(len(bend)):
        by_rate[e] = rate[e] + (by_power[e] - density[e]) * slope[e]
