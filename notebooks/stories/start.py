"""The opening figure, and the words that the README and the reports' front page share."""

from collections.abc import Mapping
from math import isclose

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from relaycore import Scenario
from relaycore.radio.layout import Layout
from relaycore.report import maps, new_figure

PANELS = {"BL": "Fig. 1. Baseline, BL", "RS1": "Fig. 2. Relay scenario, RS1"}
SAME_COST = 0.01  # costs within this fraction of each other are called the same

OPENING = """\
In *Bandwidth and Routing Optimization in Wireless Cellular Networks with Relays*, Ji and Yu choose an OFDMA
cell's routes, subcarriers and powers by dual decomposition. They find that, at equal cost, three relays triple the
max-min *common rate*, which every user gets at once, but lower the *sum rate*.

`relaycore` replicates that study, lets you change its assumptions, and asks when relays pay."""

COMMANDS = """\
You need Python 3.11 or later, and `make`.

```
make reports    # build reports/index.html
make lab        # open the notebooks
make reproduce  # recompute and check it all
make test
```"""

CHANGE = """\
```
make table1 SET="mobile_power_dbm=26"
```

This rebuilds Table I in about a minute. Any [scenario key](../docs/parameters.md) works."""

LIMITS = """\
- The paper gives no path loss, powers or noise. Ours were chosen after a preview against its Table I, so agreement is
  not independent confirmation.
- No relay link is [calibrated](../docs/radio.md) against outside values.
- Rates are Shannon's, with full channel knowledge. The scenarios have hexagonal cells, with relays on a ring.
- One cell's optimum is certified. A network's plan is a local optimum, with an upper bound."""


def opening_figure(scenarios: Mapping[str, Scenario], layouts: Mapping[str, Layout]) -> Figure:
    """The paper's Figs 1 and 2 at one scale, each with its cost per km²."""
    costs = [scenarios[stem].cost_per_km2 for stem in layouts]
    same_cost = len(costs) > 1 and isclose(min(costs), max(costs), rel_tol=SAME_COST)
    title = "Two ways to spend the same money per km²" if same_cost else "The cells, and their cost per km²"
    figure, panels = new_figure(title, 1, len(layouts), size=(6.4, 4.3), sharex=True, sharey=True, squeeze=False)
    legend: dict[str, Artist] = {}
    for axes, (stem, layout), cost in zip(panels.flat, layouts.items(), costs, strict=True):
        maps.draw_layout(axes, layout, scenarios[stem].n_sectors)
        axes.set_title(f"{PANELS[stem]}\ncosts {cost:.2f} base stations per km²", fontsize=11)
        axes.set_axis_off()
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(handles=legend.values(), loc="outside lower center", ncols=5, columnspacing=1, handletextpad=0.4)
    return figure
