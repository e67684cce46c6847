"""The report in Debian's chromium."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

import conftube as ct
from helpers import EXAMPLES, command

EYE = "document.getElementById('tube')._fullLayout.scene._scene.getCamera().eye.x"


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


def assert_turns(page):
    page.locator("#tube").scroll_into_view_if_needed()
    box, before = page.locator("#tube").bounding_box(), page.evaluate(EYE)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 150, y, steps=6)
    page.mouse.up()
    page.wait_for_function(f"() => Math.abs({EYE} - {before}) > 0.2")


def test_the_report_needs_no_network_and_its_tube_turns(visit, tmp_path):
    assert (
        command(
            "report", EXAMPLES / "mtcars.csv", "mpg + qsec ~ wt", "--out", tmp_path / "report.html"
        ).returncode
        == 0
    )
    page = visit(tmp_path / "report.html")
    assert page.evaluate(
        "document.images.length == 3 && [...document.images].every(image => image.naturalWidth > "
        "500)"
    )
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
    assert (
        command(
            "band", EXAMPLES / "mtcars.csv", "mpg + qsec ~ wt", "--plot", tmp_path / "tube.html"
        ).returncode
        == 0
    )
    assert_turns(visit(tmp_path / "tube.html"))
