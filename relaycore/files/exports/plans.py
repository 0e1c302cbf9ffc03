"""Writes plans and deployments. docs/planning.md describes the formats."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from relaycore.files.exports.write import write_arrays, writing
from relaycore.files.sites.deployment_arrays import OPTIONAL, REQUIRED
from relaycore.files.tables.arrays import FORMAT_VERSION
from relaycore.files.tables.sheet import csv_field
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.plan import Plan

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".npz", ".mat", ".csv", ".xlsx")
TOTALS = ("objective", "value_bps", "upper_bound_bps", "gap", "converged")
_ARRAYS = ["slot_tone", "slot_share", "link_flow_bps", "user_rate_bps", "min_rate_bps", "flow_price", "power_price"]
_ARRAYS += ["chosen_relays", "value_by_count_bps"]


def save_deployment(deployment: Deployment, path: str | Path) -> None:
    """Write a deployment with no plan, for `load_deployment` or for another program.

    Parameters
    ----------
    deployment : Deployment
    path : str or Path
        Ends in .npz or .mat. An existing file is replaced only when the new one is complete.

    Examples
    --------
    >>> import relaycore as rc
    >>> save_deployment(rc.draw_deployment(rc.load_scenario(n_cells=1, n_tones=4)), "deployment.npz")
    >>> rc.load_deployment("deployment.npz").n_nodes
    22
    """
    write_arrays(Path(path), _deployment_arrays(deployment))


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write a plan and its deployment as .npz or .mat, its tables as .xlsx, or its slots as .csv."""
    path = Path(path)
    totals = {name: getattr(plan, name) for name in TOTALS} | {"format_version": FORMAT_VERSION}
    if path.suffix.lower() == ".csv":
        slots = _slots(plan).assign(**totals).map(csv_field)
        with writing(path) as file:  # the byte-order mark tells a spreadsheet how names are encoded
            text = slots.to_csv(index=False, lineterminator="\n")
            file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    elif path.suffix.lower() == ".xlsx":
        _write_workbook(path, plan, totals)
    else:
        on = plan.slot_power_w.tocoo()
        arrays = {name: getattr(plan, name) for name in _ARRAYS} | totals
        arrays |= {"on_slot": on.row, "on_link": on.col, "on_power_w": on.data}
        arrays |= {name: np.array(getattr(plan, name), str) for name in ("left_out", "unreachable", "barely_reachable")}
        if plan.demand_bps is not None:
            arrays["demand_bps"] = plan.demand_bps
        write_arrays(path, _deployment_arrays(plan.deployment) | arrays, f"End it in one of {', '.join(SUFFIXES)}.")


def _deployment_arrays(dep: Deployment) -> dict[str, Any]:
    arrays = {name: value for name in REQUIRED + OPTIONAL if (value := getattr(dep, name)) is not None}
    texts = {name: np.array(arrays[name], str) for name in ("names", "assumptions")}
    return arrays | texts | {"format_version": FORMAT_VERSION, "first_node": 0}


def _slots(plan: Plan) -> "pd.DataFrame":
    return plan.slots_frame().assign(link_flow_bps=plan.link_flow_bps[plan.slot_power_w.tocoo().col])


def _write_workbook(path: Path, plan: Plan, totals: dict[str, Any]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    dep = plan.deployment
    book = Workbook(write_only=True)
    sheets: dict[str, list] = {"summary": [*totals.items(), *(("assumed", note) for note in dep.assumptions)]}
    for title, frame in {"mobiles": plan.to_frame(), "links": plan.links_frame(), "slots": _slots(plan)}.items():
        sheets[title] = [list(frame), *frame.itertuples(index=False)]
    if len(plan.chosen_relays):
        chosen = ["", *(dep.names[relay] for relay in plan.chosen_relays)]
        sheets["relays"] = [("relay", "value_bps"), *zip(chosen, plan.value_by_count_bps, strict=True)]

    def as_typed(page: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"
        cell.number_format = "@"  # text, even if it looks like a formula or a number
        return cell

    with writing(path) as file:
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append([as_typed(page, value) for value in row])
        book.save(file)
