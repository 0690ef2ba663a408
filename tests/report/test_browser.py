"""The page in a real browser, with the network off. Any error, dialog or request fails a test."""

import shutil
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.report import Chapter, Gallery, Section, Table, write_page
from bayes_demo.report.export import export_chapter
from bayes_demo.report.style import new_figure
from bayes_demo.transition.result.tables import date_text
from tests.report.conftest import DISTRICTS, MARKUP, SCRIPT, district_rates

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@contextmanager
def opened(browser, file, width, link=""):
    trouble = []
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append("a label ran"), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith(("data:", file.as_uri())) or trouble.append(r))
    page.goto(file.as_uri() + link)
    yield page
    page.close()
    assert trouble == []


def wait_for(page, name):
    expect(page.locator(".chosen")).to_contain_text(name)
    expect(page.locator(".explorer")).to_have_attribute("aria-busy", "false")


def traces(page, style):
    return page.locator(".series").evaluate(
        "(plot, style) => plot.data.filter((trace) => trace.meta === style)", style
    )


def fits_the_screen(page):
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def test_a_reader_explores_by_link_mouse_and_keyboard(browser, small_world, tmp_path):
    small_world.report(tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html", 1280, "#unit=brazil") as page:
        wait_for(page, "Brazil")
        check_brazil(page, small_world)

        page.locator(".map").scroll_into_view_if_needed()
        page.locator(".map .point").hover(force=True)  # Malta, which is too small for an outline.
        expect(page.locator(".map .hovertext")).to_contain_text("MaltaBirth rateStart 19")
        page.locator(".map .point").click(force=True)
        wait_for(page, "Malta")
        assert page.url.endswith("#unit=MLT")

        page.get_by_role("combobox", name="Find").fill("<scr")
        page.keyboard.press("Enter")
        wait_for(page, SCRIPT)
        for key in ("Tab", "Space", "Shift+Tab", *"ostra", "Enter"):
            page.keyboard.press(key)
        wait_for(page, MARKUP)
        expect(page.locator(".chip")).to_contain_text([SCRIPT, MARKUP])
        assert len(traces(page, "trend")) == 4
        assert MARKUP in page.locator(".timeline .ytick").all_text_contents()
        page.go_back()
        expect(page.locator(".chosen")).to_have_text(SCRIPT)

        page.set_viewport_size({"width": 375, "height": 700})
        fits_the_screen(page)


def check_brazil(page, fit):
    """The browser's figure says what the fit's tables do."""
    births = fit.summary().query("code == 'BRA' and rate == 'cbr'").iloc[0]
    labels = page.locator(".series .annotation-text").all_text_contents()
    for label, date in zip(labels[:3], ("start", "onset", "end"), strict=True):
        assert label.startswith(f"Births {date} {date_text(births, date)}")
    data = fit._data.query("code == 'BRA'")
    points, trend, band = (traces(page, style)[0] for style in ("data", "trend", "band"))
    assert points["x"] == list(data["year"])
    assert points["y"] == pytest.approx(list(data["cbr"]), abs=0.051)
    assert abs(np.interp(points["x"], trend["x"], trend["y"]) - points["y"]).mean() < 1.5
    low, high = np.split(np.array(band["y"]), 2)
    assert (low <= trend["y"]).all() and (trend["y"] <= high[::-1]).all()
    ahead = fit.forecast(2040, countries="BRA").query("rate == 'cbr'")
    assert traces(page, "forecast")[1]["y"] == pytest.approx(list(ahead["high"]), abs=0.051)
    assert [tick["x"][0] for tick in traces(page, "published")][:2] == [1957, 2010]
    expect(page.locator(".warnings")).to_contain_text("Failed diagnostics: births")


def test_a_reader_picks_a_district_on_its_own_map(browser, tmp_path):
    fit = bd.date_transitions(district_rates(), method="least-squares", shapes=DISTRICTS)
    fit.report(tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html", 1280, "#unit=Ring") as page:
        wait_for(page, "Ring")
        areas = page.locator(".map .choroplethlayer .trace:nth-child(2) path")
        west, east = sorted((area.bounding_box() for area in areas.all()), key=lambda box: box["x"])
        assert west["width"] == pytest.approx(west["height"], rel=0.01)
        assert west["x"] + west["width"] == pytest.approx(east["x"], abs=2)
        page.mouse.click(east["x"] + east["width"] / 2, east["y"] + east["height"] / 2)
        wait_for(page, MARKUP)


def test_a_table_downloads_as_it_is_exported(browser, tmp_path):
    frame = pd.DataFrame({"name": ["Östra"], "lag": -3.0, "lag_low": -4.0, "lag_high": 1.0})
    chapter = Chapter("Lags", [], [Section("Lags", [Table(frame, "lags")])], failure="Failed.")
    write_page(tmp_path / "report.html", [chapter])
    export_chapter(chapter, tmp_path, ["csv", "tex"])
    with opened(browser, tmp_path / "report.html", 375) as page:
        for label, file in {"CSV": "paper/lags.csv", "LaTeX": "lags.tex"}.items():
            with page.expect_download() as download:
                page.get_by_role("button", name=label).click()
            assert download.value.suggested_filename == (tmp_path / file).name
            assert download.value.path().read_bytes() == (tmp_path / file).read_bytes()


def test_a_long_table_sorts_searches_opens_figures_and_prints_on_a_phone(browser, tmp_path):
    names = [SCRIPT, "Östra", *(f"Parish {i}" for i in range(2, 10_000))]
    values = np.arange(10_000.0) - 20
    frame = pd.DataFrame({"name": names, "lag": values, "note": "Incomprehensibilities"})
    frame = frame.assign(**{f"another_{i}": values for i in range(5)})
    frame.loc[5, "lag"] = np.nan
    gallery = Gallery(lambda _: new_figure(1, 1), {name: name for name in names[:2]}, "any", "")
    section = Section("Parishes", [Table(frame, "parishes", opens=names), gallery])
    write_page(tmp_path / "report.html", [Chapter("Parishes", [], [section])])
    with opened(browser, tmp_path / "report.html", 375) as page:
        first, count = page.locator("tbody td").first, page.locator("output")
        expect(count).to_have_text("Rows 1 to 12 of 10,000")
        fits_the_screen(page)
        for expected in (SCRIPT, "Parish 9999"):
            page.get_by_role("button", name="Lag").press("Enter")
            expect(first).to_have_text(expected)
        page.get_by_role("button", name="Next").press("Enter")
        expect(first).to_have_text("Parish 9987")

        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        expect(count).to_have_text("Rows 1 to 500 of 10,000")
        page.get_by_role("searchbox").fill("ostra")
        page.locator("tbody tr").press("Enter")
        expect(page.locator(".gallery img:visible")).to_have_attribute("alt", "Östra")
