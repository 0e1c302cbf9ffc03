"""Controls that redraw a picture as they move: of one cell alone, or of a small network planned jointly."""

from collections.abc import Callable
from functools import lru_cache
from html import escape
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import ipywidgets as widgets
import pandas as pd
from IPython import get_ipython
from IPython.display import Markdown, display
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

if TYPE_CHECKING:
    from relaycore.report.workspace import Study


class Slider(NamedTuple):
    label: str
    least: float
    most: float
    step: float

    def widget(self, value: float) -> widgets.ValueWidget:
        """Its range widens to hold the first `value`."""
        kind = widgets.IntSlider if isinstance(self.step, int) else widgets.FloatSlider
        return kind(
            value=value,
            description=self.label,
            min=min(self.least, value),
            max=max(self.most, value),
            step=self.step,
            continuous_update=False,
        )


SUM_RATE = "sum rate"
COMMON_RATE = "common rate"
OBJECTIVES: dict[str, Callable[..., Solution]] = {  # those that take no minimum rate
    COMMON_RATE: max_common_rate,
    "proportional fairness": max_fair_rate,
}
SLIDERS = {  # by scenario key
    "n_relays": Slider("Relays", 0, 6, 1),
    "relay_radius_fraction": Slider("Ring radius / r", 0.05, 1.0, 0.01),
    "n_mobiles": Slider("Mobiles", 1, 30, 1),
    "mobile_power_dbm": Slider("Mobile power, dBm", 0.0, 40.0, 1.0),
    "relay_power_dbm": Slider("Relay power, dBm", 0.0, 46.0, 1.0),
}
MIN_RATE_SLIDER = Slider("Minimum rate, Mbps", 0.0, 10.0, 0.05)
NETWORK_SLIDERS = {
    "n_relays": Slider("Relays a cell", 0, 5, 1),
    "n_mobiles": Slider("Mobiles a cell", 1, 9, 1),
}
SMALL_NETWORK = {"n_cells": 7, "wrap_around": False, "n_mobiles": 3, "n_tones": 8}
REDRAWING = "Redrawing…"


class View(NamedTuple):
    solution: Solution
    figure: Figure
    notice: str  # why the solution is not the one asked for, if it is not

    def numbers(self) -> str:
        return (
            f"{_relayed(self.solution.relayed_fraction)}. "
            f"The relative gap to the certified upper bound is {self.solution.gap:.0e}."
        )

    def to_frame(self) -> pd.DataFrame:
        return self.solution.to_frame()


def _relayed(fraction: float) -> str:
    return f"Relays carry {fraction:.0%} of the traffic" if fraction else "No traffic is relayed"


def view(scenario: Scenario, seed: int, objective: str, min_rate_mbps: float) -> View:
    """Draw one cell, solve it and plot it. The minimum rate binds the sum rate only."""
    network = draw_network(scenario.replace(n_cells=1), seed)
    cell = network.cell()
    min_rate_bps = min_rate_mbps * MBPS
    notice = ""
    try:
        solution = max_sum_rate(cell, min_rate_bps) if objective == SUM_RATE else OBJECTIVES[objective](cell)
    except InfeasibleError:
        objective = COMMON_RATE
        solution = max_common_rate(cell)
        notice = (
            f"No allocation gives every mobile {format_rate(min_rate_bps)}. The largest common rate is "
            f"{format_rate(solution.value_bps)}, shown below. Lower the minimum rate, or add power or relays."
        )
    least = format_rate(solution.user_rate_bps.min())
    total = format_rate(solution.user_rate_bps.sum())
    title = f"At the best {objective}, each mobile gets at least {least} and the cell carries {total}"
    return View(solution, allocation_figure(title, solution, network.layout), notice)


class NetworkView(NamedTuple):
    plan: Plan
    figure: Figure
    notice: str  # what a reader should know before trusting the plan, if anything

    def numbers(self) -> str:
        reached = 1 - self.plan.gap
        return f"{_relayed(self.plan.relayed_fraction)}, and the plan reaches {reached:.0%} of its upper bound."

    def to_frame(self) -> pd.DataFrame:
        return self.plan.to_frame()


