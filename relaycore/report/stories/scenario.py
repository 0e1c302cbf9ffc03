"""What release 0.2.0's notebook on one scenario calls."""

import pandas as pd
from IPython.display import Markdown

from relaycore.network.schemes import SCHEMES
from relaycore.report.stories.current import scenario as story
from relaycore.report.stories.table1 import PLANNED, Replication
from relaycore.study.comparison import compare
from relaycore.units import MBPS


def answer(ours: Replication, stem: str) -> Markdown:
    return story.answer(ours.scenarios[stem], ours.drops[stem], ours.rates().xs(stem, level="scenario").xs("common"))


def rates_table(ours: Replication, stem: str) -> pd.DataFrame:
    drops = ours.drops[stem]
    rates = ours.rates().xs(stem, level="scenario")
    bound = compare({"bound": ours.mean(stem, "upper_bound_bps")}) / MBPS
    relayed = compare({scheme: 100 * drops[f"{scheme}_relayed_fraction"] for scheme in SCHEMES})
    return story.rates_table(drops, pd.concat([rates.xs("common"), bound]), rates.xs("sum"), relayed)


def show_spread(ours: Replication, stem: str) -> Markdown:
    drops = ours.drops[stem]
    data = drops.select_dtypes(["number", "bool"])
    ours.study.figure(story.spread(ours.scenarios[stem], drops), f"scenario_{stem}", data)
    return story.spread_text(*drops[PLANNED].quantile([0.1, 0.9]) / MBPS)
