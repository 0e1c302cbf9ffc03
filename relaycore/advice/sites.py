"""A user's network: its deployment on any draw of the channels, its costs and its demands."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from relaycore.advice.warning_log import WarningLog
from relaycore.errors import InputError
from relaycore.files.sites.deployment import deployment_from_nodes, load_deployment, load_nodes
from relaycore.files.sites.nodes import Nodes
from relaycore.files.tables import sheet
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.plan import listed
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.units import MBPS, FloatArray, from_db

MOST_BURST_DB = 100
SHANNON = "shannon"  # as a rate table, it removes the one that a file of arrays may hold


@dataclass(frozen=True)
class Equipment:
    """What the radios can do, beyond what the files say."""

    rate_table: Any = None
    max_burst_db: float | None = None  # a node sends on one tone at most this far above its budget

    def __post_init__(self) -> None:
        if self.max_burst_db is None:
            return
        level_db = checks.real_array("max_burst_db", self.max_burst_db, signed=True)
        if level_db.ndim or abs(level_db) > MOST_BURST_DB:
            raise InputError(f"max_burst_db is {self.max_burst_db}. Give one level within {MOST_BURST_DB} dB of 0.")

    def fitted_to(self, dep: Deployment) -> Deployment:
        if self.rate_table is not None:
            dep = dep.replace(rate_table=None if str(self.rate_table) == SHANNON else self.rate_table)
        if self.max_burst_db is None:
            return dep
        peak_w = dep.max_power_w * from_db(self.max_burst_db)
        if dep.peak_power_w is not None:
            peak_w = np.minimum(peak_w, dep.peak_power_w)
        note = f"On any one tone, a node's power is capped at {self.max_burst_db:+g} dB from its budget."
        return dep.replace(peak_power_w=peak_w, assumptions=(*dep.assumptions, note))


@dataclass(frozen=True)
class Channels:
    """All that a worker needs to draw the deployment afresh."""

    nodes: Nodes
    scenario: Scenario | None
    direction: str
    equipment: Equipment

    def draw(self, seed: int) -> Deployment:
        dep = deployment_from_nodes(self.nodes, None, self.scenario, direction=self.direction, seed=seed)
        return self.equipment.fitted_to(dep)


@dataclass(frozen=True)
class Sites:
    """deployment: with the measured gains, or on the draw of `seed`.

    nodes: None for a file of arrays. channels: None if the gains are measured.
    log: the warnings from loading, and from all the draws since.
    """

    path: Path
    deployment: Deployment
    seed: int
    nodes: Nodes | None
    channels: Channels | None
    log: WarningLog = field(default_factory=WarningLog)

    @property
    def currency(self) -> str:
        return self.nodes.currency if self.nodes else ""

    @property
    def has_demands(self) -> bool:
        return bool(self.nodes and self.nodes.given("demand_mbps"))

    def costs(self) -> dict[int, float]:
        """Of each relay, by node number; NaN where none is given."""
        cost = np.full(self.deployment.n_nodes, np.nan) if self.nodes is None else self.nodes.cost
        return {int(relay): float(cost[relay]) for relay in self.deployment.relays}

    def candidates(self) -> dict[int, float]:
        """The costs of the relays that are yet to be built. One that costs 0 stands already."""
        return {relay: cost for relay, cost in self.costs().items() if cost != 0}

    def demand_bps(self) -> FloatArray | None:
        """(M,), or None if no mobile has a demand."""
        dep = self.deployment
        if self.nodes is None or not self.has_demands:
            return None
        demand_bps = self.nodes.demand_mbps[dep.mobiles] * MBPS
        missing = tuple(dep.names[mobile] for mobile in dep.mobiles[np.isnan(demand_bps)])
        if missing:
            raise InputError(
                f"{self.path}: no demand_mbps is given for {listed(missing)}, though other mobiles have one. "
                "Give each mobile its demand, or 0 if it needs nothing."
            )
        if not demand_bps.any():
            raise InputError(f"{self.path}: every demand_mbps is 0. Give a demand above 0, or remove the column.")
        return demand_bps


def load_sites(
    path: str | Path,
    gains: str | Path | None,
    scenario: Scenario | str | Path | None,
    direction: str | None,
    seed: int,
    equipment: Equipment,
) -> Sites:
    """The first five arguments are those of `load_deployment`."""
    log = WarningLog()
    with log.listening():
        sites = _read_sites(Path(path), gains, scenario, direction, seed, equipment)
    return replace(sites, log=log)


def _read_sites(
    path: Path,
    gains: str | Path | None,
    scenario: Scenario | str | Path | None,
    direction: str | None,
    seed: int,
    equipment: Equipment,
) -> Sites:
    if path.suffix.lower() not in sheet.SUFFIXES:
        dep = load_deployment(path, gains, scenario, direction=direction, seed=seed)
        return Sites(path, equipment.fitted_to(dep), seed, nodes=None, channels=None)

    nodes = load_nodes(path)
    nodes.check("demand_mbps")
    scenario = None if scenario is None else as_scenario(scenario)
    dep = deployment_from_nodes(nodes, gains, scenario, direction=direction, seed=seed)
    notes = list(dep.assumptions)
    if gains is None and nodes.given("antenna_gain_dbi", "height_m"):
        notes.insert(1, _listed_antennas(nodes))  # right after the model
    if not np.isnan(nodes.cost[dep.bases]).all():
        notes.append("Every base station is taken as built, so its cost is not counted.")
    dep = equipment.fitted_to(dep.replace(assumptions=notes))
    channels = Channels(nodes, scenario, dep.direction, equipment) if gains is None else None
    return Sites(path, dep, seed, nodes, channels)


def _listed_antennas(nodes: Nodes) -> str:
    by_kind = []
    for kind, plural in (("base", "base stations"), ("relay", "relays"), ("mobile", "mobiles")):
        spans = []
        for column, unit in ((nodes.antenna_gain_dbi, "dBi"), (nodes.height_m, "m high")):
            given = column[(np.array(nodes.kinds) == kind) & ~np.isnan(column)]
            if given.size:
                ends = np.unique([given.min(), given.max()])
                spans.append(f"{' to '.join(f'{end:g}' for end in ends)} {unit}")
        if spans:
            by_kind.append(f"{' and '.join(spans)} for {plural}")
    return f"The listed antennas are {'; '.join(by_kind)}."
