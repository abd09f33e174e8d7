import os
import shutil

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def chromium_path():
    names = [os.environ.get("DHSIM_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    path = chromium_path()
    if path is None:
        pytest.skip("needs Chromium: put it on PATH, or set DHSIM_CHROMIUM to its path")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    """Open a Report. The page notes its `errors`: console messages, dialogs and requests."""

    def open_report(report):
        address = report.save(tmp_path_factory.mktemp("report") / "report.html").as_uri()
        # Far from the scenarios' zones, as the reader's own must play no part.
        page = browser.new_page(timezone_id="America/Los_Angeles")
        page.errors = errors = []
        page.on("console", lambda m: m.type in ("error", "warning") and errors.append(m.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == address or errors.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        return page

    return open_report
