"""cbcp replaces only what it wrote and nobody has changed, unless it is told to overwrite."""

import os
import shutil
import subprocess
import sys
import time

import nbformat
import openpyxl
import pytest

from cbcp.files.bundled import DATA
from cbcp.publishing import notebooks, rendering, site
from cbcp.reports import memo

CREDIT = DATA / "policies" / "credit.json"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder):
    """Everything in a folder, hidden or not."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_kept_until_overwritten(command, words, folder):
    """The command is refused and changes nothing, and then works with --overwrite."""
    before = contents(folder)
    status, _, err = command(*words)
    assert status == 2
    assert "--overwrite" in err
    assert contents(folder) == before
    assert command(*words, "--overwrite")[0] == 0
    assert contents(folder) != before


def add_sheet(path):
    workbook = openpyxl.load_workbook(path)
    workbook.create_sheet("notes")["A1"] = "mine"
    workbook.save(path)


def add_line(path):
    path.write_bytes(path.read_bytes() + b"\nmine\n")


# Inputs, and files that only share a name


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ("road.xlsx", "sweep grid.toml --output road.xlsx"),
        ("road", "sweep grid.toml --output road/groups.csv"),
        ("road", "match road --policy mine.json --save-policy road/scenario.toml"),
        ("road", "match road --policy mine.json --save-policy mine.json"),
    ],
)
def test_an_input_is_never_replaced(command, tmp_path, scenario, words):
    command("init", scenario)
    shutil.copy(CREDIT, "mine.json")
    (tmp_path / "grid.toml").write_text(f'scenarios = "{scenario}"\npolicies = "mine.json"')
    before = contents(tmp_path)
    status, _, err = command(*words.split(), "--overwrite")
    assert status == 2
    assert "one of the inputs" in err
    assert contents(tmp_path) == before


def test_a_file_that_only_has_a_tables_name_is_kept(command, tmp_path):
    (tmp_path / "vot.csv").write_text("income,vot\n1,2\n")
    for _ in range(2):
        assert command("init", ".", "--overwrite")[0] == 0
    (copy,) = tmp_path.glob("vot-*")
    assert copy.read_text() == "income,vot\n1,2\n"


# Sweeps


def sweep_words(folder, output, steps=2, credit=3):
    grid = folder / f"grid-{credit}.toml"
    tolls = f"{{ from = 0.5, to = 1, steps = {steps} }}"
    grid.write_text(
        f'scenarios = "san-mateo"\npolicies = [{{ kind = "credit", toll = {tolls}, '
        f"credit = {credit} }}]\n"
    )
    return ["sweep", str(grid), "--output", output, "--workers", "1"]


@pytest.mark.parametrize("has_receipt", [True, False], ids=["this release", "an earlier one"])
@pytest.mark.parametrize(("output", "edit"), [("a.xlsx", add_sheet), ("a.csv", add_line)])
def test_a_sweep_repeats_until_its_table_is_edited(command, tmp_path, output, edit, has_receipt):
    words = sweep_words(tmp_path, output)
    for _ in range(2):
        assert command(*words)[0] == 0
        if not has_receipt:
            (tmp_path / f".{output}.cbcp").unlink()
    edit(tmp_path / output)
    assert_kept_until_overwritten(command, words, tmp_path)


def test_a_second_sweep_is_refused_until_the_first_is_killed(command, tmp_path):
    first_words = sweep_words(tmp_path, "a.csv", steps=100_000)
    second_words = [*sweep_words(tmp_path, "a.csv", credit=9), "--overwrite"]
    first = subprocess.Popen(
        [sys.executable, "-m", "cbcp", *first_words], stderr=subprocess.DEVNULL
    )
    try:
        while first.poll() is None and not (tmp_path / "a.csv.journal").exists():
            time.sleep(0.05)
        status, _, err = command(*second_words)
    finally:
        first.kill()
        first.wait()
    assert status == 2
    assert "another run of cbcp is writing it" in err
    assert command(*second_words)[0] == 0
    assert (tmp_path / "a.csv").read_text().count("\n") == 3


def test_a_journal_that_two_sweeps_wrote_is_refused(command, tmp_path):
    words = sweep_words(tmp_path, "a.csv")
    command(*words)
    command(*sweep_words(tmp_path, "b.csv", credit=9))
    _, *others_points = (tmp_path / "b.csv.journal").read_text().splitlines(keepends=True)
    with (tmp_path / "a.csv.journal").open("a") as journal:
        journal.writelines(others_points)
    assert_kept_until_overwritten(command, words, tmp_path)


# Memos

REPORT = ["report", DATA / "example", "--policy", CREDIT, "--output", "memo.html"]


@pytest.mark.parametrize("edited", ["memo.html", "tables.xlsx"])
def test_a_report_repeats_until_one_of_its_files_is_edited(command, tmp_path, edited):
    words = [*REPORT, "--tables", "tables.xlsx"]
    for _ in range(2):
        assert command(*words)[0] == 0
    add_line(tmp_path / edited)
    assert_kept_until_overwritten(command, words, tmp_path)


def test_a_memo_from_before_receipts_is_replaced_but_kept(command, tmp_path):
    old = f"<title>{memo.TITLE_START} a road</title> Perhaps with my notes."
    (tmp_path / "memo.html").write_text(old)
    assert command(*REPORT)[0] == 0
    assert (tmp_path / "memo-earlier.html").read_text() == old


def test_a_failure_leaves_nothing_behind(command, tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError("The disk is full.")

    monkeypatch.setattr(memo, "write_workbook", fail)
    status, _, _ = command(*REPORT[:-1], "new/memo.html", "--tables", "other/tables.xlsx")
    assert status == 1
    assert contents(tmp_path) == {}


# Sites

OUR_PAGE = '<link href="_static/book.css">'


@pytest.fixture
def quick_builds(monkeypatch):
    """Execute nothing, and render a few files that differ from one build to the next."""

    def render(source, toc, sphinx_settings):
        pages = source / "pages"
        (pages / "_static").mkdir(parents=True)
        names = ["index.html", "tour.html", "search.html", ".buildinfo"]
        for name in [*names, "_static/theme.css", "_static/charts.js", "_static/book.css"]:
            (pages / name).write_text(f"{OUR_PAGE} {time.time_ns()}")
        return pages

    monkeypatch.setattr(rendering, "render", render)
    monkeypatch.setattr(notebooks, "execute", lambda path, _: nbformat.read(path, as_version=4))
    monkeypatch.setattr(site, "_execute_chapters", lambda *arguments: None)


@pytest.mark.usefixtures("quick_builds")
class TestSites:
    RUN = ("run", "tour", "--output", "out")
    BOOK = ("book", "--output", "out")

    def test_a_run_repeats_until_its_notebook_is_edited(self, command, tmp_path):
        for _ in range(2):
            assert command(*self.RUN)[0] == 0
        add_line(tmp_path / "out/tour.ipynb")
        assert_kept_until_overwritten(command, self.RUN, tmp_path)

    @pytest.mark.parametrize("words", [RUN, BOOK])
    @pytest.mark.parametrize("name", ["search.html", "_static/theme.css"])
    def test_a_first_build_keeps_a_users_file(self, command, tmp_path, words, name):
        (tmp_path / "out/_static").mkdir(parents=True)
        (tmp_path / "out" / name).write_text("mine")
        assert_kept_until_overwritten(command, words, tmp_path)

    def test_another_sphinx_site_is_not_ours(self, command, tmp_path):
        (tmp_path / "out").mkdir()
        for name in (".buildinfo", "index.html", "searchindex.js"):
            (tmp_path / "out" / name).write_text("another project's")
        assert_kept_until_overwritten(command, self.BOOK, tmp_path)

    def test_a_site_can_be_moved_added_to_and_rebuilt(self, command, tmp_path):
        assert command("book", "--output", "first")[0] == 0
        shutil.copytree("first", "out", copy_function=shutil.copyfile)
        (tmp_path / "out/CNAME").write_text("mine")
        assert command(*self.BOOK)[0] == 0
        assert (tmp_path / "out/CNAME").read_text() == "mine"

    def test_a_site_from_before_receipts_is_rebuilt_unless_edited(self, command, tmp_path):
        for _ in range(2):
            assert command(*self.BOOK)[0] == 0
            (tmp_path / "out/.site.cbcp").unlink()
        tomorrow = time.time() + 24 * 3600
        os.utime(tmp_path / "out/tour.html", (tomorrow, tomorrow))
        assert_kept_until_overwritten(command, self.BOOK, tmp_path)
