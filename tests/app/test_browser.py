import os
import shutil

import pytest
from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from tests.cli.cases import lake
from tests.report.reading import BROWSERS, QUIET

MARKUP = "<img src=x onerror=document.title=1>"


@pytest.fixture
def browser(address, tmp_path):
    binary, driver = next(filter(None, map(shutil.which, BROWSERS)), None), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("Needs Chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in ("--headless", "--window-size=1400,900", f"--user-data-dir={tmp_path}/user", *QUIET.split(), *as_root):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        opened.get(address)
        yield opened


def find(browser, selector):
    return browser.find_element("css selector", selector)


def wait_for(browser, selector, text):
    waiting = WebDriverWait(browser, 120, 0.3, [StaleElementReferenceException])
    waiting.until(lambda _: text in find(browser, selector).text, f"{selector} never had {text}")


def run(browser, title, method, settings=""):
    find(browser, "#jobs li:nth-last-child(2) a").click()
    wait_for(browser, "#run", "Run")
    for name, text in (("title", title), ("settings", settings)):
        find(browser, f"[name={name}]").clear()
        find(browser, f"[name={name}]").send_keys(text)
    Select(find(browser, "[name=method]")).select_by_visible_text(method)
    find(browser, "#solve").click()
    wait_for(browser, "#title", title)


def test_from_a_faulty_workbook_to_a_comparison(browser, address, tmp_path):
    case = lake(4, Generators=f"generator,capacity_mw,cost_per_mwh; {MARKUP},-100,50")
    case.write(tmp_path / "faulty.xlsx")
    find(browser, "#files").send_keys(str(tmp_path / "faulty.xlsx"))
    wait_for(browser, "#state", "has problems")
    assert f"Generators!B2 ({MARKUP}, capacity_mw)" in find(browser, "#messages").text

    lake(2).write(tmp_path / "lake.xlsx")
    find(browser, "#files").send_keys(str(tmp_path / "lake.xlsx"))
    wait_for(browser, "#state", "valid")
    run(browser, "as it is", "extensive")
    run(browser, MARKUP, "nested", "risk=worst_case")
    browser.get("about:blank")
    browser.get(address)
    for row in (2, 1):
        wait_for(browser, f"#jobs li:nth-child({row})", "Run, done")
    for row in (2, 1):
        find(browser, f"#jobs li:nth-child({row}) input").click()
    find(browser, "#compare").click()
    wait_for(browser, "#jobs li", "Comparison, done")
    wait_for(browser, "#job header", "Open the page")
    assert (browser.title, browser.find_elements("css selector", "img")) == ("hydroplan", [])
    browser.switch_to.frame(find(browser, "#report"))
    wait_for(browser, "body", "Settings, risk expectation worst_case")
