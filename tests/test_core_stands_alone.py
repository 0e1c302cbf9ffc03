"""The paper's job needs `scenario`, `radio`, `cell` and `network`, and loads no other layer."""

import subprocess
import sys

PAPERS_JOB = """
import sys
import relaycore as rc

network = rc.draw_network(rc.load_scenario(n_mobiles=2, n_relays=1, n_tones=8))
cell = network.cell(0)
best = rc.max_common_rate(cell, exclusive=True)
rc.max_sum_rate(cell, best.value_bps / 2, method="ellipsoid")
rc.max_fair_rate(cell)
rc.rate_frontier(cell, 2)
rc.evaluate_allocation(cell, best.share, best.power_w)
repr(rc.solve_network(network))
print(*{name.split(".")[1] for name in sys.modules if name.startswith("relaycore.")})
"""


def test_the_papers_job_loads_no_planner_reader_or_report():
    done = subprocess.run([sys.executable, "-c", PAPERS_JOB], capture_output=True, text=True, check=True)
    layers = set(done.stdout.split())
    assert layers >= {"scenario", "radio", "cell", "network"}
    assert not layers & {"joint", "files", "advice", "study", "report", "site"}


def test_a_module_is_an_attribute_of_its_package_whatever_was_used_before():
    script = (
        "import relaycore as rc; rc.units.MBPS; rc.presets.PRESETS; rc.radio.pathloss.path_loss_db; rc.draw_network;"
        "rc.network.schemes.SCHEMES; rc.cell.dual; rc.files.save_cell; rc.advice.wording; rc.study.sweeps;"
        "print(hasattr(rc, 'nothing'), hasattr(rc.radio, 'nothing'), hasattr(rc, '__main__'))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False"] * 3
