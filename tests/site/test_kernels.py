import subprocess
import sys

UNRESOLVED_CLASSES = """
from pathlib import Path
from jupyter_client import AsyncKernelClient, AsyncKernelManager
from jupyter_client.session import Session
from papermill.clientwrap import PapermillNotebookClient
from relaycore.site.kernels import Kernels

def count():
    users = AsyncKernelManager, AsyncKernelClient, Session, PapermillNotebookClient
    traits = (trait for user in users for trait in user.class_traits().values())
    return sum(isinstance(getattr(trait, "klass", None), str) for trait in traits)

before = count()
with Kernels(Path(), {}):
    print(before, count())
"""


def test_no_class_is_left_for_the_notebooks_threads_to_look_up():
    """traitlets does that on first use and without a lock, so two notebooks that started together could fail."""
    printed = subprocess.run([sys.executable, "-c", UNRESOLVED_CLASSES], capture_output=True, text=True, check=True)
    before, after = map(int, printed.stdout.split())
    assert before > after == 0
    assert not printed.stderr
