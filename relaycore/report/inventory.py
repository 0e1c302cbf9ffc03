"""What a store holds, whichever code filled it: a list of its shelves, and every drop as one table. Only reads."""

import codecs
import csv
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from relaycore.errors import InputError
from relaycore.report.escape import csv_field
from relaycore.study.fingerprint import digest
from relaycore.study.store import FINGERPRINT, FORMAT, Store
from relaycore.support.atomic import whole_file

EXPORT_VERSION = 1
LABELS = ("scenario", "scheme", "current", "relaycore", "folder")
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
        self.drops: dict[str, list[tuple[int, int, str]]] = {shelf: [] for shelf in recorded}  # the undamaged ones
        self.measures: dict[str, Any] = {}  # as keys, the columns of all their rows
        for shelf, sound in self.drops.items():
            for seed, drop, key in self.store.drops(shelf):
                if (row := self.store.load(key)) is not None:
                    sound.append((seed, drop, key))
                    self.measures |= dict.fromkeys(map(_column, row))

    def shelves(self) -> pd.DataFrame:
        """A row a shelf. `current` says whether today's code reuses its drops."""
        rows = []
        for shelf, drops in self.drops.items():
            seeds = " ".join(map(str, sorted({seed for seed, _, _ in drops})))
            rows.append(self._labels(shelf) | {"drops": len(drops), "seeds": seeds})
        columns = [*LABELS[:2], "drops", "seeds", *LABELS[2:]]
        return pd.DataFrame(rows, columns=columns).sort_values(["scenario", "scheme", "folder"])

    def export(self, path: Path) -> None:
        """Write a CSV row for each drop, holding one at a time in memory."""
        if path.suffix.lower() != ".csv":
            raise InputError(f"{path}: drops are exported as CSV. End the name in .csv.")
        keys = dict.fromkeys(f"scenario_{key}" for about in self.about.values() for key in about["parameters"])
        columns = [*LABELS, "seed", "drop", *self.measures, *keys, "format_version"]
        with whole_file(path) as file:
            writer = csv.DictWriter(codecs.getwriter("utf-8")(file), columns, lineterminator="\n")
            writer.writerow({column: csv_field(column) for column in columns})
            writer.writerows({key: csv_field(value) for key, value in row.items()} for row in self._rows())

    def _labels(self, shelf: str) -> dict[str, Any]:
        about = self.about[shelf]
        return {
            "scenario": about.get("name", "unknown"),
            "scheme": about["scheme"],
            "current": Path(shelf).parent.name == FINGERPRINT,
            "relaycore": about.get("versions", {}).get("relaycore", "unrecorded"),
            "folder": shelf,
        }

    def _rows(self) -> Iterator[dict[str, Any]]:
        for shelf, drops in self.drops.items():
            setting = {f"scenario_{key}": _flat(value) for key, value in self.about[shelf]["parameters"].items()}
            shared = self._labels(shelf) | setting | {"format_version": EXPORT_VERSION}
            for seed, drop, key in drops:
                measured = {_column(name): value for name, value in (self.store.load(key) or {}).items()}
                yield shared | {"seed": seed, "drop": drop} | measured


def _column(measure: str) -> str:
    """An experiment may name a number as the export names a column of its own."""
    is_taken = measure in (*LABELS, "format_version") or measure.startswith(("scenario_", "measured_"))
    return f"measured_{measure}" if is_taken else measure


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
