"""Headless Chromium, for tests of pages."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import program


@contextmanager
def open_page(address, width=1400, height=1000):
    """The page. On leaving, it must have had no error and asked no other site for anything."""
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program("chromium"), args=["--disable-gpu", "--disable-quic"]
        )
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda note: note.type == "error" and problems.append(note.text))
        page.on("request", lambda r: r.url.startswith(address) or problems.append(r.url))
        page.goto(address)
        yield page
        browser.close()
    assert not problems


def drag_across(page, plot):
    """Zoom into the middle fifth of a plot's time axis."""
    area = plot.locator(".nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    height = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + 0.4 * box["width"], height)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], height, steps=3)
    page.mouse.up()
