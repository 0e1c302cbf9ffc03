"""A function in a user's file is loaded as it now stands, and its digest follows what it says."""

import pickle
import shutil
import sys

import pytest

from relaycore import InputError
from relaycore.support import user_code


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return user_code.locate("mine.py:f", folder)


@pytest.mark.parametrize(
    ("mine", "helper", "others"),
    [
        ("import helper\ndef f(): return helper.X", "helper.py", {}),
        ("from helper import *\ndef f(): return X", "helper.py", {}),
        ("from .helper import X\ndef f(): return X", "helper.py", {}),
        ("from . import helper\ndef f(): return helper.X", "helper.py", {}),
        ("def f():\n from helper import X\n return X", "helper.py", {}),
        ("from first import X\ndef f(): return X", "second.py", {"first.py": "from second import X"}),
        ("import lib.deep\ndef f(): return lib.deep.X", "lib/deep.py", {}),
        ("import lib.deep as deep\ndef f(): return deep.X", "lib/deep.py", {}),
        ("from lib import X\ndef f(): return X", "lib/deep.py", {"lib/__init__.py": "from .deep import X"}),
        ("from lib.a.b import X\ndef f(): return X", "lib/c.py", {"lib/a/b.py": "from ..c import X"}),
        ("import json\ndef f(): return json.X", "json.py", {}),
    ],
)
def test_an_edit_to_an_imported_module_counts(tmp_path, mine, helper, others):
    digests = set()
    for value in (1, 2):
        code = user_code.load(written(tmp_path, {"mine.py": mine, helper: f"X = {value}"} | others))
        assert code() == value
        digests.add(code.digest)
    assert len(digests) == 2
    assert not {"mine", "helper", "lib"} & sys.modules.keys()


def test_comments_the_folder_and_the_encoding_do_not_count(tmp_path):
    plain = user_code.load(written(tmp_path / "a", {"mine.py": "def f():\n return 'é'", "unused.py": "X = 1"}))
    reference = written(tmp_path / "b: c", {"unused.py": "X = 2"})
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        text = '"""Mine."""\r\n# é\r\ndef f():\r\n    "Doc."\r\n    return ("é")\r\n'
        (tmp_path / "b: c" / "mine.py").write_bytes(text.encode(encoding))
        assert user_code.load(reference).identity == plain.identity
        assert user_code.load(reference)() == "é"
    assert plain.identity == f"mine.py:f@{plain.digest}"


def test_a_snapshot_needs_no_disk(tmp_path):
    reference = written(tmp_path / "a", {"mine.py": "def f():\n import helper\n return helper.X", "helper.py": "X = 7"})
    sent = pickle.dumps(user_code.load(reference))
    shutil.rmtree(tmp_path / "a")
    with user_code.pinned([pickle.loads(sent)]):
        assert user_code.load(reference)() == 7
    with pytest.raises(InputError, match="does not exist"):
        user_code.load(reference)


@pytest.mark.parametrize(
    ("mine", "message"),
    [
        ("def f():\n return 1 / 0", r"mine.py, line 2, in f: ZeroDivisionError"),
        ("import helper\ndef f(): helper.g()", r"helper.py, line 3, in g: .*JSONDecodeError"),
        ("\nimport no_such_library", r"mine.py, line 2, in <module>: ModuleNotFoundError"),
        ("import sys\ndef f(): sys.exit(3)", r"mine.py, line 2, in f: SystemExit"),
        ("\n\ndef f(:", r"mine.py, line 3: SyntaxError"),
        ("def ff(): ...", r'no function "f". Did you mean "ff"'),
        ("def f(a): ...", r"mine.py:f: TypeError: f\(\) missing"),
    ],
)
def test_an_error_names_the_file_and_the_line(tmp_path, mine, message):
    reference = written(tmp_path, {"mine.py": mine, "helper.py": "import json\ndef g():\n json.loads('')"})
    with pytest.raises(InputError, match=message):
        user_code.load(reference)()


@pytest.mark.parametrize("reference", ["mine.py", "mine:f", "mine.py:", "mine.py:f()"])
def test_a_faulty_reference_shows_the_form(reference):
    assert user_code.is_reference(reference)
    with pytest.raises(InputError, match=r"FILE\.py:FUNCTION"):
        user_code.locate(reference)
