import csv
import html
import re

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from relaycore import InputError
from relaycore.report import escape
from relaycore.report.workspace import open_study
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
