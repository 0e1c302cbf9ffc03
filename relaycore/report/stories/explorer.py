"""What release 0.2.0's explorer notebook calls."""

from IPython.display import Markdown

from relaycore.joint.problem.plan import Plan
from relaycore.report.stories.current import explorer as story

cell_text = story.cell_text


def network_text(plan: Plan, notice: str) -> Markdown:
    return story.network_text(plan, notice, 1 - plan.gap)
