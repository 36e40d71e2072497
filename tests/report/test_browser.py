"""The HTML report in Chromium, used as its readers use it."""

import os
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgkit._denoise.quality import Level
from ecgkit._report import packing, page, tiles

TWELVE = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
MM = 96 / 25.4
MARKS = [(100, 104, 0, Level.CARE), (400, 410, 1, Level.UNUSABLE), (900, 902, 0, Level.UNUSABLE)]
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def browser():
    program = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not program:
        (pytest.fail if os.environ.get("ECGKIT_NEEDS_BROWSER") else pytest.skip)("no Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as it:
        yield it


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report. The test fails if the page logs an error or asks for another file."""
    tabs, faults = [], []

    def open_report(report, **device):
        page.write(tmp_path / "report.html", report)
        tabs.append(tab := browser.new_page(**device))
        tab.on("pageerror", faults.append)
        tab.on("console", lambda message: faults.append(message.text))
        tab.on("request", lambda sent: "report.html" in sent.url or faults.append(sent.url))
        tab.goto((tmp_path / "report.html").as_uri())
        return tab

    yield open_report
    for tab in tabs:
        tab.close()
    assert not faults


@pytest.fixture(scope="module")
def half_hour(make_report):
    """Two leads at 100 Hz. Each is zero but for a 1 mV pulse a second, and one of 2 mV at 17:31."""
    cleaned = (np.arange(180_000) % 100 == 50).astype(float)
    cleaned[105_100] = 2
    return make_report(cleaned + 7, cleaned, names=["I", "II"], fs=100, marks=MARKS)


def times(tab):
    return tab.inner_text("#range").split(" of ")[0]


def press(tab, *keys):
    for key in keys:
        tab.keyboard.press(key)
    return times(tab)


def go_to(tab, text):
    press(tab, "g")
    tab.keyboard.type(text)
    return press(tab, "Enter")


def boxes(tab, selector):
    script = "all => all.map(each => each.getBoundingClientRect().toJSON())"
    return tab.eval_on_selector_all(selector, script)


def heights(tab, selector):
    return np.array([box["height"] for box in boxes(tab, selector)])


def test_the_keyboard_reaches_any_time_and_a_reload_stays_there(show, half_hour):
    tab = show(half_hour)
    usual = heights(tab, "#traces .cleaned .line")
    assert go_to(tab, "17:30") == "17:30 to 17:40"
    np.testing.assert_allclose(heights(tab, "#traces .cleaned .line"), 2 * usual, 0.01)
    assert press(tab, "ArrowRight", "ArrowRight", "ArrowLeft") == "17:40 to 17:50"
    assert press(tab, "Tab", "ArrowDown", "ArrowDown") == "17:40 to 17:50"
    tab.reload()
    assert times(tab) == "17:40 to 17:50"
    assert tab.locator("#traces .lead").count() == 1
    assert tab.get_attribute("#traces .lead", "aria-label").startswith("II,")
    assert press(tab, *"-----") == "15:05 to 20:25"
    assert press(tab, *"----") == "0:00 to 30:00"
    assert heights(tab, "#traces .cleaned .outline").min() > 1.9 * usual[0]
    for text, message in [("45:00", "past the end"), ("noon", "Type a time")]:
        tab.focus("#later")
        assert go_to(tab, text) == "0:00 to 30:00"
        assert message in tab.inner_text("#message")


def test_jumping_between_marks(show, half_hour):
    tab = show(half_hour)
    starts = [press(tab, key).split()[0] for key in "nnnnpww"]
    assert starts == ["1:39", "6:39", "14:59", "14:59", "6:39", "14:59", "6:39"]
    assert "II from 6:40 to 6:50 is unusable: noise" in tab.inner_text("#message")
    tab.check("#only-unusable")
    assert press(tab, "p").startswith("6:39")


def test_the_worst_mark_of_one_lead_is_found_although_another_shares_its_time(show, make_report):
    marks = [(20, 22, 0, Level.UNUSABLE), (20, 22, 1, Level.CARE), (10, 12, 0, Level.CARE)]
    tab = show(make_report(np.ones(4000), np.ones(4000), names="AB", fs=100, marks=marks))
    assert [press(tab, "w"), press(tab, "w")] == ["19 s to 29 s", "9 s to 19 s"]
    tab.select_option("#lead", "1")
    tab.click("#worst-mark")
    assert "B from 20 s to 22 s is usable with care" in tab.inner_text("#message")


def test_a_click_and_a_drag_go_where_they_point(show, half_hour):
    tab = show(half_hour)
    strip = boxes(tab, ".strip")[1]
    tab.mouse.click(strip["x"] + strip["width"] * 1050 / 1800, strip["y"] + 5)
    clicked = float(re.search(r"t=([\d.]+)", tab.evaluate("location.hash"))[1])
    assert clicked + 5 == pytest.approx(1050, abs=3)
    paper = boxes(tab, "#traces .raw rect")[0]
    tab.mouse.move(paper["x"] + 0.8 * paper["width"], paper["y"] + 20)
    tab.mouse.down()
    tab.mouse.move(paper["x"] + 0.3 * paper["width"], paper["y"] + 20)
    tab.mouse.up()
    dragged = float(re.search(r"t=([\d.]+)", tab.evaluate("location.hash"))[1])
    assert dragged - clicked == pytest.approx(5, abs=0.05)


def test_outside_the_excerpts_the_time_asked_for_is_shown_as_an_outline(
    show, half_hour, monkeypatch
):
    monkeypatch.setattr(tiles, "WHOLE_SAMPLES", 1)
    monkeypatch.setattr(tiles, "EXCERPT_SAMPLES", 1)
    tab = show(half_hour)
    assert go_to(tab, "10 min") == "10:00 to 10:10"
    assert "holds no samples there" in tab.inner_text("#message")
    assert not heights(tab, "#traces .line").any()
    assert heights(tab, "#traces .cleaned .outline").all()
    assert press(tab, "e") == "15:00 to 15:10"
    assert heights(tab, "#traces .cleaned .line").all()
    assert not tab.inner_text("#message")


@pytest.mark.parametrize("peak", [2, 20])
def test_the_three_traces_share_one_numbered_scale(show, make_report, peak):
    cleaned = (np.arange(1000) % 100 == 50).astype(float)
    tab = show(make_report(1000 * peak * cleaned, 1000 * cleaned, unit="uV", fs=100))
    raw, kept, removed = heights(tab, "#traces .line")
    assert (raw / kept, removed / kept) == pytest.approx((peak, peak - 1), 0.01)
    numbers = tab.locator("#traces g:has(.raw) .number")
    first, second = boxes(tab, "#traces g:has(.raw) .number")[:2]
    step = np.diff(np.array(numbers.all_text_contents()[:2], float))[0]
    assert (first["y"] - second["y"]) / step == pytest.approx(kept, 0.01)


def test_twelve_leads_are_shown_and_printed_to_scale(show, make_report):
    cleaned = (np.arange(3000) % 100 == 50).astype(float)
    tab = show(make_report(cleaned, cleaned, names=TWELVE, fs=100))
    assert tab.locator("#traces .cleaned").count() == tab.locator(".strip").count() == 12
    tab.select_option("#lead", "3")
    press(tab, "+")
    assert tab.pdf().startswith(b"%PDF")
    tab.emulate_media(media="print")
    labels = tab.locator("#printout .cleaned .label tspan").all_text_contents()
    assert labels == TWELVE * 5
    lines = boxes(tab, "#printout .line")
    np.testing.assert_allclose([line["height"] / MM for line in lines], 10, 0.01)
    assert sum(line["width"] for line in lines[::12]) / MM == pytest.approx(30 * 25, 0.01)
    assert max(box["width"] for box in boxes(tab, "#printout .lead")) / MM < 190


def test_an_unusable_lead_is_printed_raw_too_and_the_chest_leads_stay_together(show, make_report):
    cleaned = (np.arange(1200) % 100 == 50).astype(float)
    marks = [(0, 4, 7, Level.UNUSABLE), (0, 12, 1, Level.CARE)]
    tab = show(make_report(cleaned, cleaned, names=TWELVE, fs=100, marks=marks))
    tab.pdf()
    tab.emulate_media(media="print")
    assert tab.locator("#printout .raw .label tspan").all_text_contents() == ["V2"]
    chest = tab.locator("#printout tbody").nth(1)
    assert chest.locator(".cleaned .label tspan").all_text_contents() == TWELVE[6:]
    assert chest.evaluate("group => getComputedStyle(group).breakInside") == "avoid"


def test_on_a_phone_it_fits_and_answers_to_taps(show, half_hour):
    tab = show(half_hour, **PHONE)
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    tab.tap("#worst-mark")
    assert times(tab) == "14:59.4 to 15:02.4"
    assert min(height for height in heights(tab, "button") if height) >= 32


def test_a_lead_without_samples_and_with_markup_in_its_name(show, make_report):
    name, nothing = '<b id="x">"&', np.full(1000, np.nan)
    tab = show(make_report(nothing, nothing, names=[name], unit="<i>", fs=100, std=np.inf))
    assert tab.text_content("#traces .raw .label") == f"{name} raw (<i>)"
    assert not tab.locator("#x").count()


def test_the_page_unpacks_what_was_packed(show, make_report, ecg):
    tab = show(make_report(ecg, ecg))

    @given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=1), st.floats(1e-3, 1))
    def check(values, step):
        packed = list(packing.packed(np.array(values), step))
        unpacked = tab.evaluate("packed => [...unpack(packed)]", packed)
        np.testing.assert_allclose(unpacked, values, atol=0.5001 * step)

    check()
