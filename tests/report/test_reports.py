"""Figures, and pages in a real browser."""

import base64
import csv

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from cachopt import Placement, Scenario, compare, front, report, reproduce, solve
from cachopt._support.text import latex, share
from cachopt.api.paper import large_case
from cachopt.model import Catalog, Sites
from cachopt.report import plot_data, style
from pages import opened
from support import AWKWARD_IDS, ROOT, hexagonal, in_disc

AWKWARD = Scenario(
    Sites(in_disc(np.random.default_rng(0), 5), 1, ids=AWKWARD_IDS),
    Catalog([9, 5, 4, 2, 1], AWKWARD_IDS),
    name="</title><b>$1$ 東京",
)


@pytest.mark.slow
def test_choosing_a_point_shows_its_figures_and_placement(browser, tmp_path):
    result = front(AWKWARD, "exhaustive")
    report.write_result(result, tmp_path)
    text = opened(browser, tmp_path)
    assert all(name in text for name in [*AWKWARD_IDS, AWKWARD.name])
    assert browser.find_element(By.ID, "outage").text == share(result.knee().outage)
    pictures = set()
    for index in (0, len(result.solutions) - 1):
        image = browser.find_element(By.ID, "front")
        x, y = browser.execute_script(f"return data.spots[0][{index}]")
        offset = (x - 0.5) * image.size["width"], (y - 0.5) * image.size["height"]
        webdriver.ActionChains(browser).move_to_element_with_offset(
            image, *offset
        ).click().perform()
        chosen = result.solutions[
            int(browser.find_element(By.ID, "point").get_attribute("value")) - 1
        ]
        assert chosen.outage == pytest.approx(result.solutions[index].outage, abs=0.003)
        assert browser.find_element(By.ID, "fronthaul").text == share(chosen.fronthaul)
        shown = [item.text for item in browser.find_elements(By.CLASS_NAME, "item")]
        assert shown == [items[0] for items in chosen.placement.values()]
        pictures.add(browser.execute_script("return document.getElementById('cells').toDataURL()"))
    assert len(pictures) == 2


@pytest.mark.parametrize(
    "scenario", [ROOT / "problems/mall.toml", hexagonal(0, 1, 0)], ids=["measured", "bare"]
)
def test_the_page_of_one_solution(browser, tmp_path, scenario):
    result = solve(scenario, 0.4, "ga", evaluations=200, bound=True)
    report.write_result(result, tmp_path)
    assert share(result.solutions[0].lower_bound) in opened(browser, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"eta": 0.4}], ids=["fronts", "weighted"])
def test_the_page_of_a_study(browser, tmp_path, more):
    optimizers = [
        {"name": name, "label": label}
        for name, label in zip(["nsga2", "mpc", "lcd", "random", "ga"], AWKWARD_IDS, strict=True)
    ]
    compare(
        {"scenarios": [AWKWARD], "optimizers": optimizers, "seeds": 3, "evaluations": 60} | more,
        tmp_path,
        jobs=1,
    )
    text = opened(browser, tmp_path)
    assert all(label in text for label in AWKWARD_IDS)
    assert "best median" in browser.find_element(By.CLASS_NAME, "lead").text
    legend = browser.find_elements(By.TAG_NAME, "img")[1].get_attribute("src").partition(",")[2]
    assert all(f">{label}<" in base64.b64decode(legend).decode() for label in AWKWARD_IDS[2:])
    assert ",'=1+1," in (tmp_path / "runs.csv").read_text()


