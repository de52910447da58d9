"""Fading laws, shadowing and path-loss formulas, against closed forms and the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from cachopt import InputError, PluginError, Result, Scenario, compare, evaluate, simulate, solve
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import (
    Catalog,
    Fading,
    MeasuredRadio,
    Nakagami,
    PathLoss,
    Rayleigh,
    Rician,
    Sites,
    Users,
    lcd,
)
from cachopt.model.field import local_outage
from cachopt.report import write_result
from cachopt.testing import ConformanceError, check_fading, check_path_loss
from support import cachopt_json, in_disc

MARGINS = np.geomspace(2e-3, 300, 41)
BUDGET = {"transmit_power_dbm": 0, "noise_power_dbm": -80}
PLUGIN = """
from cachopt.model import Fading

class Antennas(Fading):
    def __init__(self, count: int = 2):
        self.count = count

    def laplace(self, s):
        return (1 + s / self.count) ** -self.count

    def sample(self, shape, rng):
        return rng.gamma(self.count, 1 / self.count, shape)
"""


def outage_by_position(margin, **laws):
    """That of all sites together, at each row of `margin`."""
    scenario = Scenario(
        Sites(None, 0, ids=list(map(str, range(margin.shape[1])))),
        Catalog([1]),
        users=Users(None, np.ones(len(margin))),
        radio=MeasuredRadio(10 * np.log10(margin), 0, **laws),
    )
    return local_outage(scenario, lcd(scenario), margin)


def equal_sites(count, **laws):
    return outage_by_position(np.tile(MARGINS[:, None], count), **laws)


def small(**radio):
    users = {"positions": in_disc(np.random.default_rng(0), 9).tolist()}
    sites = {"positions": [[0.3, 0], [-0.4, 0.2], [0, -0.5]], "capacity": 2}
    catalog = {"files": 6, "zipf": 0.8}
    return {"sites": sites, "catalog": catalog, "users": users, "radio": radio}


@pytest.mark.parametrize("sites", [1, 7, 19, 37])
@pytest.mark.parametrize("m", [0.5, 1, 2.5, 4, 10])
def test_equal_nakagami_gains_sum_to_a_gamma(m, sites):
    expected = stats.gamma.cdf(1 / MARGINS, sites * m, scale=1 / m)
    assert equal_sites(sites, fading=Nakagami(m)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("sites", [1, 7, 19, 37])
@pytest.mark.parametrize("k_db", [-5, 10, 15])
def test_equal_rician_gains_sum_to_a_noncentral_chi_square(k_db, sites):
    k = 10 ** (k_db / 10)
    expected = stats.ncx2.cdf(2 * (1 + k) / MARGINS, 2 * sites, 2 * sites * k)
    assert equal_sites(sites, fading=Rician(k_db)) == pytest.approx(expected, abs=1e-8)


def test_unequal_sites_agree_with_the_rayleigh_contour():
    margin = 10 ** np.random.default_rng(0).uniform(-3.5, -0.5, (30, 37))
    assert outage_by_position(margin, fading=Nakagami(1)) == pytest.approx(
        outage_by_position(margin), abs=1e-8
    )


@pytest.mark.parametrize(("m", "shadowing_db"), [(1, 8), (10, 8), (4, 0.3), (2, 20)])
def test_shadowing_agrees_with_quadrature(m, shadowing_db):
    def at(x):
        margins = MARGINS * 10 ** (shadowing_db * x / 10)
        return stats.gamma.cdf(1 / margins, m, scale=1 / m) * stats.norm.pdf(x)

    x = np.linspace(-9, 9, 3001)
    expected = integrate.simpson(at(x[:, None]), x=x, axis=0)
    found = equal_sites(1, fading=Nakagami(m), shadowing_db=shadowing_db)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "radio",
    [
        {"fading": {"name": "nakagami", "m": 3}},
        {"fading": {"name": "rician", "k_db": 10}, "shadowing_db": 6},
        {"shadowing_db": 8},
    ],
)
@pytest.mark.parametrize("rings", [0, 3])
def test_the_simulator_agrees(radio, rings):
    content = small(**radio, total_snr_db=19) | {"sites": {"hexagonal_rings": rings, "capacity": 1}}
    scenario = Scenario.from_dict(content if rings else content | {"users": {}})
    found = simulate(scenario, lcd(scenario), trials=100_000)
    assert found.outage == pytest.approx(found.analytic.outage, abs=0.006)
    plain = replace(scenario, radio=replace(scenario.radio, fading=None, shadowing_db=0))
    assert evaluate(plain, lcd(plain)).outage != pytest.approx(found.analytic.outage, abs=1e-4)


def test_the_exact_solver_follows_and_the_result_opens(tmp_path):
    scenario = Scenario.from_dict(small(fading={"name": "rician", "k_db": 7}, shadowing_db=4))
    result, every = solve(scenario, 0.4), solve(scenario, 0.4, "exhaustive")
    assert result.status == "optimal"
    assert result.solutions[0].objective == pytest.approx(every.solutions[0].objective)
    result.save(tmp_path / "result.json")
    opened = Result.load(tmp_path)
    assert opened.scenario.radio == scenario.radio
    assert evaluate(opened.scenario, opened).outage == pytest.approx(result.solutions[0].outage)


def test_naming_rayleigh_changes_nothing():
    named, plain = (Scenario.from_dict(small(**radio)) for radio in ({"fading": "rayleigh"}, {}))
    assert fingerprint(named) == fingerprint(plain)
    assert np.array_equal(named.evaluator.outage.table(), plain.evaluator.outage.table())


def test_free_space_is_the_log_distance_loss_with_exponent_two():
    cell = {"cell": {"radius": 1}}
    formula = small(transmit_power_dbm=-45, noise_power_dbm=-80) | cell
    plain = formula | {
        "radio": formula["radio"] | {"reference_loss_db": 40.052008, "path_loss_exponent": 2}
    }
    formula["radio"]["path_loss"] = {"name": "free-space", "frequency_mhz": 2400}
    scenario = Scenario.from_dict(formula)
    found = simulate(scenario, lcd(scenario), trials=100_000)
    expected = evaluate(Scenario.from_dict(plain), lcd(scenario)).outage
    assert 0.1 < expected < 0.9
    assert (found.analytic.outage, found.outage) == (
        pytest.approx(expected),
        pytest.approx(expected, abs=0.006),
    )


@pytest.mark.parametrize(
    ("radio", "cause"),
    [
        ({"fading": "nakagamy"}, "did you mean 'nakagami'"),
        ({"fading": "nakagami"}, "radio.fading: .*m"),
        ({"fading": {"name": "nakagami", "m": 0.1}}, "radio.fading: m "),
        ({"fading": {"name": "rician", "k": 3}}, "k_db"),
        ({"fading": {"m": 2}}, "needs a name"),
        ({"shadowing_db": -1}, "shadowing_db"),
        ({"path_loss": "free-space", "total_snr_db": 3}, "cannot be mixed"),
        (BUDGET | {"path_loss": "free-space", "path_loss_exponent": 3}, "cannot be given together"),
        ({"fading": {"name": "nakagami", "m": 1e6}}, "cannot be computed to 1e-08"),
    ],
)
def test_what_cannot_work_is_refused(radio, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.from_dict(small(**radio)).evaluator.outage.table()


def faulty(**methods):
    right = {"laplace": Rayleigh.laplace, "sample": Rayleigh.sample}
    return type("Faulty", (Fading,), right | methods)()


@pytest.mark.parametrize(
    ("check", "methods"),
    [
        ("values", {"laplace": lambda self, s: s * np.nan}),
        ("shape", {"laplace": lambda self, s: 0.5}),
        ("runs", {"laplace": lambda self, s: 1 // 0}),
        ("values", {"sample": lambda self, shape, rng: rng.normal(size=shape)}),
        ("no global randomness", {"sample": lambda self, shape, rng: np.random.rand(*shape)}),  # noqa: NPY002
        ("transform and sampler agree", {"laplace": lambda self, s: 1 / (1 + 1.05 * s)}),
        (
            "accuracy",
            {
                "laplace": lambda self, s: np.exp(-s),
                "sample": lambda self, shape, rng: np.ones(shape),
            },
        ),
    ],
)
def test_a_faulty_law_fails_its_check(check, methods):
    with pytest.raises(ConformanceError) as caught:
        check_fading(faulty(**methods))
    assert caught.value.check == check


def test_the_built_in_laws_conform():
    for law in ("rayleigh", Nakagami(0.5), {"name": "rician", "k_db": 12}):
        assert check_fading(law) is None
    assert check_path_loss({"name": "free-space", "frequency_mhz": 900}) is None


def test_a_faulty_law_is_named_when_it_is_used():
    class Cliff(PathLoss):
        def loss_db(self, distance_m):
            return np.sqrt(100 - distance_m)

    scenario = Scenario.from_dict(small())
    radio = replace(scenario.radio, fading=faulty(laplace=lambda self, s: s * np.nan))
    with pytest.raises(PluginError, match="fading law Faulty: laplace gives nan"):
        solve(replace(scenario, radio=radio), 0.4)
    with pytest.raises(ConformanceError, match="formula Cliff: loss_db gives NaN at"):
        check_path_loss(Cliff)


@pytest.mark.slow
def test_a_plugins_law_runs_everywhere_and_its_result_opens_without_it(write, tmp_path):
    plugin = write("laws.py", PLUGIN)
    layout = "[sites]\npositions = [[0.3, 0], [-0.4, 0.2]]\ncapacity = 2\n"
    layout += "[catalog]\nfiles = 6\nzipf = 1\n"
    layout += "[users]\npositions = [[0, 0.8], [0.5, -0.5]]\n[radio]\n"
    own = write("own.toml", layout + 'fading = { name = "antennas", count = 3 }')
    expected = solve(write("ours.toml", layout + 'fading = { name = "nakagami", m = 3 }'), 0.4)
    found = cachopt_json("solve", own, "--eta", 0.4, "--plugin", plugin, "--out", tmp_path / "out")
    assert found["solutions"][0]["objective"] == pytest.approx(expected.solutions[0].objective)

    opened = Result.load(tmp_path / "out")
    write_result(opened, tmp_path / "again")
    assert Result.load(tmp_path / "again").to_dict() == opened.to_dict()
    with pytest.raises(InputError, match="your own fading Antennas"):
        evaluate(opened.scenario, opened)

    study = {"scenarios": [str(own)], "optimizers": ["exhaustive"], "seeds": 1, "eta": 0.4}
    study |= {"plugins": [str(plugin)], "evaluations": 1000}
    before = compare(study, out=tmp_path / "study", jobs=1).runs[0]
    assert before["objective"] == pytest.approx(expected.solutions[0].objective)
    write("laws.py", PLUGIN.replace("s / self.count", "s / self.count / 2"))
    assert compare(study, out=tmp_path / "study", jobs=1).runs[0]["objective"] > before["objective"]


@pytest.mark.parametrize("shadowing_db", [5e-324, 1e-15, 1e-9, 1e-6, 1e-4])
def test_hardly_any_shadowing_is_as_none(shadowing_db):
    radio = MeasuredRadio(3 + 10 * np.log10(MARGINS)[:, None], shadowing_db=shadowing_db)
    users = Users(None, np.ones(len(MARGINS)))
    scenario = Scenario(Sites(None, 1, ids=["a"]), Catalog([1]), users=users, radio=radio)
    assert scenario.evaluator.outage(1) == pytest.approx(-np.expm1(-1 / MARGINS).mean(), abs=1e-9)
