"""The HTML report in Chromium, used as its readers use it."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgkit._denoise.quality import Level
from ecgkit._report import packing, page, tiles

TWELVE = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
MM = 96 / 25.4
MARKS = [(100, 104, 0, Level.CARE), (400, 410, 1, Level.UNUSABLE), (900, 902, 0, Level.UNUSABLE)]
DEVICES = {
    "desktop": {"permissions": ["clipboard-read", "clipboard-write"]},
    "phone": {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True},
}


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


@pytest.fixture(scope="module")
def tabs(browser):
    """One tab for each device, since a new one takes a second. And the faults seen in them."""
    opened, faults = {name: browser.new_page(**device) for name, device in DEVICES.items()}, []
    for tab in opened.values():
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("console", lambda message: faults.append(message.text))
        tab.on("request", lambda sent: sent.is_navigation_request() or faults.append(sent.url))
    return opened, faults


@pytest.fixture
def show(tabs, tmp_path):
    """Opens a new copy of a report. It must log no error, and ask for no other file."""
    (opened, faults), numbers = tabs, count()
    faults.clear()

    def open_report(report, suffix="", device="desktop"):
        page.write(path := tmp_path / f"{next(numbers)}.html", report)
        opened[device].emulate_media(media="null")
        opened[device].goto(path.as_uri() + suffix)
        return opened[device]

    yield open_report
    assert not faults


@pytest.fixture(scope="module")
def half_hour(make_report):
    """Two leads at 100 Hz. Each is zero but for a 1 mV pulse a second, and one of 2 mV at 17:31."""
    cleaned = (np.arange(180_000) % 100 == 50).astype(float)
    cleaned[105_100] = 2
    return make_report(cleaned + 7, cleaned, names=["I", "II"], fs=100, marks=MARKS)


@pytest.fixture(scope="module")
def known(make_report):
    """Twelve leads, stored in uV. In the middle of each second, lead k peaks at (k + 1) / 10 mV.

    Raw, the peak is twice as tall, and stands on 300 mV plus 0.05 mV for each second.
    """
    time = np.arange(30 * 250) / 250
    peaks = np.maximum(1 - np.abs(time % 1 - 0.5) / 0.04, 0)
    cleaned = 100 * np.outer(peaks, np.arange(1, 13))
    raw = 2 * cleaned + 300_000 + 50 * time[:, None]
    marks = [(20, 22, 10, Level.UNUSABLE), (12, 14, 1, Level.CARE)]
    return make_report(raw, cleaned, names=TWELVE, unit="uV", fs=250, marks=marks)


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


def is_on_screen(tab, lead):
    (box,), (toolbar,) = boxes(tab, f'[data-lead="{lead}"]'), boxes(tab, "#toolbar")
    return toolbar["bottom"] - 1 <= box["top"] and box["bottom"] <= tab.viewport_size["height"]


def point(tab, lead, time):
    """Where on the screen a lead is at a time, in a recording that is shown in seconds."""
    start, stop = map(float, re.findall(r"[\d.]+", times(tab)))
    paper = boxes(tab, f'[data-lead="{lead}"] .paper')[0]
    return paper["x"] + paper["width"] * (time - start) / (stop - start), paper["y"] + 20


def drag(tab, start, stop):
    tab.mouse.move(*start)
    tab.mouse.down()
    tab.mouse.move(*stop, steps=2)
    tab.mouse.up()


def swipe(tab, start, stop):
    session = tab.context.new_cdp_session(tab)
    places = [[{"x": x, "y": y}] for x, y in np.linspace(start, stop, 4).tolist()]
    kinds = ["touchStart", *["touchMove"] * 3, "touchEnd"]
    for kind, points in zip(kinds, [*places, []], strict=True):
        if kind == "touchEnd":  # Or it is a fling, and Chromium takes the next tap to stop that.
            tab.wait_for_timeout(150)
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})


def readout(tab, trace):
    return tab.locator(f"#measured-{trace} td").all_text_contents()


def assert_reads(tab, lead, a, b):
    """The calipers give the true values of the ``known`` recording."""
    time = np.linspace(a, b, round(abs(b - a) * 250) + 1)
    cleaned = (lead + 1) / 10 * np.maximum(1 - np.abs(time % 1 - 0.5) / 0.04, 0)
    assert tab.inner_text("#measured-lead") == TWELVE[lead]
    assert tab.inner_text("#measured-unit") == "mV"
    assert tab.inner_text("#interval").startswith(f"{1000 * abs(b - a):.0f} ms")
    for trace, true in [("cleaned", cleaned), ("raw", 2 * cleaned + 300 + 0.05 * time)]:
        read = [float(text.replace("\N{MINUS SIGN}", "-")) for text in readout(tab, trace)]
        expected = [true[0], true[-1], true[-1] - true[0], np.ptp(true)]
        np.testing.assert_allclose(read, expected, atol=0.007)


def on_the_axis(tab, trace):
    """The highest point of the first such trace, as read from the numbers beside it."""
    row = f"#traces .lead:first-child g:has(> .{trace})"
    numbers = np.array(tab.locator(f"{row} .number").all_text_contents(), float)
    places = tab.eval_on_selector_all(
        f"{row} .number", "all => all.map(it => it.y.baseVal[0].value)"
    )
    peak = tab.eval_on_selector(f"{row} .line", "line => line.getBBox().y")
    return np.polyval(np.polyfit(np.array(places) - 4, numbers, 1), peak)


def printed(tab):
    """The number of pages. The tab then shows the printout."""
    pages = len(re.findall(rb"/Type /Page\b", tab.pdf(format="Letter")))
    tab.emulate_media(media="print")
    return pages


def test_calipers_give_the_true_values_by_mouse_and_by_keyboard(show, known):
    tab = show(known, "#t=0&s=2&onscreen=3")
    tab.click("#calipers")
    drag(tab, point(tab, 4, 0.3), point(tab, 4, 1.5))
    assert_reads(tab, 4, 0.3, 1.5)
    drag(tab, point(tab, 4, 0.3), point(tab, 4, 0.5))  # This moves only A.
    assert_reads(tab, 4, 0.5, 1.5)
    assert tab.inner_text("#interval") == "1000 ms (60/min)"
    for time in (1.5, 1.1):
        tab.mouse.click(*point(tab, 3, time))
    assert_reads(tab, 3, 1.5, 1.1)

    press(tab, "Escape")
    assert not tab.is_visible("#readout")
    go_to(tab, "19.4")
    press(tab, "c")
    a, b = (float(tab.get_attribute(f"#end-{end}", "aria-valuenow")) for end in (0, 1))
    press(tab, "ArrowLeft", "Tab", "Shift+ArrowRight", "PageDown", *["ArrowDown"] * 11, "ArrowUp")
    assert_reads(tab, 10, a - 0.004, b + 0.04 + 0.2)
    assert tab.inner_text("#measured-quality") == "Rated unusable: noise."
    assert is_on_screen(tab, 10)
    go_to(tab, "1")
    assert "out of view" in tab.inner_text("#measured-quality")


def test_on_a_phone_it_fits_and_measures_by_touch(show, known):
    tab = show(known, "#t=0&s=1&onscreen=1", "phone")
    swipe(tab, point(tab, 1, 0.8), point(tab, 1, 0.3))
    assert times(tab) == "0.5 s to 1.5 s"
    tab.tap("#calipers")
    swipe(tab, point(tab, 2, 0.6), point(tab, 2, 1.4))
    assert_reads(tab, 2, 0.6, 1.4)
    for time in (0.52, 1):
        tab.touchscreen.tap(*point(tab, 1, time))
    tab.get_by_label("A one sample earlier").tap()
    assert_reads(tab, 1, 0.516, 1)
    x, y = point(tab, 2, 1.2)
    swipe(tab, (x, y), (x + 10, y - 90))  # It scrolls, and measures nothing.
    assert_reads(tab, 1, 0.516, 1)
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    assert min(height for height in heights(tab, "button") if height) >= 32


def test_a_copied_link_restores_the_view_and_holds_nothing_else(show, known):
    def seen():
        assert boxes(tab, '[data-lead="10"]')[0]["top"] < 200
        assert tab.is_checked("#only-unusable")
        return tab.inner_html("#traces"), tab.inner_text("#readout")

    tab = show(known, "?token=secret#s=2&show=raw-cleaned&gain=0.5&marks=unusable")
    press(tab, "w", "+", "c", "ArrowLeft", "l")
    address, fragment = tab.evaluate("navigator.clipboard.readText()").split("#")
    assert address == tab.url.split("?")[0]
    assert re.fullmatch(r"([a-z]+=([\d.-]+|all|raw-cleaned|unusable)&?)+", fragment)
    copied = seen()
    show(known, f"#{fragment}")
    assert seen() == copied

    show(known, "#t=1e999&s=-1&gain=x&lead=12&calipers=0-0-999999&onscreen=40")
    assert times(tab) == "29 s to 30 s"
    assert_reads(tab, 0, 0, 29.996)
    tab.fill("#time", f"{address}#{fragment}")
    press(tab, "Enter")
    assert "a report of another name" in tab.inner_text("#message")
    assert seen() == copied
    tab.evaluate("() => { navigator.clipboard.writeText = () => Promise.reject(); }")
    tab.click("#copy-link")
    assert tab.input_value("#link").endswith(fragment)


def test_paging_changes_neither_a_reading_nor_a_rows_height_or_scale(show, make_report):
    time = np.arange(60_000) / 100
    cleaned = (np.arange(len(time)) % 100 == 50) * 0.5
    cleaned[[10_050, 30_050]] = 1, 4
    tab = show(make_report(cleaned + 0.1 * time, cleaned, fs=100), "#t=91")
    rows = heights(tab, "#traces .paper").tolist()
    for _ in range(2):
        assert on_the_axis(tab, "raw") == pytest.approx(1 + 10.05, abs=0.01)
        go_to(tab, "95")
    squares = tab.get_attribute("#traces .cleaned .grid-1", "d")
    go_to(tab, "300")
    assert heights(tab, "#traces .paper").tolist() == rows
    assert on_the_axis(tab, "cleaned") == pytest.approx(4, abs=0.01)
    assert "cut off" in tab.text_content("#traces .cleaned .label")
    assert tab.get_attribute("#traces .cleaned .grid-1", "d").count("H") == squares.count("H")
    for _ in range(3):
        tab.click("#shorter")
    assert "cut off" not in tab.text_content("#traces .cleaned .label")


def test_the_grid_is_what_the_page_says(show, half_hour):
    tab = show(half_hour, "#t=0&s=2")
    assert tab.inner_text("#grid").replace("\N{MULTIPLICATION SIGN}", "by") == (
        "Large square: 200 ms by 0.5 mV. Small: 40 ms by 0.1 mV."
    )
    millivolt, second = heights(tab, ".cleaned .line")[0], boxes(tab, ".paper")[0]["width"] / 2
    for parts in (1, 5):
        path = tab.get_attribute(f".cleaned .grid-{parts}", "d")
        across, down = (
            np.diff(np.array(re.findall(pattern, path), float))
            for pattern in (r"M([\d.]+) 0V", r"M0 ([\d.]+)H")
        )
        np.testing.assert_allclose(across / second, 0.2 / parts, 0.01)
        np.testing.assert_allclose(down / millivolt, 0.5 / parts, 0.01)


def test_zooming_keeps_the_place_and_worst_keeps_its_count_and_shows_its_lead(show, known):
    tab = show(known, "#s=4")
    go_to(tab, "29")
    assert press(tab, *"++") == "28.3 s to 29.3 s"
    assert not is_on_screen(tab, 10)
    assert press(tab, *"c-w+") == "20.4 s to 21.4 s"
    assert is_on_screen(tab, 10)
    press(tab, "Escape", "ArrowLeft", "w")
    assert tab.inner_text("#message").startswith("Worst, 2 of 2: II from 12 s")
    assert is_on_screen(tab, 1)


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
    for text, message in [
        ("45:00", "past the end"),
        ("noon", "Type a time"),
        ("17:75", "Type a time"),
        ("17.30", "Type 17:30 for minutes and seconds, or 17.30 s"),
    ]:
        tab.focus("#later")
        assert go_to(tab, text) == "0:00 to 30:00"
        assert message in tab.inner_text("#message")
    for text in ("1730", "28 min 50 s", "28m50s", "1730 sec", "0:28:50", "28:50 min", "0.4h 290s"):
        tab.fill("#time", text)
        tab.press("#time", "Enter")
        assert tab.inner_text("#message") == "Went to 28 min 50 s after the start."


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
    paper = boxes(tab, "#traces .raw .paper")[1]  # The click brought this lead into view.
    drag(tab, *[(paper["x"] + part * paper["width"], paper["y"] + 20) for part in (0.8, 0.3)])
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
    press(tab, "c")
    assert readout(tab, "raw") == ["none"] * 4
    assert press(tab, "Escape", "e") == "15:00 to 15:10"
    assert heights(tab, "#traces .cleaned .line").all()
    assert not tab.inner_text("#message")


def test_the_three_traces_share_one_numbered_scale(show, make_report):
    cleaned = (np.arange(1000) % 100 == 50).astype(float)
    tab = show(make_report(3000 * cleaned, 1000 * cleaned, unit="uV", fs=100))
    raw, kept, removed = heights(tab, "#traces .line")
    assert (raw / kept, removed / kept) == pytest.approx((3, 2), 0.01)
    peaks = [on_the_axis(tab, trace) for trace in ("raw", "cleaned", "removed")]
    assert peaks == pytest.approx([3, 1, 2], 0.01)


def test_ten_seconds_of_twelve_leads_are_printed_to_scale_on_one_page(show, make_report):
    cleaned = (np.arange(1000) % 100 == 50).astype(float)
    tab = show(make_report(cleaned, cleaned, names=TWELVE, fs=100))
    assert tab.locator("#traces .cleaned").count() == tab.locator(".strip").count() == 12
    press(tab, "+")
    assert printed(tab) == 2  # The first is the summary.
    assert tab.locator("#printout .label tspan").all_text_contents() == TWELVE
    lines = boxes(tab, "#printout .line")
    np.testing.assert_allclose([line["height"] / MM for line in lines], 10, 0.01)
    np.testing.assert_allclose([line["width"] / MM for line in lines], 250, 0.01)
    np.testing.assert_allclose(heights(tab, "#printout .pulse") / MM, [10] * 12, 0.01)
    assert boxes(tab, "figure > svg")[0]["width"] / MM < 279 - 2 * 8  # Letter, less its margins.


def test_raw_traces_are_printed_if_on_screen_or_unusable(show, known):
    tab = show(known, "#lead=3&calipers=3-12.3-12.5")
    printed(tab)
    (caption,) = [
        text for text in tab.locator("figcaption").all_inner_texts() if "Calipers" in text
    ]
    assert re.match(r"(?s)10 s to 20 s.* 200 ms .* Rated good.* 0.81 raw and 0.40", caption)
    labels = tab.locator("#printout .raw .label tspan").all_text_contents()
    assert labels == ["aVR", "aVR", "aVR", "V5"]
    assert tab.locator("#printout .cleaned .label tspan").all_text_contents() == TWELVE * 3


def test_tall_leads_are_printed_to_scale_on_two_named_and_numbered_pages(show, make_report):
    if not shutil.which("pdftotext"):
        pytest.skip("no pdftotext")
    cleaned = np.outer(np.arange(1000) % 100 == 50, [2, -2] * 6).astype(float)
    title = '"; } </style> \\ <b>.edf'
    tab = show(replace(make_report(cleaned, cleaned, names=TWELVE, fs=100), title=title))
    text = subprocess.check_output(["pdftotext", "-", "-"], input=tab.pdf(format="A4")).decode()
    _, limb, chest, _ = pages = text.split("\f")
    assert all(title in pages[at] and f"Page {at + 1} of 3" in pages[at] for at in range(3))
    assert "aVF" in limb and "V1" in chest


def test_a_lead_without_samples_and_with_markup_in_its_name(show, make_report):
    name, nothing = '<b id="x">"&', np.full(1000, np.nan)
    tab = show(make_report(nothing, nothing, names=[name], unit="<i>", fs=100, std=np.inf))
    assert tab.text_content("#traces .raw .label") == f"{name} raw (<i>)"
    press(tab, "c")
    assert tab.inner_text("#measured-lead") == name
    assert readout(tab, "cleaned") == ["none"] * 4
    printed(tab)
    assert not tab.locator("#x, #printout i").count()


def test_the_page_unpacks_what_was_packed(show, make_report, ecg):
    tab = show(make_report(ecg, ecg))

    @given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=1), st.floats(1e-3, 1))
    def check(values, step):
        packed = list(packing.packed(np.array(values), step))
        unpacked = tab.evaluate("packed => [...unpack(packed)]", packed)
        np.testing.assert_allclose(unpacked, values, atol=0.5001 * step)

    check()
