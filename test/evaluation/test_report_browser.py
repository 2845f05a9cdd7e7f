"""The report in headless Chromium."""

import csv
import os
import shutil

import numpy as np
import pytest
from support.replaying import numdiff

sync_api = pytest.importorskip("playwright.sync_api")

TIMEOUT_MS = 90_000  # Playwright's own limits, 5 s for an expectation, are too short for a busy machine
IDS = ["</script><img src=//127.0.0.1:9/x onerror=alert(1)>", '"><b>&amp;', "車 🚗 مركبة", "__proto__"]
SPANS = "[...document.querySelectorAll('.plot')].map(({plot}) => [plot.scales.x.min, plot.scales.x.max])"
PICTURES = "[...document.querySelectorAll('canvas')].map((canvas) => canvas.toDataURL())"
# For each canvas, how many pixels have a colour, which only the data has.
COLOURED = """[...document.querySelectorAll('canvas')].map((canvas) => {
    const {data} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    const colour = (k) => Math.abs(data[k] - data[k + 1]) + Math.abs(data[k] - data[k + 2]);
    return data.filter((_, k) => k % 4 == 0 && data[k + 3] > 100 && colour(k) > 80).length;
})"""


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no Chromium on the PATH")
    with sync_api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """Return the URL of a report on four cars, each 1 m/s faster than the one before. The last nearly collides."""
    folder = tmp_path_factory.mktemp("report")
    random = np.random.default_rng(0)
    with (folder / "in.csv").open("w", encoding="utf-8", newline="") as stream:
        rows = csv.writer(stream)
        rows.writerow(["t", "track_id", "x", "y"])
        for t in np.arange(101) / 10:
            for speed, name in enumerate(IDS, 1):
                rows.writerow([t, name, *random.normal([44 - speed * t, 5 if t == 5 else 0], 0.03)])
    assert numdiff("report", folder / "in.csv", "-o", folder / "report.html", "--compare", "kalman") == 0
    return (folder / "report.html").as_uri()


@pytest.fixture
def page(browser, address):
    """Whatever a test does with it, it must make no request, raise no error and open no dialog."""
    tab = browser.new_page(viewport={"width": 1200, "height": 900})
    events = []
    tab.set_default_timeout(TIMEOUT_MS)
    tab.on("request", lambda request: events.append(request.url))
    tab.on("console", lambda message: message.type == "error" and events.append(message.text))
    tab.on("pageerror", lambda error: events.append(str(error)))
    tab.on("dialog", lambda dialog: (events.append("dialog"), dialog.dismiss()))
    tab.goto(address)
    tab.wait_for_selector("body[data-ready]")
    yield tab
    tab.close()
    assert events == [address]


def speed_plot(page):
    return page.locator(".plot", has_text="speed (m/s)")


def point_at(page, share):
    over = speed_plot(page).locator(".u-over")
    over.evaluate("(element) => element.scrollIntoView({block: 'center'})")
    box = over.bounding_box()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=2)


def drag(page, start, end):
    point_at(page, start)
    page.mouse.down()
    point_at(page, end)
    page.mouse.up()


def shared_span(page):
    spans = page.evaluate(SPANS)
    assert len(spans) == 13 and all(span == spans[0] for span in spans)
    return spans[0]


def test_every_plot_draws_and_moves_with_a_zoom_or_a_pan(page):
    coloured, pictures = page.evaluate(COLOURED), page.evaluate(PICTURES)
    assert len(coloured) == 14 and min(coloured) > 10
    assert shared_span(page) == [0, 10]
    drag(page, 0.2, 0.6)
    assert shared_span(page) == pytest.approx([2, 6], abs=0.05)
    assert not set(page.evaluate(PICTURES)) & set(pictures)
    page.keyboard.down("Shift")
    drag(page, 0.75, 0.25)
    page.keyboard.up("Shift")
    assert shared_span(page) == pytest.approx([4, 8], abs=0.05)
    page.click("#closer")
    assert shared_span(page) == pytest.approx([5, 7], abs=0.05)
    speed_plot(page).locator(".u-over").dblclick()
    assert shared_span(page) == [0, 10]


def test_hostile_ids_stay_text_and_choose_their_track_for_the_cursor_to_read(page):
    assert sorted(page.locator("#track option").all_text_contents()) == sorted(IDS)
    assert page.locator("img, b").count() == 0
    for speed in (1, 3):
        page.select_option("#track", label=IDS[speed - 1])
        point_at(page, 0.7)
        cursor_time = page.locator(".plot", has_text="x position").locator(".u-value").first
        sync_api.expect(cursor_time).to_have_text("7.00", timeout=TIMEOUT_MS)
        assert float(speed_plot(page).locator(".u-value").nth(2).text_content()) == pytest.approx(speed, abs=0.05)
    page.locator("tr", has_text="right, and").locator("button").click()
    assert page.locator("#track option:checked").text_content() == IDS[3]
    assert shared_span(page)[1] == 10 and shared_span(page)[0] > 2
