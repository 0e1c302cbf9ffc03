import pytest

from relaycore.files import load_deployment
from relaycore.files.sites.deployment import load_nodes


@pytest.fixture
def saved(tmp_path):
    """Writes a text under a name, and returns its path."""

    def saved(name, text):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return saved


@pytest.fixture
def nodes_of(saved):
    return lambda text: load_nodes(saved("nodes.csv", text))


@pytest.fixture
def deployment_of(saved):
    def deployment_of(nodes, gains=None, **options):
        return load_deployment(saved("nodes.csv", nodes), gains and saved("gains.csv", gains), **options)

    return deployment_of
