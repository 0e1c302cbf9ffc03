import csv
import html
import os
import re
import subprocess
import sys
import unicodedata

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from relaycore import InputError
from relaycore.report import escape, journal, supply
from relaycore.report.workspace import find_root, open_study
from relaycore.site import watch
from relaycore.site.kernels import Kernels
from relaycore.site.markup import to_html

DECLARED = 'quick = False\nseed = 1\noutput_dir = ""\nscenario = "A"  # a = b\nradius = 2 / 3\nlimit = None'
NAMES = ['=HYPERLINK("x")', "<script>a</script> & b", r"$x_1$ \input{y} 50% #2", "a|b *c* [d](e) `f`", "-1+2", "@a"]


@pytest.fixture
def opened(tmp_path, monkeypatch):
    """Opens the study from notebooks/, after the cells that papermill would have run."""
    for folder in ("params", "notebooks"):
        (tmp_path / folder).mkdir()
    (tmp_path / "params" / "A.yaml").write_text("n_tones: 256\nn_drops: 20\n")
    (tmp_path / "params" / "B.yaml").write_text("n_tones: 16\nn_drops: 2\n")
    monkeypatch.chdir(tmp_path / "notebooks")

    def opened(injected=""):
        namespace = {"In": ["", DECLARED, f"# Parameters\n{injected}\n", "study = open_study(globals())"]}
        exec(f"{DECLARED}\n{injected}", namespace)
        return open_study(namespace)

    return opened


@pytest.mark.parametrize(
    ("injected", "message"),
    [
        ('scenaro = "B"', 'unknown notebook parameter "scenaro". Did you mean "scenario"?'),
        ('quick = "false"', "\"quick\" is 'false'. Give True or False."),
        ("seed = 1.5", "Give a whole number."),
        ("seed = True", "Give a whole number."),
        ("seed = -1", "seed is -1"),
        ('radius = "1e-3"', "Give a number"),
    ],
)
def test_wrong_parameters_are_errors(opened, injected, message):
    with pytest.raises(InputError, match=re.escape(message)):
        opened(injected)


def test_parameters_reach_the_study(opened, tmp_path):
    assert (opened().root, opened().output_dir) == (tmp_path, tmp_path / "build" / "scratch")
    study = opened('seed = 4\nradius = 1\nlimit = 3.5\noutput_dir = "here"')
    assert (study.seed, study.output_dir) == (4, tmp_path / "notebooks" / "here")


def test_a_removed_file_is_named_with_the_remedy(opened):
    with pytest.raises(InputError, match=r"params.BL\.yaml does not exist.*relaycore init"):
        opened().scenario("BL")
    with pytest.raises(InputError, match=r"sweeps.map\.yaml does not exist.*relaycore init"):
        opened().sweep("map")


def test_quick_only_shrinks_and_yields_to_overrides(opened):
    def sizes(study):
        return {stem: (scenario.n_tones, scenario.n_drops) for stem, scenario in study.scenarios().items()}

    assert sizes(opened()) == {"A": (256, 20), "B": (16, 2)}
    assert sizes(opened("quick = True")) == {"A": (64, 3), "B": (16, 2)}
    assert opened("quick = True").scenario("A", n_tones=512).n_tones == 512


