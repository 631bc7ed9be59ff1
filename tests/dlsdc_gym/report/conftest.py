import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def page():
    """A browser's page with no network. It must show no error, and ask for no second file."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("chromium is not on PATH")
    assert chromium, "CI must have chromium on PATH"
    problems, requests = [], []
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=QUIET).new_page(offline=True)
        page.on("pageerror", problems.append)
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        yield page
    assert problems == []
    assert len({url for url in requests if not url.startswith("data:")}) == 1


@pytest.fixture
def cut_off(page):
    """Opens a file at a width, and lists the text and pictures that reach past the right edge."""

    def find(file, width, media):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        page.goto(file.as_uri())
        return page.evaluate(
            """[...document.querySelectorAll("h1, p, li, th, td, img")]
                .filter(each => each.getBoundingClientRect().right > innerWidth)
                .map(each => each.outerHTML)"""
        )

    return find
