"""Advice, or a plan alone, as one HTML page that needs no other file and no network."""

import base64
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib import rc_context
from matplotlib.figure import Figure

from relaycore import __version__
from relaycore.advice import wording
from relaycore.advice.result import Advice
from relaycore.advice.wording import answer
from relaycore.files.exports.write import writing
from relaycore.joint.problem.plan import Plan, listed
from relaycore.report.limits import CAUSES, limits_frame
from relaycore.report.plans import draw_plan, main_links
from relaycore.units import format_rate

__all__ = ["WORST_SHOWN", "answer", "save_plan_page"]

WORST_SHOWN = 10
MAP_SIZES = {"wide": (8.6, 6.6, 4), "narrow": (3.9, 4.8, 2)}  # width and most height in inches, and legend columns
MARGINS_IN = 1.5  # the height of the legend, the ticks and the space around the nodes


def save_plan_page(plan: Advice | Plan, path: str | Path, title: str = "Network plan") -> None:
    """Write the decision, what it rests on, a map, and each mobile's rate and what limits it."""
    advice = plan if isinstance(plan, Advice) else Advice.of_plan(plan)
    plan = advice.plan
    mobiles = limits_frame(plan)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["rate"] = format_rate
    page = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8")).render(
        title=title,
        advice=advice,
        plan=plan,
        dep=plan.deployment,
        say=wording,
        maps={name: _map(plan, *layout) for name, layout in MAP_SIZES.items()},
        listed=listed,
        prices=_prices(advice),
        steps=_steps(advice),
        mobiles=mobiles.assign(route=mobiles.mobile.map(_routes(plan))).to_dict("records"),
        worst_shown=WORST_SHOWN,
        top_rate_bps=mobiles.rate_bps.max() or 1,
        causes={cause: text for cause, text in CAUSES.items() if cause in set(mobiles.limit)},
        version=__version__,
    )
    with writing(Path(path)) as file:
        file.write(page.encode(errors="replace"))


def _prices(advice: Advice) -> dict[str, str]:
    """The cost of each relay that has one, by name."""
    names = advice.plan.deployment.names
    costs = advice.sites.costs().items()
    return {names[relay]: wording.money(advice, cost) for relay, cost in costs if not np.isnan(cost)}


def _steps(advice: Advice) -> list[dict[str, Any]]:
    """For each chosen relay: its name, the rates with it and those before it, and what it adds."""
    steps = zip(advice.relays, advice.value_by_count_bps.T[1:], advice.gains, strict=False)
    return [{"name": name, "rate_bps": rate_bps, "gain": wording.gain(gain)} for name, rate_bps, gain in steps]


def _routes(plan: Plan) -> dict[str, list[str]]:
    """For each mobile, the nodes that follow it along its busiest links."""
    dep = plan.deployment
    used = main_links(plan)
    by_flow = [link for link in plan.link_flow_bps.argsort() if used[link]]
    following = dict(zip(dep.outer[by_flow], dep.inner[by_flow], strict=True))
    routes = {}
    for mobile in dep.mobiles:
        route = [mobile]
        while route[-1] in following and following[route[-1]] not in route:
            route.append(following[route[-1]])
        routes[dep.names[mobile]] = [dep.names[node] for node in route[1:]]
    return routes


def _map(plan: Plan, width: float, height: float, columns: int) -> str:
    """An SVG image as a data address. The browser sets its text, so names in any script show."""
    positions_m = plan.deployment.positions_m
    if positions_m is not None:
        across_m, up_m = np.ptp(positions_m, axis=0) + 1
        height = min(height, MARGINS_IN + 0.8 * width * max(up_m / across_m, 0.3))
    figure = Figure(figsize=(width, height), layout="constrained")
    svg = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "plan"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        axes = figure.subplots()
        axes.tick_params(labelsize=8)
        axes.tick_params("y", labelrotation=90)  # a national grid's coordinates are long
        handles = draw_plan(axes, plan, legend=False, unbuilt_names=True)
        axes.locator_params(nbins=columns + 1)
        for name in axes.texts:  # a long one must not squeeze the map
            name.set_in_layout(False)
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, fontsize=8, columnspacing=1)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    text = re.sub(r"[\x00-\x08\x0b-\x1f]", " ", svg.getvalue())  # XML has no place for control characters
    return "data:image/svg+xml;base64," + base64.b64encode(text.encode(errors="replace")).decode()
