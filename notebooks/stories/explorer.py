"""The sentences under the still pictures of 08_explorer."""

from IPython.display import Markdown

from relaycore import Plan, Solution


def cell_text(solution: Solution, notice: str) -> Markdown:
    """notice: why the solution is not the one asked for, or empty."""
    return Markdown(
        f"{notice} Relays carry {solution.relayed_fraction:.0%} of the traffic. The gap to the bound is "
        f"{solution.gap:.0e}: no allocation is better by more than that fraction."
    )


def network_text(plan: Plan, notice: str, part_of_bound: float) -> Markdown:
    return Markdown(
        f"{notice} Relays carry {plan.relayed_fraction:.0%} of the traffic, and the plan reaches "
        f"{part_of_bound:.0%} of its upper bound. One drop is only an example: "
        "[the gain ladder](11_gain_ladder.ipynb) averages over many."
    )
