"""Taking a plan from a page, in a real browser, and writing one point as a result."""

import json
import shlex
import time

import numpy as np
import pytest
from matplotlib.figure import Figure
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from cachopt import InputError, Result, Scenario, backtest, front, report, solve
from cachopt._support.text import printable, share
from cachopt.io.formats.placement_file import read_placements
from cachopt.model import Catalog, Sites
from cachopt.report import page_placements
from cachopt.runs.verdict import gap_in_words, verdict
from pages import at_width, opened, text_without_scripts
from support import AWKWARD_IDS, ROOT, in_disc

IDS = [*AWKWARD_IDS, 'a,"b"', "two\nlines", " padded ", "'\"", "# no comment", "x" * 400, "item"]
CITY = ROOT / "tests/format-1/cities/wider-city.toml"


@pytest.fixture(scope="module")
def result():
    sites = Sites(in_disc(np.random.default_rng(0), 3), 7, ids=["site", "=A, B", "東京"])
    return front(Scenario(sites, Catalog(1 / np.arange(1, 25), [*IDS, *"ABCDEFGHIJKL"])))


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    report.write_result(result, written := tmp_path_factory.mktemp("front"))
    return written


def field(browser, name):
    return browser.find_element(By.ID, name)


def typed(browser, name, text):
    field(browser, name).send_keys(Keys.CONTROL, "a")
    field(browser, name).send_keys(text, Keys.ENTER)


def assert_shows(browser, result, number):
    """Every control and table agrees on the point."""
    assert field(browser, "outage").text == share(result.solutions[number - 1].outage)
    assert [field(browser, name).get_attribute("value") for name in ("choice", "point")] == [
        str(number)
    ] * 2
    assert field(browser, "choice").get_attribute("aria-valuetext").startswith(f"point {number} of")
    assert f"--point {number} " in field(browser, "command").text


def saved(browser, to):
    """Press the button and let go a moment later, as a hand does."""
    browser.execute_cdp_cmd(
        "Page.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(to)}
    )
    ActionChains(browser, 0).click_and_hold(field(browser, "save")).pause(0.1).release().perform()
    for _ in range(400):
        if files := [file for file in to.glob("*.csv") if file.stat().st_size]:
            return files[0]
        time.sleep(0.05)
    pytest.fail("nothing was saved")


def by_the_command(browser, folder, to, cli, monkeypatch):
    to.mkdir()
    (to / "result.json").write_bytes((folder / "result.json").read_bytes())
    monkeypatch.chdir(to)
    _, *arguments = shlex.split(field(browser, "command").text)
    cli(*arguments)
    return to / arguments[-1]


def test_the_saved_file_and_the_command_give_the_placement_that_is_shown(
    browser, result, folder, tmp_path, cli, monkeypatch
):
    assert "placement.csv beside this page is the knee's" in opened(browser, folder)
    typed(browser, "point", "3")
    assert_shows(browser, result, 3)
    for button in browser.find_elements(By.CSS_SELECTOR, "#sites button"):
        button.click()
    shown = browser.execute_script(
        "return [...document.querySelectorAll('#sites .details')]"
        ".map(cell => [...cell.querySelectorAll('.item')].map(item => item.textContent))"
    )
    placement = result.solutions[2].placement
    assert shown == [[printable(item, 300) for item in own] for own in placement.values()]
    file = saved(browser, tmp_path)
    assert read_placements(file).placements == [placement] != [result.knee().placement]
    written = by_the_command(browser, folder, tmp_path / "run", cli, monkeypatch)
    assert (file.name, file.read_bytes()) == (written.name, written.read_bytes())


def test_every_id_is_saved_as_the_command_spells_it(browser, result, folder, tmp_path):
    opened(browser, folder, f"#point={len(result.solutions)}")
    assert set(IDS) <= {item for own in result.solutions[-1].placement.values() for item in own}
    assert read_placements(saved(browser, tmp_path)).placements == [result.solutions[-1].placement]


def test_copied_names_stay_apart(browser, result, folder):
    opened(browser, folder, "#point=1")
    copied = browser.execute_script(
        "getSelection().selectAllChildren(document.querySelector('#sites .details'));"
        "return getSelection().toString()"
    )
    assert copied.strip() == ", ".join(AWKWARD_IDS)


