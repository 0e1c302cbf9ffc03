"""Draws the gains between the nodes of a list of sites, from a scenario's radio model, and says what was assumed."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from relaycore.files.sites.doubts import warn_of_doubts
from relaycore.files.sites.nodes import Nodes
from relaycore.joint.problem.plan import listed
from relaycore.presets import Antenna
from relaycore.radio.link import least_distance_m
from relaycore.radio.pathloss import USE_HEIGHTS
from relaycore.radio.sites import SAME_SPOT_M, Ground, Sites, draw_gains
from relaycore.scenario import Scenario
from relaycore.support import user_code
from relaycore.units import BoolArray, FloatArray

DRAWN_TONES = 32  # enough for the fading of the default profile, and quick to plan
_PLURALS = {"base": "base stations", "relay": "relays", "mobile": "mobiles"}


def drawn_gains(nodes: Nodes, scenario: Scenario, seed: int) -> tuple[FloatArray, float, list[str]]:
    """(K, K, N) linear gains between nodes that have positions, the tone spacing in Hz, and what was assumed."""
    if not scenario.gives_n_tones and scenario.given_tone_hz is None:
        scenario = scenario.replace(n_tones=DRAWN_TONES)
    sites = _sites(nodes)
    gain = draw_gains(scenario, sites, seed)
    warn_of_doubts(scenario, sites, nodes.bands)
    notes = [_model_note(scenario, seed)]
    for topic in (_gain_notes, _pattern_notes, _height_notes, _wall_notes, _distance_notes, _relay_notes):
        notes += topic(scenario, sites)
    return gain, scenario.tone_hz, notes


def _sites(nodes: Nodes) -> Sites:
    if nodes.on_globe:
        ground = Ground.globe(np.asarray(nodes.latitude_deg), np.asarray(nodes.longitude_deg))
    else:
        ground = Ground.flat(np.asarray(nodes.positions_m))
    return Sites(
        names=nodes.names,
        kinds=nodes.kinds,
        ground=ground,
        height_m=nodes.height_m,
        antenna_gain_dbi=nodes.antenna_gain_dbi,
        azimuth_deg=nodes.azimuth_deg,
        beamwidth_deg=nodes.beamwidth_deg,
        tilt_deg=nodes.tilt_deg,
        indoor=nodes.indoor,
    )


def _model_note(scenario: Scenario, seed: int) -> str:
    if scenario.path_loss:
        path_loss = f"the path loss of {user_code.load(scenario.path_loss).name}"
    else:
        path_loss = f'"{scenario.preset}" path loss at {scenario.carrier_ghz:g} GHz'
        if scenario.radio.has_line_of_sight and scenario.line_of_sight != "random":
            path_loss += f", {scenario.line_of_sight} in line of sight"
    fading = "no" if scenario.tap_profile == "none" else scenario.tap_profile
    shadowing = _span(scenario.radio.shadowing_db)
    less = " (other values in line of sight and indoors)" if scenario.shadows_by_sight else ""
    return (
        f"The channels are not measured. They are drawn at random (seed {seed}) from the positions, with {path_loss}, "
        f"{shadowing} dB of shadowing{less} and {fading} fading."
    )


def _gain_notes(scenario: Scenario, sites: Sites) -> Iterator[str]:
    radio = scenario.radio
    missing = np.isnan(sites.antenna_gain_dbi)
    if scenario.preset == "default":
        better = "" if scenario.path_loss else ' For real sites, choose "3gpp-uma", "3gpp-umi" or "3gpp-rma".'
        filled = " Where antenna_gain_dbi is not given, it is 0 dBi." if missing.any() else ""
        yield f'The "default" preset has no antennas or heights of its own.{filled}{better}'
        return
    relay = f"{radio.access.gain_dbi:g} dBi (access) and {radio.backhaul.gain_dbi:g} dBi (backhaul)"
    usual = {"base": f"{radio.base.gain_dbi:g} dBi", "relay": relay, "mobile": f"{radio.mobile.gain_dbi:g} dBi"}
    if missing.any():
        yield f"Where antenna_gain_dbi is not given, the preset's applies: {_by_kind(sites, missing, usual)}."


def _pattern_notes(scenario: Scenario, sites: Sites) -> Iterator[str]:
    no_azimuth = np.isnan(sites.azimuth_deg)
    all_round = no_azimuth & (np.asarray(sites.kinds) != "mobile") & (sites.beamwidth_deg != 360)
    if scenario.preset != "default" and all_round.any():
        yield f"No azimuth_deg is given for {_names(sites, all_round)}, so the peak gain holds all round."
    if (unaimed := no_azimuth & (sites.beamwidth_deg < 360)).any():
        yield f"The beamwidth_deg of {_names(sites, unaimed)} is not used, as there is no azimuth_deg."
    if (no_width := ~no_azimuth & np.isnan(sites.beamwidth_deg)).any():
        usual = {kind: f"{antenna.beamwidth_deg:g}°" for kind, antenna in _usual_antennas(scenario).items()}
        yield f"Where an azimuth has no beamwidth_deg, it is {_by_kind(sites, no_width, usual)}."
    kinds = np.asarray(sites.kinds)
    underneath = ((sites.apart_m < SAME_SPOT_M) & (kinds[:, None] != kinds) & ~no_azimuth).any(1)
    if underneath.any():
        yield f"An antenna on the same spot has no bearing to {_names(sites, underneath)}, so its azimuth is not used."
    for key in ("sectors_per_site", "tilt_deg"):
        if getattr(scenario, f"given_{key}") is not None:
            yield f"The scenario's {key} is not used. Each row of a list of sites is one antenna, with its own columns."


def _height_notes(scenario: Scenario, sites: Sites) -> Iterator[str]:
    missing = np.isnan(sites.height_m)
    in_formula = not scenario.path_loss and scenario.radio.formulas[0] in USE_HEIGHTS
    if in_formula and scenario.preset == "wimax":
        yield "Hata's loss was fitted from 1 km, for masts from 30 m and up to 2 GHz. This preset stretches all three."
    tilted = not np.isnan(sites.tilt_deg).all()
    if not in_formula and not missing.all():
        use = "sets only the angles for tilt_deg" if tilted else "is not used"
        yield f"This path loss does not depend on heights, so height_m {use}."
    if (in_formula or tilted) and missing.any():
        usual = {kind: f"{antenna.height_m:g} m" for kind, antenna in _usual_antennas(scenario).items()}
        yield f"Where height_m is not given, it is {_by_kind(sites, missing, usual)}."


def _wall_notes(scenario: Scenario, sites: Sites) -> Iterator[str]:
    radio = scenario.radio
    marked = sites.indoor == 1
    if not radio.buildings and not radio.penetration_loss_db:
        if marked.any():
            yield f"Being indoors costs {_names(sites, marked)} nothing. To count walls, set penetration_loss_db."
        return
    unknown = np.isnan(sites.indoor) & (np.asarray(sites.kinds) == "mobile") & (radio.indoor_fraction > 0)
    if unknown.any():
        chance = "" if radio.indoor_fraction == 1 else f" with a chance of {radio.indoor_fraction:.0%}"
        yield f"A mobile with no value in the column indoor is taken to be indoors{chance}."
    if unknown.any() or marked.any():
        loss = "a random building's loss (TR 38.901)" if radio.buildings else f"{radio.penetration_loss_db:g} dB"
        yield f"Walls add {loss} to every link of an indoor node."


def _distance_notes(scenario: Scenario, sites: Sites) -> Iterator[str]:
    for receiver in ("base", "relay"):
        least_m = least_distance_m(scenario, receiver)
        short = sites.apart_m < least_m
        np.fill_diagonal(short, False)
        too_near = short[:, sites.of_kind(receiver)].any(1) & (np.asarray(sites.kinds) != "base")
        if too_near.any():
            yield (
                f"Links from {_names(sites, too_near)} to {_PLURALS[receiver]} that are shorter than {least_m:g} m "
                f"count as {least_m:g} m long (min_{receiver}_distance_m)."
            )


def _relay_notes(scenario: Scenario, sites: Sites) -> Iterator[str]:
    radio = scenario.radio
    n_relays = len(sites.of_kind("relay"))
    if n_relays and radio.relay_access_loss_db:
        yield f"Each link between a mobile and a relay loses a further {radio.relay_access_loss_db:g} dB."
    if scenario.path_loss or not radio.has_line_of_sight:
        return
    if n_relays and radio.planned_relays:
        yield "Relays stand where they are listed, so they get no bonus for a well-chosen spot."
    if n_relays > 1 and scenario.relay_hardware == "own":
        yield "No formula covers a link between two relays, so it has the path loss of a mobile's link to a relay."


def _usual_antennas(scenario: Scenario) -> dict[str, Antenna]:
    radio = scenario.radio
    return {"base": radio.base, "relay": radio.access, "mobile": radio.mobile}


def _by_kind(sites: Sites, chosen: BoolArray, text: dict[str, str]) -> str:
    """What holds for each kind that has a chosen node."""
    kinds = set(np.asarray(sites.kinds)[chosen])
    return "; ".join(f"{text[kind]} for {plural}" for kind, plural in _PLURALS.items() if kind in kinds)


def _names(sites: Sites, chosen: BoolArray) -> str:
    return listed(tuple(compress(sites.names, chosen)))


def _span(values: tuple[float, ...]) -> str:
    return f"{min(values):g}" if min(values) == max(values) else f"{min(values):g} to {max(values):g}"
