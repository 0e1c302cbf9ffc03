"""A notebook with the outputs of a run, as it is committed: only what a reader wants, and what it was made from."""

import ast
import base64
import os
from copy import deepcopy
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from PIL import Image

from relaycore.site.cells import INJECTED, TERMINAL_NOISE, is_for_readers
from relaycore.study.published import Results
from relaycore.support.syntax import digest, outline

STAMP = "relaycore"  # in a notebook's metadata
BINARY_TYPES = ("image/png", "image/jpeg", "image/gif", "application/pdf")  # their base64 may spell a short path
FORMAT_VERSION = 1
INPUTS = ("notebooks/**/*.py", "notebooks/data/**/*", "params/**/*")


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """Those that its author wrote, and that hold something."""
    cells = (cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip())
    return [cell for cell in cells if INJECTED not in cell.metadata.get("tags", [])]


def code_digest(notebook: NotebookNode) -> str:
    return digest([_meaning(cell.source) for cell in code_cells(notebook)])


def input_files(root: Path) -> list[Path]:
    """The stories, data and parameters that the notebooks read."""
    paths = {path for pattern in INPUTS for path in root.glob(pattern) if path.is_file() and path.suffix != ".md"}
    return sorted(path for path in paths if not _is_hidden(path.relative_to(root)))


def study_digests(root: Path, results: Results) -> dict[str, str]:
    """Of what every notebook's outputs follow from. Python's comments and layout do not count, nor do line ends."""
    inputs = {}
    for path in input_files(root):
        content = path.read_bytes().replace(b"\r\n", b"\n")
        meaning = _meaning(content.decode("utf-8-sig", "replace")) if path.suffix == ".py" else _hash(content)
        inputs[path.relative_to(root).as_posix()] = meaning
    files = {name: _hash(content) for name, content in results.files.items()}
    return {"inputs": digest(inputs), "results": digest([results.code, files])}


def with_outputs(notebook: NotebookNode, executed: NotebookNode, root: Path, study: dict[str, str]) -> NotebookNode:
    """`notebook` with the outputs of `executed`, which has the same code. `study` is from `study_digests`."""
    notebook = deepcopy(notebook)
    for count, (cell, ran) in enumerate(zip(code_cells(notebook), code_cells(executed), strict=True), start=1):
        cell.execution_count = count
        cell.outputs = [_tidied(output, root, count) for output in _joined(ran.outputs) if is_for_readers(output)]
    notebook.metadata.pop("widgets", None)
    notebook.metadata[STAMP] = {"format_version": FORMAT_VERSION, "code": code_digest(notebook), **study}
    return notebook


def why_stale(notebook: NotebookNode, study: dict[str, str]) -> str:
    """Why its saved outputs are not those of the published run; empty if they are."""
    stamp = notebook.metadata.get(STAMP, {})
    if stamp.get("format_version") != FORMAT_VERSION or not all(cell.execution_count for cell in code_cells(notebook)):
        return "it has no published outputs"
    if stamp["code"] != code_digest(notebook):
        return "its code has changed"
    if stamp["inputs"] != study["inputs"]:
        return "the stories, the data or params/ have changed"
    if stamp["results"] != study["results"]:
        return "the published results have changed"
    return ""


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(".") or part == "__pycache__" for part in path.parts)


def _hash(content: bytes) -> str:
    return sha256(content).hexdigest()


def _meaning(source: str) -> Any:
    try:
        return outline(ast.parse(source))
    except (SyntaxError, ValueError):  # IPython's magics
        return source


def _joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """A kernel cuts what is printed into pieces wherever its clock says."""
    joined: list[NotebookNode] = []
    for output in deepcopy(outputs):
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def _tidied(output: NotebookNode, root: Path, count: int) -> NotebookNode:
    output = nbformat.from_dict(_relative(output, root))
    if "text" in output:
        output.text = TERMINAL_NOISE.sub("", output.text)
    if "execution_count" in output:
        output.execution_count = count
    if "image/png" in output.get("data", {}):
        output.data["image/png"] = _with_palette(output.data["image/png"])
    return output


def _relative(value: Any, root: Path) -> Any:
    """With every path inside the study written from its folder."""
    match value:
        case str():
            return value.replace(f"{root}{os.sep}", "").replace(str(root), ".")
        case list():
            return [_relative(item, root) for item in value]
        case dict():
            return {key: item if key in BINARY_TYPES else _relative(item, root) for key, item in value.items()}
    return value


def _with_palette(encoded: str) -> str:
    """A PNG in 256 colours, which is about a third of the size. figures/ keeps the exact one."""
    picture = Image.open(BytesIO(base64.b64decode(encoded))).convert("RGBA")
    on_white = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB")
    smaller = BytesIO()
    on_white.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()
