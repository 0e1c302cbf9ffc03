"""A plan as one HTML page that needs no other file and no network."""

import base64
import io
import re
import warnings
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from matplotlib import rc_context
from matplotlib.figure import Figure

from relaycore import __version__
from relaycore.files.save import writing
from relaycore.joint.problem.plan import Plan
from relaycore.report.limits import CAUSES, limits_frame
from relaycore.report.plans import draw_plan, main_links
from relaycore.units import format_rate

WORST_SHOWN = 10
MAP_SIZES = {"wide": ((8.6, 6.6), 4), "narrow": ((3.9, 4.8), 2)}  # inches, and the legend's columns


def save_plan_page(plan: Plan, path: str | Path, title: str = "Network plan") -> None:
    """Write a map of the plan, each mobile's rate and what limits it, the gap to the bound, and the assumptions."""
    dep, mobiles = plan.deployment, limits_frame(plan)
    values = plan.value_by_count_bps
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["rate"] = format_rate
    page = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8")).render(
        title=title,
        plan=plan,
        dep=dep,
        answer=answer(plan),
        maps={name: _map(plan, *layout) for name, layout in MAP_SIZES.items()},
        mobiles=mobiles.assign(route=mobiles.mobile.map(_routes(plan))).to_dict("records"),
        worst_shown=WORST_SHOWN,
        top_rate_bps=mobiles.rate_bps.max() or 1,
        causes={cause: text for cause, text in CAUSES.items() if cause in set(mobiles.limit)},
        relays=list(zip((dep.names[relay] for relay in plan.chosen_relays), values, values[1:], strict=False)),
        version=__version__,
    )
    with writing(Path(path)) as file:
        file.write(page.encode(errors="replace"))


def answer(plan: Plan) -> str:
    """The plan's result in a sentence."""
    rates, rate = plan.user_rate_bps, format_rate(plan.value_bps)
    if not plan.objective.startswith("common rate"):
        return f"The mobiles get a {plan.objective} of {rate}, and the slowest gets {format_rate(rates.min())}."
    if plan.unreachable and not plan.value_bps:
        return (
            f"The common rate is 0, as no route serves {len(plan.unreachable)} of the {len(rates)} mobiles. "
            "Allow an outage (--outage) that covers them, to plan for the others."
        )
    if plan.left_out:
        return f"{len(rates) - len(plan.left_out)} of the {len(rates)} mobiles get {rate} each; the rest are left out."
    return f"Every mobile gets {rate}."


def _routes(plan: Plan) -> dict[str, list[str]]:
    """For each mobile, the nodes that follow it along its busiest links."""
    dep, used = plan.deployment, main_links(plan)
    by_flow = [link for link in plan.link_flow_bps.argsort() if used[link]]
    following = dict(zip(dep.outer[by_flow], dep.inner[by_flow], strict=True))
    routes = {}
    for mobile in dep.mobiles:
        route = [mobile]
        while route[-1] in following and following[route[-1]] not in route:
            route.append(following[route[-1]])
        routes[dep.names[mobile]] = [dep.names[node] for node in route[1:]]
    return routes


def _map(plan: Plan, size: tuple[float, float], columns: int) -> str:
    """An SVG image as a data address. The browser sets its text, so names in any script show."""
    figure, svg = Figure(figsize=size, layout="constrained"), io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "plan"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        axes = figure.subplots()
        axes.tick_params(labelsize=8)
        axes.tick_params("y", labelrotation=90)  # a national grid's coordinates are long
        handles = draw_plan(axes, plan, legend=False)
        axes.locator_params(nbins=columns + 1)
        for name in axes.texts:  # a long one must not squeeze the map
            name.set_in_layout(False)
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, fontsize=8, columnspacing=1)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    text = re.sub(r"[\x00-\x08\x0b-\x1f]", " ", svg.getvalue())  # XML has no place for control characters
    return "data:image/svg+xml;base64," + base64.b64encode(text.encode(errors="replace")).decode()
