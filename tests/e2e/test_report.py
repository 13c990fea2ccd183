"""The HTML page, in a real browser with no network."""

import shutil

from harness import pvtherm
from playwright.sync_api import sync_playwright

HOSTILE = "</script><img src=x onerror=alert(1)>"


def test_the_page_works_offline_sorts_and_keeps_names_as_text(simulated, tmp_path):
    (tmp_path / "fleet.toml").write_text((simulated / "fleet.toml").read_text().replace("sim-flat-0002", HOSTILE))
    rows = [line.split(",") for line in (simulated / "simulated.csv").read_text().splitlines()]
    for row in rows[1:]:
        if row[1] == "sim-flat-0002":
            row[1], row[7] = HOSTILE, str(float(row[7]) + 12 * (row[0] > "2024-06-20"))
    (tmp_path / "in.csv").write_text("\n".join(map(",".join, rows)) + "\n<b>bad</b>,x\n")
    pvtherm("run", "--config", tmp_path / "fleet.toml", "--out", tmp_path / "out", tmp_path / "in.csv")
    pvtherm(
        "report", "--config", tmp_path / "fleet.toml", "--from", tmp_path / "out", "--out", tmp_path / "report.html", "--title", HOSTILE
    )

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        trouble = []
        for event in ["pageerror", "dialog"]:
            page.on(event, lambda what: trouble.append(what))
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("request", lambda asked: asked.url.startswith("file:") or trouble.append(asked.url))
        page.goto((tmp_path / "report.html").as_uri())

        def column(number):
            return page.locator(f"#fleet tbody td:nth-child({number})").all_inner_texts()

        errors = [float(text) for text in column(5)]
        assert errors == sorted(errors, reverse=True)
        assert (len(errors), column(1)[0], page.title()) == (4, HOSTILE, HOSTILE)
        assert page.locator("#array .chart .main-svg .trace").count() >= 8
        assert "above the estimate" in page.locator("#array").inner_text()
        assert "Corrected PR" in page.locator("#array").inner_text()
        assert page.locator("#performance tbody tr").first.inner_text().startswith("2024")
        assert page.locator("#performance .chart .trace").count() == 3
        chart = page.locator("#array .wide")
        assert chart.locator(".shapelayer .shape-label-text").all_text_contents() == ["offset: temp_module"]
        chart.hover()
        toolbar, legend, data = [chart.locator(part).first.bounding_box() for part in [".modebar", ".legend", ".nsewdrag"]]
        assert legend["x"] + legend["width"] <= toolbar["x"] and toolbar["y"] + toolbar["height"] <= data["y"]
        page.get_by_role("button", name="RMSE").click()
        assert [float(text) for text in column(5)] == sorted(errors)
        page.get_by_role("button", name="sim-hcpv-0001").click()
        assert page.locator("#array h2").inner_text() == "sim-hcpv-0001 / a"
        assert page.get_by_text("RMSE by airmass").is_visible()
        assert page.locator("img, b").count() == 0
        assert trouble == []
