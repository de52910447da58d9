"""What every page must do in a browser."""

import re
from urllib.parse import unquote, urlparse

from selenium.webdriver.common.by import By

_PHONE = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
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
    _check_on_a_phone(browser)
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


def _check_on_a_phone(browser):
    """Nothing sticks out, and a point of a figure's text still takes about a pixel."""
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", _PHONE)
    try:
        assert browser.execute_script(_FITS)
        assert browser.execute_script(
            "return [...document.images].every(one => one.width >= 0.74 * one.naturalWidth)"
        )
        assert browser.execute_script(
            "return [...document.querySelectorAll('.stacked .name, .stacked .details')]"
            ".every(cell => cell.getBoundingClientRect().right <= innerWidth)"
        )
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
