"""The sentences under the explorer's still pictures."""

from IPython.display import Markdown

from relaycore.cell.solution import Solution
from relaycore.joint.problem.plan import Plan


def cell_text(solution: Solution, notice: str) -> Markdown:
    return Markdown(
        f"{notice} Relays carry {solution.relayed_fraction:.0%} of the traffic. The gap to the bound is "
        f"{solution.gap:.0e}: no allocation is better by more than that fraction."
    )


def network_text(plan: Plan, notice: str) -> Markdown:
    return Markdown(
        f"{notice} Relays carry {plan.relayed_fraction:.0%} of the traffic, and the plan reaches {1 - plan.gap:.0%} of "
        "its upper bound. One drop is only an example: [the gain ladder](11_gain_ladder.ipynb) averages over many."
    )
