"""What release 0.2.0's notebook on a user's own data calls."""

from pathlib import Path

import pandas as pd
from IPython.display import Markdown

from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.plan import Plan
from relaycore.report.limits import limits_frame
from relaycore.report.plan_page import WORST_SHOWN
from relaycore.report.plan_page import save_plan_page as save_plan_page
from relaycore.report.stories.current import own_data as story

cell_figure = story.cell_figure
plan_figure = story.plan_figure
gap = story.gap_text


def saved(path: Path) -> Markdown:
    return story.saved_text(path.name, pd.read_csv(path))


def assumed(deployment: Deployment) -> Markdown:
    return story.assumed_text(deployment.assumptions)


def limits_table(plan: Plan) -> pd.DataFrame:
    return story.limits_table(limits_frame(plan).head(WORST_SHOWN))


def limits(plan: Plan) -> Markdown:
    return story.worst_text(limits_frame(plan).iloc[0])
