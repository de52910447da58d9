"""Figures 2, 4 and 5: simulation over analysis."""

from dataclasses import replace

import numpy as np

from cachopt import Placement, Scenario, evaluate, simulate, snr_cdf
from cachopt.api.paper.exhibit import Claim, Exhibit, Series, claim, number_claim, points
from cachopt.model import Catalog, NormalizedRadio, Sites, Users, lb_lcd, mpc
from cachopt.report.style import FRONTHAUL, OUTAGE
from cachopt.scenario import load_one

_TRIALS = 100_000
_KEY = " Lines are analysis; markers are simulation."
_DISTANCES = {
    "all equal": [0.8] * 6,
    "some equal": [0.6, 0.7, 0.7, 0.8, 0.8, 0.8],
    "all different": [0.5, 0.6, 0.7, 0.8, 0.9, 1.0],
}


class _Simulator:
    """Gives each point its own seed, and remembers how far it fell from the analysis."""

    def __init__(self, seed: int, quantity: str) -> None:
        self._rng, self._quantity = np.random.default_rng(seed), quantity
        self._errors: list[float] = []
        self._inside = 0

    def __call__(self, scenario: Scenario, placement: Placement) -> float:
        found = simulate(scenario, placement, trials=_TRIALS, seed=int(self._rng.integers(2**32)))
        if found.interrupted:
            raise KeyboardInterrupt
        value, analytic = getattr(found, self._quantity), getattr(found.analytic, self._quantity)
        low, high = getattr(found, f"{self._quantity}_interval")
        self._inside += low - 1e-9 <= analytic <= high + 1e-9
        self._errors.append(abs(value - analytic))
        return value

    def claim(self, subject: str) -> Claim:
        # Five standard errors of a share of one half.
        agrees = max(self._errors) < 2.5 / _TRIALS**0.5
        evidence = (
            f"{self._inside} of {len(self._errors)} analytic values lie in the 95% intervals of "
            f"{_TRIALS:,} trials."
        )
        return claim(subject, "they match", f"within {max(self._errors):.4f}", agrees, evidence)


def figure_2(seed: int) -> Exhibit:
    """Compute Fig. 2: the CDF of the SNR at a fixed position."""
    simulated, series = _Simulator(seed, "outage"), []
    levels_db = np.linspace(-4, 14, 181)
    for style, (name, distances) in enumerate(_DISTANCES.items()):
        sites = Sites([(distance, 0) for distance in distances], 1)
        scenario = Scenario(sites, Catalog([1]), users=Users([(0, 0)]))
        cdf = snr_cdf(10 ** (levels_db / 10), NormalizedRadio().mean_snr(np.array(distances), 1))
        draws = [
            (
                level,
                simulated(
                    replace(scenario, radio=NormalizedRadio(threshold_db=level)), mpc(scenario)
                ),
            )
            for level in range(-4, 15)
        ]
        series += _pair(name, points("", zip(levels_db, cdf, strict=True), "line", style), draws)
    return Exhibit(
        "figure-2",
        "Figure 2: CDF of the received SNR",
        "Six sites, which share the total power, at the paper's three sets of distances from the "
        "user." + _KEY,
        ("Received SNR (dB)", "Cumulative probability"),
        series,
        claims=[simulated.claim("Figure 2: simulation and analysis")],
    )


def figure_4(seed: int) -> Exhibit:
    """Compute Fig. 4: outage against the threshold."""
    simulated, series = _Simulator(seed, "outage"), []
    cases = [("MPC, any β", mpc, 1.5)] + [
        (f"LB-LCD, β = {beta}", lb_lcd, beta) for beta in (0, 0.5, 1, 1.5, 2, 3)
    ]
    for style, (name, scheme, beta) in enumerate(cases):
        analytic, draws = [], []
        for level in range(-10, 21):
            scenario = load_one("paper-7", {"catalog.zipf": beta, "radio.threshold_db": level})
            analytic.append((level, evaluate(scenario, scheme(scenario)).outage))
            if level % 2 == 0:
                draws.append((level, simulated(scenario, scheme(scenario))))
        series += _pair(name, points("", analytic, "line", style), draws)

    skewed = {beta: load_one("paper-7", {"catalog.zipf": beta}) for beta in (0, 2.0, 2.5, 3.0)}
    spread = np.ptp([evaluate(scenario, mpc(scenario)).outage for scenario in skewed.values()])
    claims = [
        simulated.claim("Figure 4: simulation and analysis"),
        claim(
            "Equation 19: MPC's outage by β", "constant", f"varies by {spread:.1g}", spread < 1e-12
        ),
    ]
    flat, *others = (curve.y for curve in series[2::2])
    lowest = [
        x
        for x, flat_value, *rest in zip(series[0].x, flat, *others, strict=True)
        if flat_value <= min(rest)
    ]
    evidence = (
        "At a low threshold one central site seldom fails, and a steep popularity sends most "
        "requests to it. "
        "The paper's text does not give the thresholds that it plots."
    )
    always = len(lowest) == len(flat)
    ours = "always" if always else f"from {lowest[0]:g} dB up"
    claims.append(
        claim("Figure 4: β = 0 gives LB-LCD's least outage", "always", ours, always, evidence)
    )
    for beta, printed in ((2.0, "0.90"), (2.5, "0.96"), (3.0, "0.99")):
        top_five = float(skewed[beta].catalog.popularity[:5].sum())
        claims.append(number_claim(f"Equation 20: top five files, β = {beta}", printed, top_five))
    caption = "7 sites, 50 files, 5 per site. β is the Zipf exponent." + _KEY
    return Exhibit(
        "figure-4",
        "Figure 4: cell average outage",
        caption,
        ("SNR threshold (dB)", OUTAGE),
        series,
        claims=claims,
    )


def figure_5(seed: int) -> Exhibit:
    """Compute Fig. 5: fronthaul usage against the Zipf exponent."""
    simulated, series = _Simulator(seed, "fronthaul"), []
    scenarios = {step / 10: load_one("paper-7", {"catalog.zipf": step / 10}) for step in range(31)}
    for style, (name, scheme) in enumerate((("MPC", mpc), ("LB-LCD", lb_lcd))):
        analytic = [
            (beta, evaluate(scenario, scheme(scenario)).fronthaul)
            for beta, scenario in scenarios.items()
        ]
        draws = [
            (beta, simulated(scenario, scheme(scenario)))
            for beta, scenario in list(scenarios.items())[::2]
        ]
        series += _pair(name, points("", analytic, "line", style), draws)
    return Exhibit(
        "figure-5",
        "Figure 5: fronthaul usage",
        "7 sites, 50 files, 5 per site." + _KEY,
        ("Zipf exponent, β", FRONTHAUL),
        series,
        claims=[simulated.claim("Figure 5: simulation and analysis")],
        legend_columns=2,
    )


def _pair(name: str, analysis: Series, draws: list) -> list[Series]:
    return [
        replace(analysis, name=f"{name}: analysis"),
        points(f"{name}: simulation", draws, "rings", analysis.style),
    ]
