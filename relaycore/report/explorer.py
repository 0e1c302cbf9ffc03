"""Controls that redraw one cell, alone, as they move."""

from collections.abc import Callable
from html import escape
from io import BytesIO
from typing import Any, NamedTuple

import ipywidgets as widgets
from matplotlib.figure import Figure

from relaycore.cell.solution import Solution
from relaycore.cell.solve import max_common_rate, max_fair_rate, max_sum_rate
from relaycore.errors import InfeasibleError, InputError
from relaycore.network.draw import draw_network
from relaycore.report.allocation import allocation_figure
from relaycore.scenario import Scenario
from relaycore.units import MBPS, format_rate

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


class Explorer(widgets.VBox):
    """Starts from `scenario`, which also gives every key that has no control. `view` holds what is on show."""

    def __init__(self, scenario: Scenario, seed: int = 1, min_rate_mbps: float = 0.5) -> None:
        self.scenario = scenario
        self.controls = {key: _slider(getattr(scenario, key), *slider) for key, slider in SLIDERS.items()} | {
            "min_rate_mbps": _slider(min_rate_mbps, "Minimum rate, Mbps", 0.0, 10.0, 0.05),
            "objective": widgets.Dropdown(options=[SUM_RATE, *OBJECTIVES], description="Objective"),
            "seed": widgets.IntText(seed, description="Seed"),
        }
        self.notice, self.picture = widgets.HTML(), widgets.Image(format="png", layout={"max_width": "1000px"})
        for control in self.controls.values():
            control.style.description_width, control.layout.width = "150px", "400px"
            control.observe(self.redraw, "value")
        panel = widgets.Box(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        super().__init__([panel, self.notice, self.picture])
        self.redraw()

    def redraw(self, _change: Any = None) -> None:
        keys = {key: control.value for key, control in self.controls.items()}
        seed, objective, min_rate_mbps = keys.pop("seed"), keys.pop("objective"), keys.pop("min_rate_mbps")
        self.controls["min_rate_mbps"].disabled = objective != SUM_RATE
        try:
            self.view = view(self.scenario.replace(**keys), seed, objective, min_rate_mbps)
        except InputError as error:  # Jupyter would hide it in its log
            self.notice.value = f"<b>Not redrawn: {escape(str(error))}</b>"
            return
        png = BytesIO()
        self.view.figure.savefig(png, format="png", dpi=100, pil_kwargs={"compress_level": 1})
        self.notice.value = self.view.notice and f"<b>{escape(self.view.notice)}</b>"
        self.picture.value = png.getvalue()


def _slider(value: float, label: str, least: float, most: float, step: float) -> widgets.ValueWidget:
    kind = widgets.IntSlider if isinstance(step, int) else widgets.FloatSlider
    limits = {"min": min(least, value), "max": max(most, value), "step": step}
    return kind(value=value, description=label, continuous_update=False, **limits)