@pytest.mark.slow
def test_the_whole_paper(browser, tmp_path, monkeypatch):
    # Fewer repeats than the command makes, to keep the tests short.
    for name, value in (("_GA_RUNS", 1), ("_GA_RUNS_AT_OTHER_SIZES", 1), ("_DRAWS", 400)):
        monkeypatch.setattr(large_case, name, value)
    monkeypatch.setattr("cachopt.report.style.DOTS_PER_INCH", 40)
    exhibits = reproduce(tmp_path)
    ours = {claim.subject: claim for exhibit in exhibits for claim in exhibit.claims}
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "paper.json"} | {
        f"{name}.{suffix}"
        for name in [f"figure-{n}" for n in (2, *range(4, 12))] + [f"table-{n}" for n in (2, 3, 5)]
        for suffix in ("png", "pdf", "csv")
    }
    for subject, value, verdict in [
        ("η0, 3 sites", "0.3591", "differs"),
        ("η0, 7 sites", "0.2334", "agrees"),
        ("Figure 6: Pareto points", "34", "differs"),
        ("Table V: objective at η = 1", "0.1342", "differs"),
        ("Table V: placements", "11 the same", "agrees"),
        ("Placements of the large case", "1.92e44", "agrees"),
    ]:
        assert (ours[subject].ours, ours[subject].verdict) == (value, verdict)
    assert all(ours[f"Figure {n}: simulation and analysis"].verdict == "agrees" for n in (2, 4, 5))
    assert float(ours["Gain over probabilistic: mode selection, mean"].ours[:-1]) == pytest.approx(
        37.3, abs=1.5
    )
    assert "0.203857" in ours["Equation 16: caching beyond L'"].evidence
    text = opened(browser, tmp_path)
    assert all(
        number in text
        for number in ("18.25%", "87.9%", "47.5%", "36.9%", "0.3312", "8 generations")
    )
    rows = csv.reader((tmp_path / "figure-8.csv").read_text().splitlines())
    assert [
        float(y) for name, x, y in rows if (name, x) == ("proven optimum", "0.4")
    ] == pytest.approx([0.12132679], abs=1e-6)


def test_one_exhibit_alone_and_drawn_again(tmp_path, cli):
    cli("reproduce", "--out", tmp_path, "--only", "Table II")
    picture = (tmp_path / "table-2.png").read_bytes()
    (tmp_path / "table-2.png").unlink()
    cli("report", tmp_path)
    assert ((tmp_path / "table-2.png").read_bytes(), len(list(tmp_path.iterdir()))) == (picture, 5)


def test_one_copy_among_a_million_files_still_shows():
    placement, edges = Placement.from_sites([[0, 999_999], [1]], 10**6), plot_data.rank_edges(10**6)
    shades = plot_data.held_shades(placement, edges)
    assert (shades[0, [0, -1]].tolist(), shades[1, 1], np.count_nonzero(shades)) == ([9, 1], 9, 3)


def test_no_text_overlaps_or_leaves_the_figure_on_a_crowded_map():
    crowded = Scenario(
        Sites(in_disc(np.random.default_rng(1), 40) / 2, 1),
        Catalog([1]),
        users=Scenario.load(ROOT / "problems/dense.toml").users,
    )
    with style.drawing(5.4, 4.6) as ax:
        report.plot_outage_map(ax, solve(crowded, 1, "mpc").solutions[0])
        ax.figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in ax.texts]
    assert all(box.count_overlaps(boxes) == 1 and ax.figure.bbox.contains(*box.p1) for box in boxes)


def test_latex_prints_what_it_is_given():
    assert (
        latex("[a]_\\input{x} $5 ~") == r"{[}a{]}\_\textbackslash{}input\{x\} \$5 \textasciitilde{}"
    )


@pytest.mark.slow
def test_choosing_a_point_of_a_city_shows_its_pools(browser, tmp_path):
    result = front(ROOT / "tests/format-1/cities/wider-city.toml", jobs=1)
    report.write_result(result, tmp_path)
    opened(browser, tmp_path)
    for index in (0, len(result.solutions) - 1):
        browser.execute_script(f"choose({index})")
        chosen, rows = result.solutions[index], browser.find_element(By.ID, "pools").text
        assert browser.find_element(By.ID, "outage").text == share(chosen.outage)
        for own in chosen.pools.values():
            assert f"{share(own['outage'])} {share(own['fronthaul'])}" in rows
