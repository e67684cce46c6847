"""The report in Debian's chromium."""

import math
import shutil

import pytest
from playwright.sync_api import sync_playwright

import conftube as ct
from helpers import EXAMPLES, command

EYE = "document.getElementById('tube')._fullLayout.scene._scene.getCamera().eye"


@pytest.fixture
def visit():
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--use-angle=swiftshader", "--enable-unsafe-swiftshader"],
        )
        faults = []

        def open_page(path, width=1100):
            page = browser.new_page(viewport={"width": width, "height": 800})
            page.set_default_timeout(120_000)  # WebGL runs in software, beside other tests
            page.on(
                "console", lambda message: message.type == "error" and faults.append(message.text)
            )
            page.on("pageerror", lambda error: faults.append(error))
            page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
            page.route(
                lambda url: not url.startswith(("file:", "data:", "blob:")),
                lambda route: (faults.append(route.request.url), route.abort()),
            )
            page.goto(path.as_uri())
            page.wait_for_selector("#tube canvas")
            return page

        yield open_page
        assert not faults


def write(kind, option, path):
    done = command(kind, EXAMPLES / "mtcars.csv", "mpg + qsec ~ wt", option, path)
    assert done.returncode == 0, done.stderr
    return path


def bearing(page):
    """The camera's angle about the upright axis, once the next frame is drawn."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    eye = page.evaluate(EYE)
    return math.atan2(eye["y"], eye["x"])


def assert_turns(page):
    """When frames are slow the camera overshoots by any angle, a whole turn included. So it is
    watched along the drag, and not only at the end."""
    page.locator("#tube").scroll_into_view_if_needed()
    box, start = page.locator("#tube").bounding_box(), bearing(page)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def turn_at(offset):
        page.mouse.move(x + offset, y)
        return abs(math.remainder(bearing(page) - start, math.tau))

    assert turn_at(-25) < 1e-6 and turn_at(0) < 1e-6
    page.mouse.down()
    assert any(turn_at(offset) > 0.3 for offset in range(25, 301, 25))
    page.mouse.up()


def test_the_report_needs_no_network_and_its_tube_turns(visit, tmp_path):
    page = visit(write("report", "--out", tmp_path / "report.html"))
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 3 and min(widths) > 500
    assert_turns(page)
    page.emulate_media(media="print")
    assert not page.locator("#tube").is_visible() and page.pdf().startswith(b"%PDF")


def test_hostile_names_stay_text_and_the_page_fits_a_phone(visit, cars, tmp_path):
    name = "</script><img src=x onerror=alert(1)>" + "long" * 20
    ct.fit(
        f"`{name}` + qsec ~ wt + g",
        cars.rename(columns={"mpg": name}).assign(g=["<b>", "<a href=x>"] * 16),
    ).report(tmp_path / "report.html")
    page = visit(tmp_path / "report.html", width=375)
    assert (
        name in page.inner_text("h1")
        and page.evaluate("document.documentElement.scrollWidth") <= 375
    )


def test_the_tube_alone_is_a_page_that_turns(visit, tmp_path):
    assert_turns(visit(write("band", "--plot", tmp_path / "tube.html")))
