import re
import shutil
import subprocess

import numpy as np
import pytest

from cachopt import InputError, __version__, compare
from cachopt.report import plot_fronts, style
from cachopt.report.study_figures import file_names

LONG = "a_very_long_label_of_an_optimizer_with_many_settings & 100%"


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """Of fronts, and of an η at which the values need exponents."""
    folder = tmp_path_factory.mktemp("studies")
    rivals = [{"name": "nsga2", "label": LONG}, "nsga2", "mode-selection"]
    study = {"scenarios": ["paper-7"], "optimizers": rivals, "seeds": 6, "evaluations": 200}
    strong = [{"name": "paper-7", "label": 2 * LONG, "set": {"radio.total_snr_db": 45}}]
    fronts = compare(study | {"bound": False}, folder / "fronts", jobs=1)
    compare(study | {"scenarios": strong, "eta": 1}, folder / "weighted", jobs=1)
    return folder, fronts


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize(
    ("options", "around"), [("10pt", "table"), ("12pt", "center"), ("twocolumn", "table*")]
)
def test_the_latex_tables_fit_an_article(studies, tmp_path, options, around):
    inputs = "".join(
        rf"\input{{{(studies[0] / name / table).as_posix()}}}"
        for name in ("fronts", "weighted")
        for table in ("summary.tex", "overview.tex")
    )
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[{options}]{{article}}\usepackage{{booktabs}}\begin{{document}}"
        rf"\begin{{{around}}}{inputs}\end{{{around}}}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert re.findall(r"Overfull \\hbox.*", done.stdout) == []


@pytest.mark.slow
def test_every_figure_is_a_pdf(studies):
    folder = studies[0] / "fronts"
    page, files = (folder / "report.html").read_text("utf-8"), list(folder.glob("figures/*"))
    assert len(files) == page.count("<figure") == 6
    for file in files:
        assert f"figures/{file.name}" in page
        assert file.read_bytes().startswith(b"%PDF")
        assert b"/Type3" not in file.read_bytes()
        width_points = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", file.read_bytes())[1]
        assert float(width_points) / 72 in (pytest.approx(3.5), pytest.approx(7.16))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["summary.tex", "overview.tex"])
def test_a_latex_table_is_one_plain_tabular(studies, name):
    text = (studies[0] / "fronts" / name).read_text("utf-8")
    assert text.count(r"\begin{tabular}") == 1
    assert not re.search(r"\\(if|parbox|setbox|sbox)", text)


def test_each_case_has_a_safe_file_name_of_its_own():
    titles = ["town, η = 0.4", "../A/b", "a b", "東京", "大阪", 300 * "x"]
    names = file_names(titles)
    assert names[0] == "town-eta-0-4"
    assert len(set(names)) == len(titles)
    assert all(re.fullmatch(r"[a-z0-9-]{1,70}", name) for name in names)


@pytest.mark.slow
def test_the_page_names_the_versions_of_the_runs(studies):
    folder, fronts = studies
    assert fronts.versions["cachopt"] == [__version__]
    page = (folder / "fronts/report.html").read_text("utf-8")
    assert f"numpy {np.__version__}" in page
    assert "pymoo 0.6.2" in page


@pytest.mark.slow
def test_equal_fronts_are_marked_differently(studies):
    with style.drawing() as ax:
        _, _, first, second, _ = plot_fronts(ax, studies[1].cases[0]).lines
    assert np.array_equal(first.get_xydata(), second.get_xydata())
    marks = [(line.get_markevery(), line.get_markersize()) for line in (first, second)]
    assert marks[0] != marks[1]


def test_a_users_figures_are_not_replaced_unasked(tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/paper-3-boxes.pdf").write_text("mine")
    with pytest.raises(InputError, match=r"paper-3-boxes\.pdf: already exists"):
        compare({"scenarios": ["paper-3"], "optimizers": ["mpc"]}, tmp_path)
