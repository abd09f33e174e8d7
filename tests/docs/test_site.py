"""The manual builds as a site, strictly, and is read without a network."""

import re
import subprocess
import sys

import pytest

from tests.dhsim.report.conftest import browser  # noqa: F401
from tests.docs.pages import DOCS, ROOT

pytest.importorskip("myst_parser", reason="needs the extra `manual`")


def build(source, site):
    command = [sys.executable, "-m", "sphinx", "-q", "-W", "-c", DOCS, source, site]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_site_and_its_search_work_from_files_alone(browser, tmp_path):  # noqa: F811
    built = build(ROOT, tmp_path)
    assert built.returncode == 0, built.stderr
    remote = re.compile(r'(?:\bsrc=|<link[^>]*href=|url\(|@import )["\']?(?:https?:)?//')
    files = [*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")]
    assert [file.name for file in files if remote.search(file.read_text(encoding="utf-8"))] == []

    page, requests = browser.new_page(offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "index.html").as_uri())
    page.fill(".sidebar-search", "mtbf")
    page.press(".sidebar-search", "Enter")
    page.click("ul.search a:text-is('Scenario files')")
    page.wait_for_selector("h1:has-text('Scenario files')")
    assert [url for url in requests if not url.startswith("file:")] == []


def test_broken_links_and_lost_pages_fail_the_build(tmp_path):
    docs = tmp_path / "docs"
    docs.mkdir()
    (docs / "index.md").write_text("# Manual\n\n## Part\n\n| page |\n|---|\n| [A](a.md) |\n")
    (docs / "a.md").write_text("# A\n\n[x](gone.md) [y](index.md#no-anchor) ![z](unseen.png)\n")
    (docs / "lost.md").write_text("# Lost\n")
    built = build(tmp_path, tmp_path / "build")
    assert built.returncode != 0
    assert [x for x in ("gone", "no-anchor", "unseen", "lost.md") if x not in built.stderr] == []
