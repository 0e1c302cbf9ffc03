"""Trace the channels of central Munich with Sionna RT, and freeze them in munich.npz for the city notebook.

    pip install ".[city]"
    python notebooks/data/trace_city.py

Without a GPU the tracer needs a recent LLVM: it aborts on version 15. On Debian, install libllvm19 and set
DRJIT_LIBLLVM_PATH to its libLLVM-19.so. README.md, beside this script, describes the file that it writes.

Sites are placed from the buildings' shapes alone, so no channel has a say in where they stand.
"""

import argparse
import time
from pathlib import Path

import mitsuba as mi
import numpy as np
import sionna.rt as rt
from scipy import ndimage
from scipy.cluster.vq import kmeans2

FORMAT_VERSION = 1
CREDIT = "Buildings © OpenStreetMap contributors, under the ODbL (openstreetmap.org/copyright), from Sionna RT's Munich"

WEST_M, EAST_M, SOUTH_M, NORTH_M = -500, 400, -350, 250  # the built-up middle of the scene
MARGIN_M = 20  # of map around the sites
SITE_SEED, RAY_SEEDS = 1, (1, 2)
COUNTS = {"base": 3, "rooftop": 6, "lamp": 20, "mobile": 60}
MAST_M, LAMP_M, HAND_M = 5.0, 6.0, 1.5  # an antenna's height over its roof, or over the street
TOWER_M = 30.0  # anything taller is a tower or a church, and takes no mast
ROOF_SEARCH_M, TOWER_CLEARANCE_M, WALL_CLEARANCE_M = 40, 10, 2

CARRIER_HZ, N_TONES, TONE_HZ = 2.5e9, 8, 1.4e6
SCATTERING = 0.3  # the share of a reflected field that is diffuse; without it, deep streets get no path at all
RAYS = {"samples_per_src": 100_000, "max_depth": 4, "diffraction": True, "diffuse_reflection": True}


def survey(scene: rt.Scene) -> tuple[np.ndarray, np.ndarray]:
    """A grid of (rows, columns, 2) points a metre apart, and the height of what stands on each."""
    x, y = np.meshgrid(
        np.arange(WEST_M - MARGIN_M, EAST_M + MARGIN_M) + 0.5, np.arange(SOUTH_M - MARGIN_M, NORTH_M + MARGIN_M) + 0.5
    )
    sky_m = 200.0
    down = mi.Ray3f(mi.Point3f(x.ravel(), y.ravel(), np.full(x.size, sky_m)), mi.Vector3f(0, 0, -1))
    height_m = sky_m - scene.mi_scene.ray_intersect(down).t.numpy().reshape(x.shape)
    return np.stack([x, y], -1), height_m.round(2).clip(0)


def place_sites(grid_m: np.ndarray, height_m: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(K, 3) antennas, in the order of COUNTS.

    Mobiles stand anywhere on the streets. For each other role, k-means splits the streets into as many districts as it
    has sites. A lamp post is the point of street nearest its district's centre, and a mast takes the highest roof near.
    """
    inside = np.pad(np.ones(np.subtract(height_m.shape, 2 * MARGIN_M), bool), MARGIN_M)
    spaces, _ = ndimage.label(ndimage.binary_erosion(height_m == 0, iterations=WALL_CLEARANCE_M))
    largest = np.bincount(spaces[spaces > 0]).argmax()  # the others are closed courtyards
    street_m = grid_m[inside & (spaces == largest)]
    roof_m = np.where(ndimage.binary_dilation(height_m > TOWER_M, iterations=TOWER_CLEARANCE_M), 0, height_m)

    def districts(role: str) -> np.ndarray:
        return kmeans2(rng.choice(street_m, 5000), COUNTS[role], iter=50, minit="++", seed=rng)[0]

    def mast(centre_m: np.ndarray) -> list[float]:
        near = inside & (np.linalg.norm(grid_m - centre_m, axis=-1) <= ROOF_SEARCH_M)
        best = roof_m[near].argmax()
        return [*grid_m[near][best], height_m[near][best] + MAST_M]

    masts = [mast(centre) for role in ("base", "rooftop") for centre in districts(role)]
    lamps = [[*street_m[np.linalg.norm(street_m - centre, axis=1).argmin()], LAMP_M] for centre in districts("lamp")]
    mobiles = [[*point, HAND_M] for point in rng.choice(street_m, COUNTS["mobile"], replace=False)]
    return np.array(masts + lamps + mobiles)


def trace_site(scene: rt.Scene, site_m: np.ndarray, others_m: np.ndarray, seed: int) -> np.ndarray:
    """(others, N) power gains from one site, at the centre of each tone."""
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.add(rt.Transmitter("site", site_m.tolist()))
    for number, position_m in enumerate(others_m):
        scene.add(rt.Receiver(f"node-{number}", position_m.tolist()))
    paths = rt.PathSolver(deterministic=True)(scene, refraction=False, seed=seed, **RAYS)
    offsets_hz = (np.arange(N_TONES) - (N_TONES - 1) / 2) * TONE_HZ
    response = paths.cfr(offsets_hz, normalize=False, normalize_delays=False, out_type="numpy")
    return abs(response[:, 0, 0, 0, 0]) ** 2


def trace(scene: rt.Scene, positions_m: np.ndarray, seed: int) -> np.ndarray:
    """(K, K, N) gains. Each pair is traced one way and taken as reciprocal. No mobile listens to another."""
    count = len(positions_m)
    gain = np.zeros((count, count, N_TONES), np.float32)
    for site in range(count - COUNTS["mobile"]):
        gain[site, site + 1 :] = trace_site(scene, positions_m[site], positions_m[site + 1 :], seed)
        print(f"ray seed {seed}, site {site + 1}: {time.process_time():.0f} s of CPU so far", flush=True)
    return gain + gain.transpose(1, 0, 2)


def load_city() -> rt.Scene:
    scene = rt.load_scene(rt.scene.munich)
    scene.frequency = CARRIER_HZ
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    for material in scene.radio_materials.values():
        material.scattering_coefficient = SCATTERING
    return scene


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("munich.npz"), help="the file to write")
    out = parser.parse_args().out
    scene = load_city()
    grid_m, height_m = survey(scene)
    positions_m = place_sites(grid_m, height_m, np.random.default_rng(SITE_SEED))
    np.savez_compressed(
        out,
        format_version=FORMAT_VERSION,
        credit=CREDIT,
        tracer=f"Sionna RT {rt.__version__}",
        roles=np.repeat(list(COUNTS), list(COUNTS.values())),
        positions_m=positions_m,
        gain=np.array([trace(scene, positions_m, seed) for seed in RAY_SEEDS]),
        ray_seeds=RAY_SEEDS,
        carrier_hz=CARRIER_HZ,
        tone_hz=TONE_HZ,
        building_height_m=np.ceil(height_m).astype(np.uint8),
        extent_m=[WEST_M - MARGIN_M, EAST_M + MARGIN_M, SOUTH_M - MARGIN_M, NORTH_M + MARGIN_M],
    )


if __name__ == "__main__":
    main()
