"""Controls that redraw a picture as they move: of one cell alone, or of a small network planned jointly."""

from collections.abc import Callable
from functools import lru_cache
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as widgets
from matplotlib.figure import Figure

from relaycore.cell.solution import Solution
from relaycore.errors import InfeasibleError, InputError
from relaycore.joint.problem.deployment import DIRECTIONS
from relaycore.joint.problem.draw import draw_deployment
from relaycore.joint.problem.plan import Plan
from relaycore.network.draw import draw_network
from relaycore.report.allocation import allocation_figure
from relaycore.report.maps import draw_hexagons
from relaycore.report.plans import RULES, draw_plan, draw_values
from relaycore.report.style import new_figure
from relaycore.scenario import Scenario, as_scenario
from relaycore.units import MBPS, format_rate
from relaycore.verbs import max_common_rate, max_fair_rate, max_sum_rate

SUM_RATE = "sum rate"
OBJECTIVES: dict[str, Callable[..., Solution]] = {
    "common rate": max_common_rate,
    "proportional fairness": max_fair_rate,
}
SLIDERS = {  # scenario key: label, least, most, step
    "n_relays": ("Relays", 0, 6, 1),
    "relay_radius_fraction": ("Ring radius / r", 0.05, 1.0, 0.01),
    "n_mobiles": ("Mobiles", 1, 30, 1),
    "mobile_power_dbm": ("Mobile power, dBm", 0.0, 40.0, 1.0),
    "relay_power_dbm": ("Relay power, dBm", 0.0, 46.0, 1.0),
}
NETWORK_SLIDERS = {"n_relays": ("Relays a cell", 0, 5, 1), "n_mobiles": ("Mobiles a cell", 1, 9, 1)}
SMALL_NETWORK = {"n_cells": 7, "wrap_around": False, "n_mobiles": 3, "n_tones": 8}


class View(NamedTuple):
    solution: Solution
    figure: Figure
    notice: str  # why the solution is not the one asked for, if it is not


def view(scenario: Scenario, seed: int, objective: str, min_rate_mbps: float) -> View:
    """Draw one cell, solve it and plot it. The minimum rate binds the sum rate only."""
    network = draw_network(scenario.replace(n_cells=1), seed)
    cell, notice = network.cell(), ""
    try:
        solution = max_sum_rate(cell, min_rate_mbps * MBPS) if objective == SUM_RATE else OBJECTIVES[objective](cell)
    except InfeasibleError:
        solution, objective = max_common_rate(cell), "common rate"
        notice = (
            f"No allocation gives every mobile {format_rate(min_rate_mbps * MBPS)}. The largest common rate is "
            f"{format_rate(solution.value_bps)}, shown below. Lower the minimum rate, or add power or relays."
        )
    least, total = format_rate(solution.user_rate_bps.min()), format_rate(solution.user_rate_bps.sum())
    title = f"At the best {objective}, each mobile gets at least {least} and the cell carries {total}"
    return View(solution, allocation_figure(title, solution, network.layout), notice)


class NetworkView(NamedTuple):
    plan: Plan
    figure: Figure
    notice: str  # what a reader should know before trusting the plan, if anything


def network_view(scenario: Scenario, seed: int, direction: str, handover: bool, reuse: bool) -> NetworkView:
    """Plan one drop for its common rate, and plot it beside the same drop under the paper's rules."""
    plan = fixed = _paper_plan(scenario, seed, direction)
    if handover or reuse:
        plan = max_common_rate(draw_deployment(scenario, seed, 0, handover=handover, reuse=reuse, direction=direction))
    rules = RULES[handover, reuse]
    title = f"With {rules}, every mobile gets {format_rate(plan.value_bps)} in the {direction}"
    figure, (routes, rates) = new_figure(title, 1, 2, size=(10, 5.6))
    figure.set_layout_engine(None)  # fitting the margins would double the time to draw
    routes.set_position((0.08, 0.1, 0.48, 0.82))
    rates.set_position((0.64, 0.1, 0.33, 0.4))
    figure.legend(handles=draw_plan(routes, plan, names=False, legend=False), loc=(0.64, 0.62))
    dep = plan.deployment
    draw_hexagons(routes, dep.positions_m[dep.bases] @ [1, 1j], scenario.site_spacing_m)
    routes.autoscale()
    draw_values(rates, {RULES[False, False]: fixed, rules: plan})
    notice = "" if plan.converged and fixed.converged else "The search stopped before it had levelled off."
    return NetworkView(plan, figure, notice)


