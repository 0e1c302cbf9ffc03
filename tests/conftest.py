"""Fixtures for tests that run the product as a user does: in a browser, or as a command in a folder of its own."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import pytest

import relaycore

# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

PATIENCE_S = 900  # only keeps a broken test from hanging
NOT_COPIED = ("*.nb[ci]*", "*.pyc.*")  # compiled kernels, and bytecode that another test is still writing
TINY = "import relaycore as rc; tiny = rc.Scenario(n_mobiles=2, n_relays=1, n_tones=4)"
WARM_UPS = (
    f"{TINY}; rc.solve_network(rc.draw_network(tiny), 'coordinated')",
    f"{TINY}; rc.max_common_rate(rc.draw_deployment(tiny))",
)

# Stands in for relaycore/study/drop.py. Files in the sandbox make a given drop wait, fail or kill its worker.
STUB_DROP = """
import os
import time
from pathlib import Path

from threadpoolctl import threadpool_info

HOME = Path(__file__).parents[3]
TASKS = ("paper", "settled", "coordinated")


def evaluate_drop(scenario, seed, drop, task):
    if scenario.n_tones > 8:  # not the drop that warms the compiler's cache
        with open(HOME / "calls", "a") as calls:
            calls.write(f"{drop} {os.getpid()}\\n")
        for _ in range(3000):
            if (HOME / f"hold{drop}").exists():
                time.sleep(0.1)
        if (HOME / f"fail{drop}").exists():
            raise ArithmeticError("no luck")
        if (HOME / f"die{drop}").exists():
            os._exit(1)
    threads = max(pool["num_threads"] for pool in threadpool_info())
    rate = 1e5 * seed + drop / 3 + scenario.n_mobiles
    return {"common_rate_bps": rate, "planned_common_rate_bps": 2 * rate, "threads": threads}
"""


def pytest_sessionstart(session):
    """Compile the solvers side by side before pytest-xdist starts its workers, which would each compile them all."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
        for process in [subprocess.Popen([sys.executable, "-Wignore", "-c", code]) for code in WARM_UPS]:
            process.wait()  # a failure is for the tests to report


def pytest_collection_modifyitems(items):
    """The browser's tests are the longest, so they start first."""
    items.sort(key=lambda item: "browser" not in item.fixturenames)


@pytest.fixture(scope="session")
def browser():
    """The system's Chromium under Playwright. Without one the test is skipped, or fails if CI is set."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH: install it to run browser tests")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-quic", "--disable-gpu"])
        yield chromium
        chromium.close()


class Sandbox:
    """A study folder, and a copy of the package whose drops are instant and under the test's control."""

    def __init__(self, home):
        self.home, self.study, self.package = home, home / "my {study}", home / "site" / "relaycore"
        shutil.copytree(Path(relaycore.__file__).parent, self.package, ignore=shutil.ignore_patterns(*NOT_COPIED))
        (self.package / "study" / "drop.py").write_text(STUB_DROP)
        self.env = os.environ | {"PYTHONPATH": str(self.package.parent)}
        self.processes = []
        self.write("params/A.yaml", "n_tones: 128\nn_drops: 6\n")

    def write(self, name, text):
        (self.study / name).parent.mkdir(parents=True, exist_ok=True)
        (self.study / name).write_text(text, "utf-8")

    def notebook(self, name, prose, *code, parameters=""):
        cell, common = nbformat.v4.new_code_cell, 'quick = False\nseed = 1\noutput_dir = ""\n'
        cells = [
            nbformat.v4.new_markdown_cell(prose),
            cell(common + parameters, metadata={"tags": ["parameters"]}),
            cell("from relaycore.report.workspace import open_study\nstudy = open_study(globals())"),
            *map(cell, code),
        ]
        metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
        self.write(f"notebooks/{name}.ipynb", nbformat.writes(nbformat.v4.new_notebook(cells=cells, metadata=metadata)))

    def start(self, *arguments, module="relaycore"):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        self.processes.append(subprocess.Popen(command, cwd=self.study, env=self.env, start_new_session=True, **pipes))
        return self.processes[-1]

    def finish(self, process, code=0):
        """What the process printed, after checking its exit code."""
        printed = process.communicate(timeout=PATIENCE_S)[0]
        assert process.returncode == code, printed
        return printed

    def run(self, *arguments, code=0, module="relaycore"):
        return self.finish(self.start(*arguments, module=module), code)

    def calls(self):
        """(drop, process id) for each drop begun."""
        path = self.home / "calls"
        return [tuple(map(int, line.split())) for line in path.read_text().splitlines()] if path.exists() else []

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.05)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.communicate()


@pytest.fixture
def sandbox(tmp_path):
    with Sandbox(tmp_path) as box:
        yield box
