"""The explorer as its user meets it: in JupyterLab, in a real browser."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOK = "notebooks/08_explorer.ipynb"
PATIENCE_S = 300  # only keeps a broken test from hanging
OFFLINE = (
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # keeps cells in the page while they are out of view
}


@pytest.fixture
def lab(tmp_path):
    """The address of the explorer in a JupyterLab of its own, on loopback, serving a copy of the study."""
    study, home, log = tmp_path / "study", tmp_path / "jupyter", tmp_path / "lab.log"
    for folder in ("notebooks", "params"):
        shutil.copytree(ROOT / folder, study / folder)
    for plugin, values in SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    token = secrets.token_hex()
    folders = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
    }
    env = os.environ | {key: str(home / name) for key, name in folders.items()} | {"JUPYTER_TOKEN": token}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    with log.open("w") as output:
        options = [*OFFLINE, "--LabApp.expose_app_in_browser=True"]
        server = subprocess.Popen(command + options, cwd=study, env=env, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + PATIENCE_S
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        port = json.loads(next(home.glob("runtime/jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/{NOTEBOOK}?token={token}"
    finally:
        server.terminate()  # it stops its kernels first
        try:
            server.wait(60)
        finally:
            server.kill()


def test_moving_a_control_redraws_the_plot(browser, lab):
    from playwright.sync_api import expect

    patiently, outside = {"timeout": 1000 * PATIENCE_S}, []
    with browser.new_context(viewport={"width": 1400, "height": 1600}) as context:
        context.set_default_timeout(patiently["timeout"])

        def refuse(route):
            outside.append(route.request.url)
            route.abort()

        context.route(lambda url: urlsplit(url).netloc != urlsplit(lab).netloc, refuse)
        page = context.new_page()
        page.goto(lab)
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        page.evaluate("void window.jupyterapp.commands.execute('notebook:run-all-cells')")
        expect(page.locator(".widget-html", has_text="and the plan reaches")).to_be_attached(**patiently)
        cell, network = (page.locator(".widget-vbox").nth(number) for number in range(2))

        def pixels(explorer):
            expect(explorer.locator("img")).not_to_have_js_property("naturalWidth", 0, **patiently)
            return explorer.locator("img").evaluate(
                """async image => {
                    await image.decode();
                    const canvas = document.createElement("canvas");
                    [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
                    canvas.getContext("2d").drawImage(image, 0, 0);
                    return canvas.toDataURL();
                }"""
            )

        def pixels_after(explorer, control, key):
            address = explorer.locator("img").get_attribute("src")
            control.press(key)
            expect(explorer.locator("img")).not_to_have_attribute("src", address, **patiently)
            return pixels(explorer)

        def slider(label):
            return cell.locator(".widget-slider", has=page.get_by_text(label, exact=True)).get_by_role("slider")

        notice, numbers = (cell.locator(".widget-html").nth(number) for number in range(2))
        assert page.locator(".jp-OutputArea img").count() == 2  # no still stands beside a live picture
        notice.evaluate(
            """line => new MutationObserver(() => { window.said += line.textContent; })
                .observe(line, {childList: true, subtree: true})"""
        )
        assert pixels(cell) != pixels_after(cell, slider("Relays"), "Home")
        expect(numbers).to_contain_text("No traffic is relayed", **patiently)
        assert "Redrawing" in page.evaluate("window.said")
        expect(notice).not_to_contain_text("Redrawing", **patiently)
        slider("Minimum rate, Mbps").press("End")
        expect(notice).to_contain_text("No allocation gives every mobile 10 Mbps", **patiently)

        handover, reuse = (network.get_by_role("checkbox", name=label) for label in ("Handover", "Reuse within a cell"))
        seen = [pixels(network), *(pixels_after(network, switch, "Space") for switch in (handover, reuse) * 2)]
        assert len(set(seen)) == 4 and seen[-1] == seen[0]  # through all four settings, and back to the first
        assert not page.locator("[data-mime-type='application/vnd.jupyter.error']").count()
    assert not outside