@lru_cache(maxsize=1)  # a switch leaves it as it was
def _paper_plan(scenario: Scenario, seed: int, direction: str) -> Plan:
    return max_common_rate(draw_deployment(scenario, seed, 0, handover=False, reuse=False, direction=direction))


class _Panel(widgets.VBox):
    """Controls over a picture. `view` holds what is on show."""

    _view_of: Callable[..., View | NetworkView]  # from the controls' values, by name

    def __init__(self, scenario: Scenario, controls: dict[str, widgets.ValueWidget]) -> None:
        self.scenario, self.controls = scenario, controls
        self.notice, self.picture = widgets.HTML(), widgets.Image(format="png", layout={"max_width": "1000px"})
        for control in self.controls.values():
            control.style.description_width, control.layout.width = "150px", "400px"
            control.observe(self.redraw, "value")
        panel = widgets.Box(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        super().__init__([panel, self.notice, self.picture])
        self.redraw()

    def redraw(self, _change: Any = None) -> None:
        try:
            self.view = self._view_of(**{key: control.value for key, control in self.controls.items()})
        except InputError as error:  # Jupyter would hide it in its log
            self.notice.value = f"<b>Not redrawn: {escape(str(error))}</b>"
            return
        png = BytesIO()
        self.view.figure.savefig(png, format="png", dpi=100, pil_kwargs={"compress_level": 1})
        self.notice.value = self.view.notice and f"<b>{escape(self.view.notice)}</b>"
        self.picture.value = png.getvalue()


class Explorer(_Panel):
    """One cell. Starts from `scenario`, which also gives every key that has no control."""

    def __init__(self, scenario: Scenario | str | Path, seed: int = 1, min_rate_mbps: float = 0.5) -> None:
        scenario = as_scenario(scenario)
        controls = {key: _slider(getattr(scenario, key), *slider) for key, slider in SLIDERS.items()} | {
            "min_rate_mbps": _slider(min_rate_mbps, "Minimum rate, Mbps", 0.0, 10.0, 0.05),
            "objective": widgets.Dropdown(options=[SUM_RATE, *OBJECTIVES], description="Objective"),
            "seed": widgets.IntText(seed, description="Seed"),
        }
        super().__init__(scenario, controls)

    def _view_of(self, seed: int, objective: str, min_rate_mbps: float, **keys: Any) -> View:
        self.controls["min_rate_mbps"].disabled = objective != SUM_RATE
        return view(self.scenario.replace(**keys), seed, objective, min_rate_mbps)


class NetworkExplorer(_Panel):
    """Seven cells of `scenario`, with few enough mobiles and tones to plan while the reader waits."""

    def __init__(self, scenario: Scenario | str | Path, seed: int = 1) -> None:
        small = as_scenario(scenario).replace(**SMALL_NETWORK)
        controls = {
            "handover": widgets.Checkbox(True, description="Handover"),
            "reuse": widgets.Checkbox(True, description="Reuse within a cell"),
            **{key: _slider(getattr(small, key), *slider) for key, slider in NETWORK_SLIDERS.items()},
            "direction": widgets.Dropdown(options=DIRECTIONS, description="Direction"),
            "seed": widgets.IntText(seed, description="Seed"),
        }
        super().__init__(small, controls)

    def _view_of(self, seed: int, direction: str, handover: bool, reuse: bool, **keys: Any) -> NetworkView:
        return network_view(self.scenario.replace(**keys), seed, direction, handover, reuse)


def _slider(value: float, label: str, least: float, most: float, step: float) -> widgets.ValueWidget:
    kind = widgets.IntSlider if isinstance(step, int) else widgets.FloatSlider
    limits = {"min": min(least, value), "max": max(most, value), "step": step}
    return kind(value=value, description=label, continuous_update=False, **limits)
