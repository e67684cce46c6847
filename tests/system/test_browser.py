"""The report in Debian's chromium."""

import math
import shutil

import numpy as np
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

        def open_page(path, width=1100, ready="#tube canvas"):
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
            page.wait_for_selector(ready)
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
    assert len(widths) >= 3 and min(widths) > 500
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


def test_each_kind_of_report_leads_with_its_answer_fits_a_phone_and_prints(visit, cars, tmp_path):
    fit = ct.fit("mpg ~ wt * hp + C(cyl)", cars)
    results = {
        "band": fit.band("observed", tol=0.01),
        "slope": fit.slope("hp", "observed"),
        "comparison": fit.compare("cyl"),
        "tolerance": ct.fit("mpg ~ wt", cars).tolerance("observed"),
        "calibration": ct.fit("Cadmium ~ Spike", EXAMPLES / "cadmium.csv").calibrate(60),
        "shelf": ct.shelf_life("potency ~ month", EXAMPLES / "stability.csv", lower=90),
        "repeated": ct.repeated(
            "score ~ gender", EXAMPLES / "obrienkaiser_long.csv", "id", ["phase", "hour"]
        ),
    }
    for name, result in results.items():
        result.report(tmp_path / f"{name}.html")
        page = visit(tmp_path / f"{name}.html", width=375, ready="#conclusion")
        assert page.evaluate("document.querySelector('#conclusion + img').naturalWidth") > 500
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, name
        page.emulate_media(media="print")
        assert page.locator("#conclusion").is_visible() and page.pdf().startswith(b"%PDF")
        page.close()


@pytest.mark.parametrize("cov", [None, "HC3"])
def test_the_reader_chooses_the_axis_and_the_band_follows(visit, cars, tmp_path, cov):
    band = ct.fit("mpg ~ wt * log(hp) + C(am)", cars, cov=cov).band("observed", tol=0.01)
    band.report(tmp_path / "band.html")
    page = visit(tmp_path / "band.html", ready="#explorer polygon")
    page.select_option("select[name=axis]", label="hp")
    page.select_option("select[name='at am']", index=1)
    for key, weight in (("Home", cars["wt"].min()), ("End", cars["wt"].max())):
        page.press("input[name='at wt']", key)
        drawn = page.evaluate("document.getElementById('explorer').band")
        count = len(drawn["x"])
        wanted = band.at({"hp": drawn["x"], "wt": [weight] * count, "am": [1] * count})
        np.testing.assert_allclose(
            drawn["limits"], wanted[["estimate", "lower", "upper"]], rtol=1e-4
        )
