"""The distances, heights and carriers for which each path-loss formula is used, and the warning outside them.

A formula keeps its value everywhere: none has a floor. docs/radio.md says which limits are published and which assumed.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from relaycore.errors import InputWarning, warn
from relaycore.presets import LINK_KINDS
from relaycore.radio.layout import relay_ring
from relaycore.scenario import Scenario

OTHERS_NAMED = 5


class Range(NamedTuple):
    """The least and the most of each, in metres or GHz. `height` is that of the end on the mobiles' side."""

    distance: tuple[float, float]
    height: tuple[float, float]
    mast: tuple[float, float]
    carrier: tuple[float, float]


# Where a formula was fitted to one height of mast or relay, we accept from half of it to twice.
_TR36814 = {
    "direct": Range((10, 5000), height=(1, 10), mast=(16, 64), carrier=(2, 2)),
    "backhaul": Range((10, 5000), height=(2.5, 20), mast=(16, 64), carrier=(2, 2)),
    "access": Range((10, 5000), height=(1, 10), mast=(2.5, 20), carrier=(2, 2)),
}
RANGES = {
    "macro": Range((10, 20_000), height=(1, 200), mast=(1, 200), carrier=(2, 2)),
    # Fitted from 1 km, for masts from 30 m and up to 2 GHz; `wimax` stretches these three, in which it is logarithmic.
    # It is linear in the lower height, at 3 dB a metre, so that limit cannot be stretched.
    "hata": Range((10, 20_000), height=(1, 10), mast=(5, 200), carrier=(1.5, 2.5)),
    **{f"{area}-{link}": limits for area in ("urban", "suburban") for link, limits in _TR36814.items()},
    "uma": Range((10, 5000), height=(1.5, 22.5), mast=(12.5, 50), carrier=(0.5, 100)),
    "umi": Range((10, 5000), height=(1.5, 22.5), mast=(5, 20), carrier=(0.5, 100)),
    "rma": Range((10, 5000), height=(1, 10), mast=(10, 150), carrier=(0.5, 30)),
}


def warn_if_extrapolated(scenario: Scenario, kind: str, quantity: str, values: Any, labels: Sequence[str]) -> None:
    """Warn if a formula is used outside its range. Each value has a label that reads "LABEL is VALUE"."""
    if scenario.path_loss:
        return
    formula = scenario.radio.formulas[LINK_KINDS.index(kind)]
    low, high = getattr(RANGES[formula], quantity)
    unit = "GHz" if quantity == "carrier" else "m"
    outside = [(label, value) for label, value in zip(labels, values, strict=True) if not low <= value <= high]
    if not outside:
        return
    outside.sort(key=lambda pair: (-max(pair[1] - high, low - pair[1]), pair[0]))  # the worst first
    (label, value), *others = outside
    also = "".join(f", and for {other}" for other, _ in others[:OTHERS_NAMED])
    if len(others) > OTHERS_NAMED:
        also += f", and for {len(others) - OTHERS_NAMED} more"
    from_ground = " (heights count from the ground)" if quantity in ("height", "mast") else ""
    warn(
        f'{label} is {value:.5g} {unit}, but the "{formula}" path loss of {kind} links holds from {low:g} to '
        f"{high:g} {unit}. It is extrapolated there{also}, so those links may be far off. "
        f"Check the value{from_ground}, or choose a preset whose range in docs/radio.md covers it.",
        InputWarning,
    )


def check_hexagons(scenario: Scenario) -> None:
    """Warn of the links within a cell. Interference from afar is extrapolated without a warning."""
    radio = scenario.radio
    limits = [
        ("mobile-base", "carrier", "carrier_ghz", radio.carrier_ghz),
        ("mobile-base", "distance", "min_base_distance_m", scenario.min_base_distance_m),
        ("mobile-base", "distance", "the distance to a cell's corner", scenario.site_spacing_m / math.sqrt(3)),
    ]
    if scenario.n_relays:
        backhaul_m = max(abs(relay_ring(scenario)[0]), scenario.min_base_distance_m)
        limits.append(("relay-base", "distance", "a relay's distance from its site", backhaul_m))
        limits.append(("mobile-relay", "distance", "min_relay_distance_m", scenario.min_relay_distance_m))
        limits.append(("relay-base", "height", "a relay's height", radio.backhaul.height_m))
    for kind, quantity, label, value in limits:
        warn_if_extrapolated(scenario, kind, quantity, [value], [label])