def test_a_point_is_chosen_by_steps_or_by_a_limit(browser, result, folder):
    opened(browser, folder, "#point=5")
    place = field(browser, "choice").rect
    for button, number in (("after", 6), ("before", 5)):
        field(browser, button).click()
        assert_shows(browser, result, number)
    field(browser, "choice").send_keys(Keys.ARROW_LEFT)
    assert_shows(browser, result, 4)
    best = result.solutions.index(result.within(outage=0.3)) + 1
    for limit in ("0.3", "30 %", "0,3"):
        field(browser, "knee").click()
        assert field(browser, "choice").rect == place
        typed(browser, "limit-1", limit)
        assert_shows(browser, result, best)
    for name, text, remark in (
        ("limit-1", "0", "No point keeps"),
        ("point", "9999", "no point 9999"),
    ):
        typed(browser, name, text)
        assert remark in field(browser, "remark").text
        assert_shows(browser, result, best)


@pytest.mark.parametrize("width", [360, 900, 1200])
@pytest.mark.parametrize(("name", "text"), [("limit-1", "0.3"), ("point", "2")])
def test_a_choice_that_is_typed_and_not_entered_is_saved(
    browser, result, folder, tmp_path, width, name, text
):
    opened(browser, folder, "#point=1")
    wanted = result.within(outage=0.3) if name == "limit-1" else result.solutions[1]
    with at_width(browser, width):
        field(browser, name).send_keys(Keys.CONTROL, "a")
        field(browser, name).send_keys(text)
        place = field(browser, "save").rect
        assert read_placements(saved(browser, tmp_path)).placements == [wanted.placement]
        assert field(browser, "save").rect == place


def test_each_objective_has_a_limit_and_the_page_says_what_is_least(browser, tmp_path, cli):
    names = ["worst-outage", "fronthaul", "senders"]
    three = front("paper-3", "exhaustive", objectives=names)
    report.write_result(three, tmp_path)
    opened(browser, tmp_path)
    limits = {}
    for at, least in [(0, "fronthaul"), (2, "fronthaul"), (1, "senders")]:
        limits[names[at]] = round(float(np.quantile(three.scores[:, at], 0.7)), 2)
        typed(browser, f"limit-{at + 1}", str(limits[names[at]]))
        assert_shows(browser, three, three.solutions.index(three.within(limits=limits)) + 1)
        assert f"the least {least} within" in field(browser, "remark").text
    typed(browser, "limit-3", "1,000")
    assert "as a plain number" in field(browser, "remark").text


def test_a_limit_on_an_outage_that_is_no_objective_gives_the_least_fronthaul(tmp_path, cli):
    found = front("paper-3", "exhaustive", objectives=["worst-outage", "fronthaul"])
    found.save(tmp_path / "result.json")
    for most in (0.2, 0.4):
        least = min(point.fronthaul for point in found.solutions if point.outage <= most)
        printed = cli("pick", tmp_path, "--max-outage", most).out
        assert share(least) in printed
        assert "has the least fronthaul" in printed


def test_without_scripts_a_plan_is_shown_and_a_front_says_what_it_needs(
    browser, result, folder, tmp_path
):
    text = text_without_scripts(browser, folder)
    assert ("needs scripts" in text, "Choose a point" in text) == (True, False)
    report.write_result(one := solve("districts", 0.4), tmp_path)
    with_scripts, text = opened(browser, tmp_path), text_without_scripts(browser, tmp_path)
    assert all(", ".join(items) in text for items in one.solutions[0].placement.values())
    assert text.partition("The placement")[0] == with_scripts.partition("The placement")[0]


def test_a_run_that_was_cut_short_does_not_claim_to_build_its_answer(browser, tmp_path):
    report.write_result(solve("paper-7", 0.4, "ga", time_limit=1e-9), tmp_path)
    assert "ended too early for a curve" in opened(browser, tmp_path)


def test_the_choice_survives_back_and_a_reload(browser, result, folder):
    opened(browser, folder)
    typed(browser, "point", "7")
    assert browser.current_url.endswith("#point=7")
    browser.find_element(By.LINK_TEXT, "front.png").click()
    for go in (browser.back, browser.refresh):
        go()
        assert_shows(browser, result, 7)