def network_view(scenario: Scenario, seed: int, direction: str, handover: bool, reuse: bool) -> NetworkView:
    """Plan one drop for its common rate, and plot it beside the same drop under the paper's rules."""
    papers = _papers_plan(scenario, seed, direction)
    plan = _planned(scenario, seed, direction, handover, reuse) if handover or reuse else papers
    rules = RULES[handover, reuse]

    title = f"With {rules}, every mobile gets {format_rate(plan.value_bps)} in the {direction}"
    figure, (routes, rates) = new_figure(title, 1, 2, size=(10, 5.6))
    figure.set_layout_engine(None)  # fitting the margins would double the time to draw
    routes.set_position((0.08, 0.1, 0.48, 0.82))
    rates.set_position((0.64, 0.1, 0.33, 0.4))
    handles = draw_plan(routes, plan, names=False, legend=False)
    figure.legend(handles=handles, loc=(0.64, 0.62))
    dep = plan.deployment
    draw_hexagons(routes, dep.positions_m[dep.bases] @ [1, 1j], scenario.site_spacing_m)
    routes.autoscale()
    draw_values(rates, {RULES[False, False]: papers, rules: plan})

    notice = "" if plan.converged and papers.converged else "The search stopped before it had levelled off."
    return NetworkView(plan, figure, notice)


@lru_cache(maxsize=1)  # moving a switch leaves this plan as it was
def _papers_plan(scenario: Scenario, seed: int, direction: str) -> Plan:
    return _planned(scenario, seed, direction, handover=False, reuse=False)


def _planned(scenario: Scenario, seed: int, direction: str, handover: bool, reuse: bool) -> Plan:
    return max_common_rate(draw_deployment(scenario, seed, 0, handover=handover, reuse=reuse, direction=direction))


class _Panel(widgets.VBox):
    """Controls over a picture and its numbers. `view` holds what is on show."""

    _view_of: Callable[..., View | NetworkView]  # from the controls' values, by name

    def __init__(self, scenario: Scenario, controls: dict[str, widgets.ValueWidget]) -> None:
        self.scenario = scenario
        self.controls = controls
        self.notice = widgets.HTML(layout={"min_height": "28px"})  # so that the picture stays put as the line fills
        self.numbers = widgets.HTML()
        self.picture = widgets.Image(format="png", layout={"max_width": "1000px"})
        for control in controls.values():
            control.style.description_width = "150px"
            control.layout.width = "400px"
            control.observe(self.redraw, "value")
        rows = widgets.Box(list(controls.values()), layout={"flex_flow": "row wrap"})
        super().__init__([rows, self.notice, self.picture, self.numbers])
        self.redraw()

    def redraw(self, _change: Any = None) -> None:
        settings = {key: control.value for key, control in self.controls.items()}
        self._say(REDRAWING)
        outcome = "Not redrawn: it was stopped, or failed. The picture is that of the earlier settings."
        try:
            self._draw(self._view_of(**settings))
            outcome = self.view.notice
        except InputError as error:  # Jupyter would hide it in its log
            outcome = f"Not redrawn: {error}"
        finally:
            self._say(outcome)

    def show(self, study: "Study", name: str) -> None:
        """Display the controls. With nobody there to move them, display the picture instead, and save it as `name`."""
        if _has_a_reader():
            display(self)
            return
        study.figure(self.view.figure, name, self.view.to_frame())
        display(Markdown(f"{self.view.notice} {self.view.numbers()}".strip()))

    def _draw(self, view: View | NetworkView) -> None:
        png = BytesIO()
        view.figure.savefig(png, format="png", dpi=100, pil_kwargs={"compress_level": 1})
        self.view = view
        self.picture.value = png.getvalue()
        self.numbers.value = escape(view.numbers())

    def _say(self, text: str) -> None:
        self.notice.value = f"<b>{escape(text)}</b>" if text else ""


def _has_a_reader() -> bool:
    """A front end such as JupyterLab tells the kernel that it may ask for input. papermill and nbconvert do not."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel is not None and bool(kernel.get_parent().get("content", {}).get("allow_stdin"))


class Explorer(_Panel):
    """One cell. Starts from `scenario`, which also gives every key that has no control."""

    def __init__(self, scenario: Scenario | str | Path, seed: int = 1, min_rate_mbps: float = 0.5) -> None:
        scenario = as_scenario(scenario)
        controls = {
            **_sliders(SLIDERS, scenario),
            "min_rate_mbps": MIN_RATE_SLIDER.widget(min_rate_mbps),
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
            **_sliders(NETWORK_SLIDERS, small),
            "direction": widgets.Dropdown(options=DIRECTIONS, description="Direction"),
            "seed": widgets.IntText(seed, description="Seed"),
        }
        super().__init__(small, controls)

    def _view_of(self, seed: int, direction: str, handover: bool, reuse: bool, **keys: Any) -> NetworkView:
        return network_view(self.scenario.replace(**keys), seed, direction, handover, reuse)


def _sliders(sliders: dict[str, Slider], scenario: Scenario) -> dict[str, widgets.ValueWidget]:
    """A widget for each key, set to the scenario's value."""
    return {key: slider.widget(getattr(scenario, key)) for key, slider in sliders.items()}
