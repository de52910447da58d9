"""What every page must do in a browser."""

import re
from contextlib import contextmanager
from urllib.parse import unquote, urlparse

from selenium.webdriver.common.by import By

_PHONE_PIXELS, _A4_PIXELS = 360, 700
_CUT_TABLES = """return [...document.querySelectorAll('.scroll:has(table)')]
  .filter(one => one.scrollWidth > one.clientWidth)
  .map(one => one.textContent.trim().slice(0, 80))"""
_FITS = "return document.documentElement.scrollWidth <= innerWidth"


def opened(browser, folder, address=""):
    """The text of a page that loaded whole, with no error and nothing from elsewhere."""
    browser.get("about:blank")  # or a new address alone would not load the page again
    browser.get((folder / "report.html").as_uri() + address)
    assert browser.get_log("browser") == []
    assert browser.execute_script(
        "return [...document.images].every(i => i.naturalWidth && i.src.startsWith('data:'))"
    )
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script(_FITS)
    _check_links(browser, folder)
    _check_on_a_phone_and_on_paper(browser)
    text = browser.find_element(By.TAG_NAME, "body").text
    assert not re.search(r"\b(nan|NaN|undefined|None)\b", text)
    return text


def _check_links(browser, folder):
    """Every file beside the page has a link, and every link has its file."""
    addresses = browser.execute_script("return [...document.links].map(one => one.href)")
    linked = {unquote(urlparse(address).path).rstrip("/") for address in addresses}
    beside = [*folder.glob("[!.]*"), *folder.glob("figures/*")]
    expected = {path.as_posix() for path in beside if path.name != "figures"}
    assert linked | {(folder / "report.html").as_posix()} == expected, linked ^ expected


@contextmanager
def emulating(browser, command, on, off, undoing=None):
    browser.execute_cdp_cmd(f"Emulation.{command}", on)
    try:
        yield
    finally:
        browser.execute_cdp_cmd(f"Emulation.{undoing or command}", off)


def at_width(browser, width):
    metrics = {"width": width, "height": 740, "deviceScaleFactor": 1, "mobile": False}
    return emulating(browser, "setDeviceMetricsOverride", metrics, {}, "clearDeviceMetricsOverride")


def text_without_scripts(browser, folder):
    with emulating(browser, "setScriptExecutionDisabled", {"value": True}, {"value": False}):
        browser.get("about:blank")
        browser.get((folder / "report.html").as_uri())
        return browser.find_element(By.TAG_NAME, "body").text


def _check_on_a_phone_and_on_paper(browser):
    """No table is cut off, and a point of a figure's text still takes about a pixel."""
    browser.execute_script(
        "(window.shut = document.querySelectorAll('details:not([open])'))"
        ".forEach(one => one.open = true)"
    )
    assert browser.execute_script(
        "return [...document.querySelectorAll('.scroll')].every(one => one.tabIndex === 0)"
    )
    with at_width(browser, _PHONE_PIXELS):
        assert browser.execute_script(_FITS)
        assert browser.execute_script(
            "return [...document.images].every(one => one.width >= 0.74 * one.naturalWidth)"
        )
        assert browser.execute_script(_CUT_TABLES) == []
    on_paper = emulating(browser, "setEmulatedMedia", {"media": "print"}, {"media": ""})
    with at_width(browser, _A4_PIXELS), on_paper:
        assert browser.execute_script(_CUT_TABLES) == []
        assert browser.execute_script(_FITS)
    browser.execute_script("shut.forEach(one => one.open = false)")