@pytest.mark.slow
def test_a_page_that_is_too_large_gives_the_command(browser, result, tmp_path, monkeypatch):
    monkeypatch.setattr(page_placements, "MOST_COPIES", 100)
    report.write_result(result, tmp_path)
    text = opened(browser, tmp_path, "#point=2")
    assert ("more than 100 copies" in text, "and 2 more, which the command" in text) == (True, True)
    assert not browser.find_elements(By.CSS_SELECTOR, "#save, #sites button")
    assert_shows(browser, result, 2)


@pytest.mark.slow
def test_a_point_of_a_city_is_handed_over_too(browser, tmp_path, cli, monkeypatch):
    city = front(CITY, jobs=1)
    report.write_result(city, tmp_path / "city")
    text = opened(browser, tmp_path / "city", "#point=2")
    assert "The map of outage stays at the knee" in text
    assert "cachopt front SCENARIO --pool NAME" in text
    assert_shows(browser, city, 2)
    written = by_the_command(browser, tmp_path / "city", tmp_path / "run", cli, monkeypatch)
    assert saved(browser, tmp_path).read_bytes() == written.read_bytes()
    cli(*shlex.split(field(browser, "report-command").text)[1:])
    assert "This is point 2 of a front" in opened(browser, tmp_path / "run/point-2")
    assert Result.load(tmp_path / "run/point-2").solutions == [city.solutions[1]]


def test_a_picked_point_is_a_result_of_its_own(browser, result, folder, tmp_path, cli):
    cli("pick", folder, "--point", 3, "--report", tmp_path / "third")
    picked = Result.load(tmp_path / "third")
    assert (picked.solutions, picked.picked_point, picked.bounds) == ([result.solutions[2]], 3, {})
    assert "This is point 3 of a front" in opened(browser, tmp_path / "third")
    assert read_placements(tmp_path / "third/placement.csv").placements == [picked.knee().placement]
    cli("pick", folder, "--eta", 0.4, "--out", tmp_path / "best.json")
    best = Result.load(tmp_path / "best.json")
    assert (best.eta, best.solutions, best.status) == (0.4, [result.best(0.4)], "optimal")


def test_a_picked_point_is_not_labelled_a_front(result):
    ax = report.plot_front(Figure().subplots(), result.only(result.solutions[2]))
    assert ax.get_legend_handles_labels()[1][0] == f"{result.optimizer}, point 3"


def test_a_pick_cannot_replace_its_own_front(folder, cli):
    printed = cli("pick", folder, "--report", folder, "--overwrite", code=2)
    assert "result.json: is an input" in printed.err


def test_only_a_point_of_the_result_can_be_picked(result):
    with pytest.raises(InputError, match="no point of this result"):
        result.only(solve("paper-3", 0.4).solutions[0])


def test_geojson_has_degrees_or_no_geometry(result, folder, tmp_path, cli):
    cli("pick", folder, "--out", tmp_path / "plane.geojson")
    features = json.loads((tmp_path / "plane.geojson").read_text())["features"]
    assert [one["geometry"] for one in features] == [None] * 3
    own = [one["properties"] for one in features]
    assert [[one["x"], one["y"]] for one in own] == result.scenario.sites.positions.tolist()
    assert {one["site"]: one["items"] for one in own} == result.knee().placement

    solve("town", 0.4, "mpc").save(tmp_path / "town.json")
    cli("pick", tmp_path / "town.json", "--out", tmp_path / "town.geojson")
    first = json.loads((tmp_path / "town.geojson").read_text())["features"][0]
    assert first["geometry"] == {"type": "Point", "coordinates": [10.998191, 48.002054]}


@pytest.mark.slow
def test_a_backtest_says_how_to_set_up_its_winner(browser, tmp_path):
    found = backtest("drift", eta=0.4, reserve=0.25)
    report.write_backtest(found, tmp_path)
    copies = found.policies[found.winner].copies
    text = opened(browser, tmp_path)
    assert f"Give each file {copies} home sites" in text
    assert "Left to LRU" not in text  # that table is of a policy which lost
    assert not browser.find_elements(By.CLASS_NAME, "warning")


def test_a_tiny_gap_is_put_in_words(result):
    assert gap_in_words(result, 1.34e-7) == "less than 0.001%"
    assert "e-0" not in verdict(result)
