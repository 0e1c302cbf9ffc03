"""Run every notebook of the study in the working folder, as cheaply as they will go. Exits with the names that fail.

They share this process, and so its imports and its compiled kernels. Figures are built, but not rendered.
"""

import json
import sys
import time
import traceback
from pathlib import Path

from IPython.core.interactiveshell import InteractiveShell
from matplotlib.figure import Figure

from relaycore.report import workspace

workspace.QUICK_TONES = 8
workspace.QUICK_SWEEP = {"max_tones": 2, "max_drops": 2, "max_rounds": 2}
Figure.savefig = lambda *arguments, **options: None


def run(notebook, shell):
    namespace = {"__name__": "__main__"}
    for cell in json.loads(notebook.read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            source = shell.transform_cell("".join(cell["source"]))
            exec(compile(source, notebook.name, "exec"), namespace)
            if "parameters" in cell["metadata"].get("tags", []):
                namespace["quick"] = True


if __name__ == "__main__":
    shell = InteractiveShell.instance()
    failed = []
    for notebook in sorted(Path("notebooks").glob("*.ipynb")):
        started = time.process_time()
        try:
            run(notebook, shell)
        except Exception:
            traceback.print_exc()
            failed.append(notebook.name)
        print(f"{notebook.name}: {time.process_time() - started:.0f} s", file=sys.stderr)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
