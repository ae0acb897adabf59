"""The rendered pages, in a real browser with no network."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote, urlparse

import nbformat
import openpyxl
import pytest
from playwright.sync_api import TimeoutError, expect, sync_playwright

import cbcp
from cbcp.publishing import notebooks, site
from cbcp.theory.examples import instance

FAULTS = """() => [
    ...[...document.querySelectorAll('.math')].filter(
        e => !e.querySelector('mjx-container') || e.querySelector('mjx-merror')),
    ...[...document.querySelectorAll('div.chart')].filter(
        e => !e.querySelector('svg .role-mark > *')),
].map(e => e.outerHTML.slice(0, 120))"""


def leads_somewhere(link):
    target, anchor = Path(unquote(link.path)), unquote(link.fragment)
    return target.exists() and (
        not anchor or f'id="{anchor}"' in target.read_text(encoding="utf-8")
    )


@pytest.fixture(scope="module")
def visit():
    """Open a page, assert that all of it drew, and return it."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := next(found, None)):
        pytest.skip("No Chromium on the PATH. Install it to check the pages in a browser.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page, errors = browser.new_context(offline=True).new_page(), []
        page.on("pageerror", lambda error: errors.append(error.message))
        page.on("console", lambda entry: entry.type == "error" and errors.append(entry.text))
        page.on("request", lambda asked: asked.url.startswith("http") and errors.append(asked.url))

        def open_page(path):
            page.goto(path.as_uri())
            try:
                page.wait_for_function(f"!({FAULTS})().length")
            except TimeoutError:
                errors.extend(page.evaluate(FAULTS))
            for link in map(
                urlparse, page.eval_on_selector_all("a[href]", "all => all.map(a => a.href)")
            ):
                if link.scheme == "file" and not leads_somewhere(link):
                    errors.append(link.geturl())
            assert not errors, path.name
            return page

        yield open_page
        browser.close()


def test_every_page_draws(visit, tmp_path, monkeypatch):
    # nbval executes the chapters, so their stored outputs will do here.
    monkeypatch.setattr(notebooks, "execute", lambda path, parameters: nbformat.read(path, 4))
    site.build_book(tmp_path, {})
    pages = sorted((tmp_path / "book").rglob("*.html"))
    drawn = 0
    for path in pages:
        page = visit(path)
        drawn += page.locator("div.chart").count()
        desktop = page.viewport_size
        page.set_viewport_size({"width": 390, "height": 850})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, path.name
        page.set_viewport_size(desktop)
    assert len(pages) > len(notebooks.chapters()) and drawn > 45

    page = visit(tmp_path / "book" / "explorer.html")
    loaded = set()
    page.on("request", lambda asked: loaded.add(Path(unquote(urlparse(asked.url).path))))
    page.reload(wait_until="networkidle")
    assert {"explorer.html", "charts.js"} <= {path.name for path in loaded}
    assert sum(path.stat().st_size for path in loaded) < 3e6
    page.wait_for_function(f"!({FAULTS})().length")
    figures = page.locator("div.chart .role-mark.mark-text text")
    assert "$21,297" in figures.all_text_contents()  # A toll of $0.50 and half off
    page.locator("input[name=discount]").fill("95")
    expect(figures.filter(has_text="$13,299")).to_have_count(1)
    page.locator("input[name=toll]").fill("0")
    expect(figures.filter(has_text="23.6")).to_have_count(4)


def test_one_chapter_draws_and_a_users_text_stays_text(visit, command, tmp_path):
    name = '</script><img id="injected" src=x> $a$ {glue}'
    road = instance("S")
    segments = [replace(road.segments[0], name=name)]
    groups = [
        replace(g, name=f"{name} {g.name}", origin=name, destination=name) for g in road.groups
    ]
    cbcp.save_scenario(cbcp.Scenario(segments, groups, 2, name), tmp_path / "road")
    before = notebooks.find("model").read_bytes()
    words = ("run", "model", "-p", "scenario", tmp_path / "road", "--output", tmp_path / "out")
    assert command(*words)[0] == 0 and notebooks.find("model").read_bytes() == before
    page = visit(tmp_path / "out" / "model.html")
    assert page.locator("#injected").count() == 0 and name in page.inner_text("article")
    markup = name[: name.index(" $")]  # An axis cuts a long label short.
    assert markup in page.locator("div.chart").first.text_content()
    assert (tmp_path / "out" / "model.ipynb").exists()


def test_the_memo_stands_alone_and_names_stay_text(visit, command, tmp_path):
    name = '=1+1</svg><img id="injected" src=x> "a.b" \\ [c]'
    road = instance("K")
    groups = [
        replace(g, origin=name, destination=name, bracket=f"{name} {g.name}") for g in road.groups
    ]
    road = cbcp.Scenario([replace(road.segments[0], name=name, length_mi=2)], groups, 300, name)
    cbcp.save_scenario(road, book := tmp_path / "road.xlsx")
    policies = {
        "a": {"kind": "credit", "credit": 4500, "name": name},
        "b": {"kind": "discount", "discount": 0.5},
    }
    words = ["report", book, "--output", tmp_path / "memo.html"]
    for stem, keys in policies.items():
        (tmp_path / f"{stem}.json").write_text(json.dumps(keys | {"toll": 20}))
        words += ["--policy", tmp_path / f"{stem}.json"]
    assert command(*words, "--tables", book)[0] == 2 and not (tmp_path / "memo.html").exists()
    (tmp_path / "memo.html").write_text("mine")
    assert command(*words)[0] == 2 and command(*words, "--overwrite")[0] == 0
    assert command(*words, "--tables", tmp_path / "tables.xlsx")[0] == 0
    page = visit(tmp_path / "memo.html")
    assert (
        page.locator("#injected, script, link").count() == 0
        and page.locator("figure svg").count() == 2
    )
    assert page.locator("tbody tr").nth(1).inner_text().split("\t")[:2] == [name, "6,000"]
    assert "no change of mode or hour" in page.inner_text("body") and page.pdf().startswith(b"%PDF")
    cell = openpyxl.load_workbook(tmp_path / "tables.xlsx")["totals"]["A3"]
    assert (cell.value, cell.data_type) == (name, "s")
