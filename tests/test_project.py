"""Rules that hold across the repository."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from relaycore.report.parameters import COMMON, INJECTED_HEADER, assignments

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "relaycore"
ALLOWED = {  # the layers right under each layer. All may import the small shared modules, which import no layer
    "scenario": [],
    "cell": [],
    "radio": ["scenario"],
    "estimate": ["radio"],
    "network": ["cell", "radio"],
    "joint": ["network"],
    "verbs": ["joint"],
    "files": ["joint"],
    "advice": ["study", "files"],
    "__init__": ["advice"],
    "study": ["verbs", "estimate"],
    "report": ["advice"],
    "_frozen": ["report"],
    "site": ["report"],
    "cli": ["site"],
    "__main__": ["cli"],
}


def below(layer):
    return {layer}.union(*map(below, ALLOWED.get(layer, [])))


def imports(path):
    """The dotted names, less "relaycore.", that a module imports from the package."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            names = (f"{node.module}.{a.name}" if isinstance(node, ast.ImportFrom) else a.name for a in node.names)
            yield from (name.removeprefix("relaycore.") for name in names if name.startswith("relaycore."))


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        used = {name.partition(".")[0] for name in imports(path)} & ALLOWED.keys()
        assert used <= below(layer) or path == PACKAGE / "report" / "stories.py", path  # the old name of _frozen


def test_the_solver_imports_no_plotting_tables_or_jupyter():
    script = "import sys; from relaycore import max_common_rate, solve_network; print(*sys.modules)"
    command = [sys.executable, "-c", script]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "relaycore.cell" in loaded
    assert not loaded & {"matplotlib", "pandas", "IPython", "ipywidgets", "nbformat", "jupyter_client", "distributed"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_takes_parameters(path):
    notebook = json.loads(path.read_bytes())
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert notebook["metadata"]["kernelspec"]["name"] == "python3"
    assert ["parameters" in cell["metadata"].get("tags", []) for cell in code] == [True] + [False] * (len(code) - 1)
    parameters, opening = ("".join(cell["source"]) for cell in code[:2])
    assert assignments(parameters).items() >= {(name, repr(value)) for name, value in COMMON.items()}
    assert not parameters.startswith(INJECTED_HEADER)
    assert "open_study(globals()" in opening


def test_the_lock_file_pins_every_dependency():
    locked = [Requirement(line) for line in (ROOT / "requirements.lock").read_text().splitlines()]
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) for pin in locked)
    versions = {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in locked}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    del extras["city"]  # the ray tracer is large, and only remakes a file that is committed
    for group in (project["dependencies"], *extras.values()):
        for need in map(Requirement, group):
            assert need.name == "relaycore" or versions[canonicalize_name(need.name)] in need.specifier
