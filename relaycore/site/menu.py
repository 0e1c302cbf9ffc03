"""The reports' navigation, grouped and labelled as the study's notebooks/contents.yaml says."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from relaycore.errors import InputError
from relaycore.site.execute import Run
from relaycore.support.text import read_yaml

Groups = dict[str, dict[str, str]]  # by a group's name: the label of each notebook, by its file's stem


class Entry(NamedTuple):
    """pages: the name of each page, with its scenario if the notebook runs once for each."""

    label: str
    title: str
    pages: dict[str, str]


Menu = dict[str, list[Entry]]  # by a group's name


def read_groups(root: Path) -> Groups:
    path = root / "notebooks" / "contents.yaml"
    groups = {}
    for group, labels in (read_yaml(path) if path.exists() else {}).items():
        if not isinstance(labels, dict):
            raise InputError(f'{path}: "{group}" is no group. Indent lines such as "01_topology: Topology" under it.')
        groups[str(group)] = {str(stem): str(label or stem) for stem, label in labels.items()}
    return groups


def notebook_menu(groups: Groups, runs: list[Run], titles: dict[str, str]) -> Menu:
    """`titles` has each notebook's heading, by its file's stem. It labels a notebook that no group lists."""
    listed = {stem for labels in groups.values() for stem in labels}
    rest = "More notebooks" if groups else "Notebooks"
    unlisted = {stem: title for stem, title in titles.items() if stem not in listed}
    menu: Menu = {}
    for group, labels in [*groups.items(), (rest, unlisted)]:
        for stem, label in labels.items():
            pages = {run.name: run.parameters.get("scenario", "") for run in runs if run.source.stem == stem}
            if pages:
                menu.setdefault(group, []).append(Entry(label, titles[stem], pages))
    return menu


def next_pages(menu: Menu) -> dict[str, tuple[str, str]]:
    """For each page but the last, the name and the label of the one that follows it in the menu."""
    labels = {}
    for entries in menu.values():
        for entry in entries:
            for page, scenario in entry.pages.items():
                labels[page] = f"{entry.label}: {scenario}" if scenario else entry.label
    return {page: (following, labels[following]) for page, following in pairwise(labels)}
