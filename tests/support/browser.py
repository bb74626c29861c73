"""`vigil sim` as a user starts it, and a headless Chromium on its page."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from support import needs

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def serving(*options):
    """Yields the page's address."""
    command = [sys.executable, "-m", "vigil_host", "sim", "--no-browser", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


@contextmanager
def page_at(url, **options):
    """Yields a Playwright page; an error in it, or a request to anywhere else, fails the test."""
    from playwright.sync_api import sync_playwright

    chromium = (
        os.environ.get("VIGIL_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    if not chromium:
        needs.missing_tool("needs chromium on the PATH, or VIGIL_CHROMIUM")
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        page = browser.new_page(**{"viewport": {"width": 1360, "height": 860}} | options)
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda line: "status of 400" in line.text or problems.append(line.text))
        page.on("request", lambda request: request.url.startswith(url) or problems.append(request.url))
        page.goto(url)
        yield page
        browser.close()
    assert not problems
