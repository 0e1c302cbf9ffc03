"""An interrupt is an exception, wherever in a solver it lands."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from jupyter_client.manager import start_new_kernel

import relaycore as rc
from relaycore.support.interrupts import signals_held

SETUP = """
import relaycore as rc
net = rc.draw_network(rc.Scenario(n_cells=1, n_tones=16))
rc.max_common_rate(net.cell(0))
"""


def test_no_python_runs_inside_a_kernel():
    """A signal's handler runs only where Python code does. Numba's own boxing fails this test."""
    network = rc.draw_network(rc.Scenario(n_mobiles=3, n_relays=1, n_tones=4))
    called = set()

    def note(frame, event, _):
        if event == "call":
            called.add(frame.f_globals.get("__name__", "").partition(".")[0])

    rc.solve_network(network, "coordinated")
    sys.setprofile(note)
    try:
        rc.solve_network(network, "coordinated")
    finally:
        sys.setprofile(None)
    assert "relaycore" in called
    assert "numba" not in called


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_a_handler_that_raises_ends_the_solve_and_not_the_process():
    script = """
import signal
signal.signal(signal.SIGALRM, signal.default_int_handler)
for trial in range(40):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.005 + 0.00037 * trial, 1)
        while True:
            rc.max_common_rate(net.cell(0))
    except KeyboardInterrupt:
        signal.setitimer(signal.ITIMER_REAL, 0)
"""
    subprocess.run([sys.executable, "-c", SETUP + script], check=True, timeout=600)


def test_the_stop_button_keeps_a_jupyter_kernel_and_its_variables():
    manager, client = start_new_kernel()

    def stop_once_started(message):
        if message["msg_type"] == "stream":
            manager.interrupt_kernel()

    try:
        assert client.execute_interactive(SETUP, timeout=600)["content"]["status"] == "ok"
        endless = "print('started', flush=True)\nwhile True: rc.max_common_rate(net.cell(0))"
        for _ in range(8):
            reply = client.execute_interactive(endless, output_hook=stop_once_started, stop_on_error=False, timeout=60)
            assert reply["content"]["ename"] == "KeyboardInterrupt"
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_held_signal_is_raised_when_the_innermost_block_ends():
    reached = []
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), signals_held():
            with signals_held():
                signal.raise_signal(signal.SIGTERM)
                reached.append("inner")
            reached.append("outer")
        assert reached == ["inner"]
        assert signal.getsignal(signal.SIGTERM) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGTERM, before)


def test_another_thread_holds_nothing():
    handler_when_held = signals_held()(signal.getsignal)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(handler_when_held, signal.SIGINT).result() is signal.getsignal(signal.SIGINT)
