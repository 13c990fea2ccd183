"""The page in a real browser: as the offline file of `report`, and as the front page of `serve`."""

import contextlib
import re
import shutil

import pytest
from harness import HEADER, minutes, pvtherm
from playwright.sync_api import expect, sync_playwright
from served import AWKWARD, MARKUP

PHONE = {"viewport": {"width": 375, "height": 700}, "is_mobile": True, "has_touch": True}
expect.set_options(timeout=60_000)


@contextlib.contextmanager
def opened(address, is_refused_at_first=False, **options):
    """Fails on any error of the page, and on any request to another place."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=address.startswith("file:"), **options)
        trouble = []
        for event in ["pageerror", "dialog"]:
            page.on(event, lambda what: trouble.append(what))
        page.on(
            "console",
            lambda message: (
                message.type == "error" and not (is_refused_at_first and "401" in message.text) and trouble.append(message.text)
            ),
        )
        page.on("request", lambda asked: asked.url.startswith(address) or trouble.append(asked.url))
        page.goto(address)
        yield page
        assert trouble == []


def report(folder, out, *flags):
    pvtherm("report", "--config", folder / "fleet.toml", "--from", folder / "out", "--out", out / "report.html", *flags)
    return (out / "report.html").as_uri()


@pytest.fixture(scope="module")
def offline(awkward, tmp_path_factory):
    return report(awkward, tmp_path_factory.mktemp("page"), "--title", MARKUP)


@pytest.fixture(params=["offline", "served"])
def address(request, awkward, serve):
    if request.param == "offline":
        return request.getfixturevalue("offline")
    return serve(awkward / "fleet.toml", awkward / "out", "--title", MARKUP).url + "/"


def plants(page):
    return page.locator("#fleet tbody td:first-child")


def chart_of_hours(page):
    expect(page.locator("#hours .trace").first).to_be_attached()
    return page.locator("#hours .chart")


def test_the_fleet_is_ranked_searched_and_sorted_and_names_stay_text(address):
    with opened(address) as page:
        expect(plants(page)).to_have_count(4)
        assert (plants(page).first.inner_text(), page.title(), page.locator("h1").inner_text()) == (AWKWARD, MARKUP, MARKUP)
        assert re.search(r"Figures for 2024-0\d-\d\d to 2024-0\d-\d\d\. Made at 20", page.locator("#total").inner_text())
        assert not re.search(r"\d{5}|\.\d{3}", page.locator("#fleet").inner_text().replace(AWKWARD, ""))
        page.get_by_role("button", name="Estimate's error").click()
        expect(plants(page).first).to_have_text(MARKUP)
        page.get_by_label("Search").fill("HCPV")
        expect(plants(page)).to_have_count(2)
        page.reload()
        expect(plants(page)).to_have_count(2)
        assert page.locator("img, b").count() == 0


def test_a_plant_has_its_address_and_a_finding_moves_the_chart(address):
    with opened(address) as page:
        page.get_by_role("link", name=AWKWARD).click()
        expect(page.locator("#findings tbody tr")).to_have_count(1)
        assert "The array" in page.locator("#findings tbody").inner_text() and page.locator("#losses .trace").count() == 1
        assert chart_of_hours(page).locator(".annotation").count() == 0
        page.get_by_role("link", name="1: outage on power").click()
        for _ in ["as chosen", "after a reload"]:
            expect(page.locator("#hours .annotation-text")).to_have_text(["1: outage on power"])
            legend = chart_of_hours(page).locator(".legendtext").all_text_contents()
            assert sorted(legend) == ["Estimate", "Interval", "Irradiance", "Measured", "Potential", "Power"]
            page.mouse.wheel(0, 2000)
            expect(page.locator("#place")).to_be_in_viewport()
            assert AWKWARD in page.locator("#place").inner_text()
            page.reload()
        expect(page.locator("#trends")).to_contain_text("needs two years")
        page.get_by_label("From", exact=True).fill("2020-01-01")
        page.get_by_label("To", exact=True).fill("2020-01-05")
        page.get_by_role("button", name="Show dates").click()
        expect(page.locator("#hours")).to_contain_text("no hours between these dates")
        for _ in range(3):
            page.go_back()
        expect(plants(page)).to_have_count(4)


def test_the_models_of_a_concentrator_and_two_climates(address):
    with opened(address) as page:
        page.get_by_role("link", name="sim-hcpv-0001").click()
        page.get_by_text("Models and climate").click()
        for part in [
            "Temperature methods",
            "With air mass and aerosols",
            "validation",
            "Temperature error by air mass",
            "Power error by aerosol",
        ]:
            expect(page.locator("#models")).to_contain_text(part)
        page.get_by_label("Compare with plant").fill(MARKUP)
        page.get_by_role("button", name="Compare").click()
        expect(page.locator("#climates .chart").first.locator(".legendtext")).to_have_text(["This plant", "The other"])


def test_the_keyboard_reaches_a_plant_in_few_stops_and_keeps_its_place(address):
    with opened(address) as page:
        expect(plants(page)).to_have_count(4)
        stops = 0
        while page.evaluate("document.activeElement.textContent") != AWKWARD and stops < 40:
            page.keyboard.press("Tab")
            stops += 1
        assert stops <= 20
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name=AWKWARD)).to_be_focused()
        page.get_by_label("Air", exact=True).focus()
        page.keyboard.press("Space")
        expect(chart_of_hours(page).locator(".legend")).to_contain_text("Air")
        expect(page.get_by_label("Air", exact=True)).to_be_focused()


def test_on_a_phone_a_swipe_scrolls_and_tables_keep_their_first_column(address):
    with opened(address, **PHONE) as page:
        expect(plants(page)).to_have_count(4)
        page.locator("#fleet .scroll").evaluate("frame => frame.scrollTo(400, 0)")
        assert 0 <= plants(page).first.bounding_box()["x"] < 20
        page.get_by_role("link", name=MARKUP).click()
        chart = chart_of_hours(page)
        chart.scroll_into_view_if_needed()
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        box, before, dates = chart.bounding_box(), page.evaluate("scrollY"), chart.evaluate("chart => chart.layout.xaxis.range")
        touch = page.context.new_cdp_session(page)
        for step, kind in enumerate(["touchStart", *["touchMove"] * 8]):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": 200, "y": box["y"] + 250 - 15 * step}]})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        page.wait_for_function(f"() => scrollY > {before + 50}")
        assert chart.evaluate("chart => chart.layout.xaxis.range") == dates


def test_printing_cuts_no_table(address):
    with opened(address, viewport={"width": 1000, "height": 700}) as page:
        page.emulate_media(media="print")
        page.get_by_role("link", name=MARKUP).click()
        expect(page.locator("#trends table")).to_be_visible()
        fits = "frame => frame.scrollWidth <= frame.clientWidth + 1 && frame.scrollHeight <= frame.clientHeight + 1"
        assert page.locator(".scroll").evaluate_all(f"frames => frames.every({fits})")


def test_a_file_with_few_charts_has_every_plants_figures_and_only_its_periods_findings(awkward, tmp_path):
    with opened(report(awkward, tmp_path, "--details", 1, "--until", "2024-06-15")) as page:
        page.get_by_role("link", name=MARKUP).click()
        expect(page.locator("#hours")).to_contain_text("charts for the 1 worst of 4 arrays")
        assert "kWh" in page.locator("#arrays").inner_text() and "None in this period" in page.locator("#findings").inner_text()


def test_a_token_is_asked_for_and_shows_its_plants(awkward, serve):
    with opened(serve(awkward / "tokens.toml", awkward / "out").url + "/", is_refused_at_first=True) as page:
        page.get_by_label("Token").fill("writer")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_have_text("That token is wrong, or may not read.")
        page.get_by_label("Token").fill("one")
        page.keyboard.press("Enter")
        expect(plants(page)).to_have_text(["sim-hcpv-0001"])
        page.reload()
        expect(plants(page)).to_have_text(["sim-hcpv-0001"])


def test_the_page_follows_live_values(stack, serve):
    ingest, _, _ = stack.configure(stream="latest = '100ms'").start_all()
    ingest.send(HEADER + minutes(0, 5))
    with opened(serve(stack.config, stack.out, "--brokers", stack.broker.address).url + "/") as page:
        expect(page.locator("#fleet")).to_contain_text("°C at 2024-06-01 00:04")
        page.get_by_role("link", name="roof").click()
        ingest.send(HEADER + minutes(5, 8))
        expect(page.locator("#latest")).to_contain_text("2024-06-01 00:07")
