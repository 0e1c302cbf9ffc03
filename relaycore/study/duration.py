"""About how long drops take to compute, to say before they start. The bar then measures the time that is left.

The constants are rough fits to the processor time of drops on the machine of docs/benchmarks.md.
"""

from relaycore.study.worker import Job

# The drop that the times below are for: RS1's, on very few tones.
CELLS = 7
LINKS_A_CELL = 75
NODES = 154
CELL_SCHEME_S = {
    "bound": 0.014,
    "coordinated_alone": 0.13,
    "coordinated_eased": 0.25,
    "iteration": 0.15,
    "like_load": 0.15,
    "one_link_per_tone": 0.25,
    "paper": 0.33,
    "planned": 0.28,
    "settled": 0.4,
    "coordinated": 0.62,
    "sum_rate": 2.0,
}
LONE_RATE_S = 0.004
JOINT_PLAN_S = 0.5
ROUGH_PLAN_S = 0.22
OWN_CODE_S = 0.1  # as the reference schemes take. Nothing is known of a user's code
TONES_TO_DOUBLE = 440  # the time of a drop on very few tones


def expected_seconds(job: Job) -> float:
    """The processor time of one drop, to within a factor of about two for a built-in scheme."""
    scenario = job.scenario
    task = job.task
    for_tones = 1 + scenario.n_tones / TONES_TO_DOUBLE
    if task in CELL_SCHEME_S:
        links = scenario.n_mobiles * (scenario.n_relays + 1) + scenario.n_relays
        return CELL_SCHEME_S[task] * for_tones * (scenario.n_cells / CELLS) * (links / LINKS_A_CELL) ** 0.4
    nodes = scenario.n_cells * (scenario.n_mobiles + scenario.n_relays + 1)
    if job.own:
        seconds = OWN_CODE_S
    elif task == "lone":
        seconds = LONE_RATE_S
    else:
        seconds = ROUGH_PLAN_S if "_rough" in task else JOINT_PLAN_S
    return seconds * for_tones * (nodes / NODES) ** 2


def in_words(seconds: float) -> str:
    """Rounded as a person would say it."""
    if seconds < 45:
        return "under a minute"
    if seconds < 90:
        return "about a minute"
    if seconds < 90 * 60:
        return f"about {seconds / 60:.0f} minutes"
    return f"about {seconds / 3600:,.0f} hours"
