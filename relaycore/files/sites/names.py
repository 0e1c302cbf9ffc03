"""Finds the nodes that a file of gains names."""

from collections import Counter
from difflib import get_close_matches
from unicodedata import normalize

from relaycore.errors import InputError
from relaycore.files.tables.sheet import refuse_error_value


class NodeIndex:
    """Finds a node by its name, in another letter case too if only one node fits."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._exact = {name: node for node, name in enumerate(names)}
        loose = [_loose(name) for name in names]
        copies = Counter(loose)
        self._loose = {name: node for node, name in enumerate(loose) if copies[name] == 1}

    def __contains__(self, name: str) -> bool:
        return name in self._exact or _loose(name) in self._loose

    def find(self, name: str) -> int:
        if name in self._exact:
            return self._exact[name]
        if name in self:
            return self._loose[_loose(name)]
        refuse_error_value("a node's name", name)
        remedy = "Add it to the nodes, or correct its spelling."
        if padded := [known for known in self.names if known.lstrip("0") == name.lstrip("0").removesuffix(".0")]:
            remedy = f'If a spreadsheet made a number of "{padded[0]}", format the names as text in both tables.'
        elif close := get_close_matches(name, self.names, 1):
            remedy = f'Did you mean "{close[0]}"?'
        raise InputError(f'unknown node "{name:.40}". {remedy}')


def _loose(name: str) -> str:
    return " ".join(normalize("NFKC", name).casefold().split())