def test_a_figure_has_the_same_bytes_each_time(opened, monkeypatch):
    study, data, saved = opened(), pd.DataFrame({"x": [1, 2], "y": [0.5, 1 / 3]}), []
    for clock in ("1000", "2000000"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", clock)
        fig, axes = plt.subplots()
        axes.plot(data.x, data.y)
        study.figure(fig, "line", data)
        saved.append({path.name: path.read_bytes() for path in study.output_dir.iterdir()})
        assert not plt.fignum_exists(fig.number)
    assert saved[0] == saved[1]
    assert saved[0].keys() == {"line.png", "line.pdf", "line.csv"}
    assert saved[0]["line.csv"] == b"x,y\n1,0.5\n2,0.3333333\n"


def test_names_stay_text_in_every_format(opened):
    study = opened()
    table = study.table(pd.DataFrame({"rate": -1.5}, index=pd.Index(NAMES, name="name")), "names")
    saved = {suffix: (study.output_dir / f"names.{suffix}").read_text() for suffix in ("csv", "md", "tex")}
    for markup in (table._repr_html_()[0], to_html(saved["md"], str)):
        assert [html.unescape(cell) for cell in re.findall("<td[^>]*>([^<]*)</td>", markup)[::2]] == NAMES
    rows = list(csv.reader(saved["csv"].splitlines()))[1:]
    assert rows == [["'" * (name[0] in "=-@") + name, "-1.5"] for name in NAMES]
    assert r"\$x\_1\$ \textbackslash{}input\{y\} 50\% \#2 & -1.5 \\" in saved["tex"]


def test_file_names_are_safe_and_distinct():
    names = [escape.file_name(text) for text in ("../a", "a/b", "a b", "a_b", "", "..", "é", "x" * 300, *NAMES)]
    assert len(set(names)) == len(names)
    assert all(re.fullmatch(r"\w[\w.-]{0,110}", name, re.ASCII) for name in names)
    assert escape.file_name("04_scenario-RS1") == "04_scenario-RS1"


def test_an_equation_that_cannot_be_typeset_is_an_error():
    with pytest.raises(InputError, match=r"cannot typeset \\lamda"):
        to_html(r"The price $\lamda_i$.", str)


def with_keys(typed="", injected=None, later=""):
    """Opens a study that takes scenario keys, after cells as JupyterLab or papermill would have run them."""
    cells = [f"{DECLARED}\nshadowing_db = None\n{typed}", *([f"# Parameters\n{injected}"] if injected else []), later]
    namespace = {"In": cells}
    exec("\n".join(cells), namespace)
    return open_study(namespace, scenario_keys=True, own=["scenario", "radius", "limit"])


def test_a_key_typed_or_injected_changes_every_scenario_and_a_later_variable_does_not(opened):
    study = with_keys("mobile_power_dbm = 26", "shadowing_db = 6\nn_relays = 5", later="rounds = [1]")
    assert study.changes == {"n_relays": 5, "shadowing_db": 6, "mobile_power_dbm": 26}
    found = [(x.mobile_power_dbm, x.n_tones, x.n_drops, x.remedies) for x in study.scenarios().values()]
    assert found == [(26, 256, 10, False), (26, 16, 2, False)]
    assert with_keys("n_drops = 15").scenario("A").n_drops == 15
    assert not with_keys().changes
    assert with_keys().scenario("A").n_drops == 20


@pytest.mark.parametrize(
    ("typed", "injected", "message"),
    [
        ("mobile_power_dmb = 26", None, 'Did you mean "mobile_power_dbm"'),
        ("", "mobile_power_dmb = 26", 'Did you mean "mobile_power_dbm"'),
        ("shadowing_db = -1", None, "^shadowing_db is -1"),
        ("shadowing_db = 6", 'output_dir = "../figures/mine"', "figures/ holds the unchanged study"),
    ],
)
def test_a_wrong_change_is_an_error(opened, typed, injected, message):
    with pytest.raises(InputError, match=message):
        with_keys(typed, injected)


def test_a_notebook_that_did_not_opt_in_keeps_a_keys_name_for_itself(opened):
    with pytest.raises(InputError, match='unknown notebook parameter "n_relays"'):
        opened("n_relays = 5")


@pytest.mark.parametrize(("injected", "words"), [("quick = True", "Quick"), ("region = 'disc'", "region=disc")])
def test_every_saved_file_says_if_it_is_quick_or_changed(opened, injected, words):
    study, frame = with_keys(injected=injected), pd.DataFrame({"x": [1]})
    table = study.table(frame, "table")
    study.column(frame, "table", "100% of it.")
    study.figure(plt.figure(figsize=(4, 1)), "figure", frame)
    for name in ("table.csv", "table.md", "table.tex", "table_column.tex", "figure.csv"):
        assert words in (study.output_dir / name).read_text()
    assert words in table._repr_html_()[0]
    assert r"\caption{100\% of it." in (study.output_dir / "table_column.tex").read_text()
    image = plt.imread(study.output_dir / "figure.png")
    assert image[:-150, :, :3].min() < 0.5 < image[-148:, :, :3].min()  # ink, in a strip above the empty figure


def test_a_dark_matplotlibrc_changes_no_figure(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.color: white\naxes.facecolor: black\nsavefig.facecolor: black\n")
    script = (
        "from relaycore.report.style import plt; print(*map(plt.rcParams.get, ['text.color', 'savefig.facecolor']))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split() == [b"black", b"auto"]


def test_the_stop_button_gives_one_line(tmp_path):
    cell = "from relaycore.report.supply import stop_in_one_line\nstop_in_one_line()\nraise KeyboardInterrupt"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)])
    with Kernels(tmp_path, {}) as kernels:
        NotebookClient(notebook, allow_errors=True, kernel_manager_class=kernels.manager("one")).execute()
    (output,) = notebook.cells[0].outputs
    assert output.traceback == [supply.STOPPED]


def test_a_build_repeats_how_long_a_notebooks_drops_take(opened, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(journal.VARIABLE, str(tmp_path / "journal"))
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setattr(watch, "BAR_S", -1)
    study = opened()
    study.drops(study.scenario("B"), "lone")
    watch.Watch({"mine": journal.Journal(tmp_path / "journal")})()
    assert re.search(
        r"mine: Computing 2 drops: under a minute.*Stopping is safe.*\nmine: Drops", capsys.readouterr().err
    )


def test_latex_gets_each_greek_letter_as_its_own_command():
    for name in ("alpha", "mu", "rho", "sigma", "omega", "Gamma", "Sigma", "Omega"):
        letter = unicodedata.lookup(f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name}")
        assert escape.latex(letter) == f"$\\{name}$"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name themselves")
def test_a_folder_whose_name_is_not_utf_8_is_refused_at_once(tmp_path, monkeypatch):
    folder = tmp_path / os.fsdecode(b"\xe9tude")
    (folder / "params").mkdir(parents=True)
    monkeypatch.chdir(folder)
    with pytest.raises(InputError, match="Rename that folder"):
        find_root()
