import dataclasses

import numpy as np
import pytest

import relaycore as rc
from relaycore.report.limits import limits_frame
from relaycore.report.plan_page import save_plan_page
from relaycore.units import format_rate

NAMES = ["<img src=x onerror=alert(1)>", "{{ 7*7 }} $x^$ & 東京", "007", "</td><script>alert(2)</script>", "B" * 90]


def deployment(kinds, gains, **options):
    """Noise and budgets of 1 W, so that each gain is an SNR."""
    gain = np.zeros((len(kinds),) * 2)
    gain[tuple(zip(*gains, strict=True))] = list(gains.values())
    return rc.Deployment([{"m": "mobile", "r": "relay", "b": "base"}[kind] for kind in kinds], gain, 1, 1, **options)


@pytest.mark.parametrize(
    ("kinds", "gains", "limit"),
    [
        ("mb", {(0, 1): 0.1}, "power"),
        ("mmb", {(0, 2): 1e4, (1, 2): 1e4}, "air time"),
        ("mrb", {(0, 1): 1e4, (1, 2): 0.5}, "backhaul"),
        ("mrb", {(0, 1): 0.1, (1, 2): 1e4}, "power"),
    ],
)
def test_a_limit_that_is_built_in_is_found(kinds, gains, limit):
    assert set(limits_frame(rc.max_common_rate(deployment(kinds, gains))).limit) == {limit}


def test_links_that_share_a_slot_are_limited_by_what_they_hear():
    plan = rc.max_common_rate(deployment("mmbb", {(0, 2): 1, (1, 3): 1}))
    assert set(limits_frame(plan).limit) == {"power"}
    loud = plan.deployment.replace(gain=100 * (plan.deployment.gain + plan.deployment.gain[[1, 0, 2, 3]]))
    assert set(limits_frame(dataclasses.replace(plan, deployment=loud)).limit) == {"interference"}


def test_the_weakest_of_equal_rates_comes_first():
    frame = limits_frame(rc.max_common_rate(deployment("mmmb", {(0, 3): 100, (1, 3): 0.5, (2, 3): 10})))
    assert frame.mobile.tolist() == ["MS2", "MS3", "MS1"]


def test_power_helps_where_it_is_named_and_not_elsewhere():
    dep = deployment("mmbb", {(0, 2): 100, (1, 3): 0.1})
    plan = rc.max_common_rate(dep)
    assert limits_frame(plan)[["mobile", "limit"]].values.tolist() == [["MS2", "power"], ["MS1", "other mobiles"]]
    doubled = [rc.max_common_rate(dep.replace(max_power_w=1 + np.eye(4)[node])).value_bps for node in (0, 1)]
    assert np.divide(doubled, plan.value_bps) == pytest.approx([1, np.log(1.2) / np.log(1.1)], rel=0.01)


@pytest.mark.filterwarnings("error:constrained_layout")
@pytest.mark.parametrize(
    ("width", "positions_m"), [(1280, None), (400, 5e6 + 300 * np.arange(10).reshape(5, 2) ** 1.5)]
)
def test_the_page_opens_offline_and_names_stay_text(browser, tmp_path, width, positions_m):
    gains = {(0, 3): 100, (3, 4): 100, (1, 4): 10}
    dep = deployment("mmmrb", gains, names=NAMES, positions_m=positions_m, assumptions=("<b>Assumed</b>",))
    plan = rc.choose_relays(dep, 1, outage=0.34)
    save_plan_page(plan, tmp_path / "plan.html", NAMES[3])
    page, events = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    for event in ("dialog", "pageerror", "console", "requestfailed"):
        page.on(event, lambda happened: events.append(happened))
    page.goto((tmp_path / "plan.html").as_uri())
    assert page.title() == NAMES[3]
    assert page.inner_text("#decision") == f"Build {NAMES[3]}."
    assert page.inner_text("#answer").startswith(f"2 of the 3 mobiles get {format_rate(plan.value_bps)}")
    assert sorted(page.locator("#worst tbody th").all_inner_texts()) == sorted(NAMES[:3])
    assert "no route" in page.locator("#worst tbody tr").first.inner_text()
    assert page.inner_text("#relays tbody th") == NAMES[3]
    assert f"{plan.gap:.1%}" in page.inner_text("#bound")
    assert page.locator("li").first.inner_text() == "<b>Assumed</b>"
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert not events
    page.close()
