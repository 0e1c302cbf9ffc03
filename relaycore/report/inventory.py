"""What a store holds, whichever code filled it: a list of its shelves, and every drop as one table. Only reads."""

import csv
import io
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from relaycore.atomic import whole_file
from relaycore.errors import InputError
from relaycore.report.escape import csv_field
from relaycore.study.fingerprint import digest
from relaycore.study.store import FINGERPRINT, FORMAT, Store

EXPORT_VERSION = 1
UNKNOWN: dict[str, Any] = {"name": "unknown", "scheme": "unknown", "parameters": {}}
# Release 0.1.0 named a shelf by a digest of one of these tasks and these keys, and recorded nothing else.
FIRST_TASKS = ("paper", "settled", "coordinated", "sum_rate")
FIRST_KEYS = (
    *("n_cells", "wrap_around", "n_mobiles", "n_relays", "n_sectors", "site_spacing_m", "relay_radius_fraction"),
    *("region", "min_base_distance_m", "min_relay_distance_m", "association", "routing", "n_tones", "tone_hz"),
    *("preset", "tap_profile", "shadowing_db", "shadowing_correlation", "noise_dbm_per_hz", "snr_gap_db"),
    *("mobile_power_dbm", "relay_power_dbm", "rounds", "update"),
)


class Inventory:
    """Of the store in `folder`, or in its `store/`."""

    def __init__(self, folder: Path) -> None:
        stores = [Store(each) for each in (folder, folder / "store") if (each / FORMAT).is_dir()]
        if not stores:
            raise InputError(f"{folder}: found no stored drops. Give a store, or the study or run that holds store/.")
        self.store = stores[0]
        recorded = {shelf: self.store.about(shelf) for shelf in self.store.shelves()}
        recognised = {} if all(recorded.values()) else _recognisable(self.store.folder.absolute().parent, recorded)
        self.about = {shelf: about or recognised.get(Path(shelf).name, UNKNOWN) for shelf, about in recorded.items()}

    def shelves(self) -> pd.DataFrame:
        """A row a shelf. `current` says whether today's code reuses its drops."""
        rows = []
        for shelf in self.about:
            seeds = [row["seed"] for row in self.store.rows(shelf)]
            counts = {"drops": len(seeds), "seeds": " ".join(map(str, sorted(set(seeds))))}
            rows.append(self._labels(shelf) | counts)
        columns = ["scenario", "scheme", "drops", "seeds", "current", "relaycore", "folder"]
        return pd.DataFrame(rows, columns=columns).sort_values(["scenario", "scheme", "folder"])

    def export(self, path: Path) -> int:
        """Write a CSV row for each drop, holding one at a time in memory. Returns their number."""
        if path.suffix.lower() != ".csv":
            raise InputError(f"{path}: drops are exported as CSV. End the name in .csv.")
        n_drops, columns = 0, dict.fromkeys(["scenario", "scheme"])
        for row in self._drops():
            columns |= dict.fromkeys(row)
        with whole_file(path) as file:
            text = io.TextIOWrapper(file, "utf-8", newline="")
            writer = csv.DictWriter(text, columns, lineterminator="\n")
            writer.writeheader()
            for row in self._drops():
                writer.writerow({key: csv_field(value) for key, value in row.items()})
                n_drops += 1
            text.detach()
        return n_drops

    def _labels(self, shelf: str) -> dict[str, Any]:
        about = self.about[shelf]
        return {
            "scenario": about.get("name", "unknown"),
            "scheme": about["scheme"],
            "current": Path(shelf).parent.name == FINGERPRINT,
            "relaycore": about.get("versions", {}).get("relaycore", "unrecorded"),
            "folder": shelf,
        }

    def _drops(self) -> Iterator[dict[str, Any]]:
        for shelf, about in self.about.items():
            labels = self._labels(shelf)
            setting = {f"scenario_{key}": _flat(value) for key, value in about["parameters"].items()}
            for row in self.store.rows(shelf):
                yield labels | row | setting | {"format_version": EXPORT_VERSION}


def _flat(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict) else value


def _recognisable(home: Path, recorded: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """What 0.1.0 would have put on a shelf, by the shelf's name, for each scenario known in or beside the store."""
    known = [(about.get("name", "unknown"), about["parameters"]) for about in recorded.values() if about]
    with suppress(OSError, ValueError, KeyError, TypeError):
        run = json.loads((home / "run.json").read_bytes())
        known.append((run["name"], dict(run["parameters"])))
    recognised: dict[str, dict[str, Any]] = {}
    for name, physics in (*_study_scenarios(home), *known):
        parameters = {key: physics.get(key) for key in FIRST_KEYS}
        for task in FIRST_TASKS:
            recognised.setdefault(digest([parameters, task]), {"name": name, "scheme": task, "parameters": parameters})
    return recognised


def _study_scenarios(root: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and parameters of each scenario and sweep point in params/, in a full run and in a quick one."""
    if (root / "params").is_dir():
        from relaycore.report.workspace import Study

        for study in (Study(root, root), Study(root, root, quick=True)):
            with suppress(InputError):
                yield from ((scenario.name, scenario.physics()) for scenario in study.scenarios().values())
                for sweep in study.sweeps().values():
                    yield from ((batch.scenario.name, batch.scenario.physics()) for batch in sweep.batches)
