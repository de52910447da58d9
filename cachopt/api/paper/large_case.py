"""Figures 8 to 11 and Table III: seven sites and fifty files."""

import functools
import math

import numpy as np

from cachopt import Result, Scenario, Solution
from cachopt.api.paper.exhibit import ETA, ETAS, Claim, Exhibit, Series, claim, number_claim, points
from cachopt.api.paper.runs import best, objective, solved
from cachopt.model import crossover_eta
from cachopt.report.style import OBJECTIVE
from cachopt.scenario import load_one

_GA_RUNS = 9
_GA_RUNS_AT_OTHER_SIZES = 3
_DRAWS = 2000
_PAPER_GENERATIONS = 8


@functools.cache
def _scenario(slots: int = 5) -> Scenario:
    return load_one("paper-7", {"sites.capacity": slots})


@functools.lru_cache(maxsize=64)
def _ga_runs(eta: float, seed: int, slots: int) -> list[Result]:
    """Run the GA several times for 100 generations, and list the best run first.

    The runs keep repeats, as the paper drops none.
    """
    settings = {"options": {"stall": 100, "keep_repeats": True}, "evaluations": 50 + 100 * 40}
    runs = [
        solved(_scenario(slots), eta, "ga", seed=seed * _GA_RUNS + run, **settings)
        for run in range(_GA_RUNS if slots == 5 else _GA_RUNS_AT_OTHER_SIZES)
    ]
    return sorted(runs, key=lambda run: objective(run.solutions[0], eta))


def _median_run(eta: float, seed: int, slots: int = 5) -> Solution:
    runs = _ga_runs(eta, seed, slots)
    return runs[len(runs) // 2].solutions[0]


def _ga_curve(seed: int, slots: int = 5) -> np.ndarray:
    return np.array([objective(_median_run(eta, seed, slots), eta) for eta in ETAS])


def _curve(optimizer: str, slots: int = 5, etas: list[float] = ETAS) -> np.ndarray:
    return np.array([objective(best(_scenario(slots), eta, optimizer), eta) for eta in etas])


def _etas_with_crossover(slots: int = 5) -> list[float]:
    return sorted([*ETAS, crossover_eta(_scenario(slots))])


def _drawn_curves(optimizer: str, seed: int) -> np.ndarray:
    """The objective of each draw of a random scheme, (draws, η)."""
    draws = [best(_scenario(), 0, optimizer, seed=seed * _DRAWS + draw) for draw in range(_DRAWS)]
    return np.array([[objective(solution, eta) for eta in ETAS] for solution in draws])


def figure_8(seed: int) -> Exhibit:
    """Compute Fig. 8: every scheme against η."""
    probabilistic = _drawn_curves("probabilistic", seed)
    ga = _ga_curve(seed)
    optimum = _curve("exact")
    bent = _etas_with_crossover()
    series = [
        Series("MPC", ETAS, _curve("mpc").tolist(), "line", 1),
        Series("LB-LCD", ETAS, _curve("lb-lcd").tolist(), "line", 2),
        Series("random", ETAS, _drawn_curves("random", seed).mean(axis=0).tolist(), style=5),
        Series("probabilistic", ETAS, probabilistic.mean(axis=0).tolist(), style=3),
        Series("mode selection", bent, _curve("mode-selection", etas=bent).tolist(), "rings", 4),
        Series("GA", ETAS, ga.tolist(), "points", 0),
        Series("proven optimum", ETAS, optimum.tolist(), "line", 6),
    ]
    mode, every = _curve("mode-selection"), slice(None)

    def gain(subject: str, printed: str, curve: np.ndarray, etas: slice, more: str = "") -> Claim:
        def over(draws: np.ndarray, own: np.ndarray) -> float:
            return float((1 - own / draws.mean(axis=0))[etas].mean())

        error = (
            np.std([over(part, curve) for part in np.split(probabilistic, 20)], ddof=1) / 20**0.5
        )
        evidence = (
            f"Standard error from the draws: {100 * error:.2f} points. The optimum would gain "
            f"{over(probabilistic, optimum):.1%}.{more}"
        )
        return number_claim(
            f"Gain over probabilistic: {subject}", printed, over(probabilistic, curve), evidence
        )

    ahead = [
        eta
        for eta, by_chance, other in zip(ETAS, probabilistic.mean(axis=0), mode, strict=True)
        if by_chance < other
    ]
    like_mpc = _where_mpc(ga)
    gaps = (ga / optimum - 1)[1:7]
    claims = [
        number_claim("η0, 7 sites", "0.23", crossover_eta(_scenario())),
        gain("GA, η = 0.4", "18.25%", ga, slice(4, 5)),
        gain(
            "GA, η = 1",
            "87.9%",
            ga,
            slice(10, 11),
            " The paper does not say how it draws; here each site draws by popularity without "
            "replacement.",
        ),
        gain("GA, mean", "47.5%", ga, every, " The paper's conclusion says 45.7%."),
        gain("mode selection, mean", "36.9%", mode, every),
        claim(
            "Probabilistic beats mode selection",
            "η = 0.2 to 0.4",
            _span(ahead),
            ahead == [0.2, 0.3, 0.4],
            f"At η = 0.4 it is close: {probabilistic[:, 4].mean():.4f} against {mode[4]:.4f}.",
        ),
        claim(
            "The GA returns MPC",
            "η = 0.6 to 1",
            _span(like_mpc),
            like_mpc == ETAS[6:],
            f"MPC is the optimum for {_span(_where_mpc(optimum))}.",
        ),
        claim(
            "The GA and the optimum, 7 sites",
            "near-optimal",
            f"{gaps.min():.1%} to {gaps.max():.1%} above",
            gaps.max() < 0.01,
            "The median run after 100 generations, for η = 0.1 to 0.6. Near is taken as within 1%.",
        ),
    ]
    caption = (
        f"7 sites, 50 files, 5 per site. The GA keeps repeats and is the median of {_GA_RUNS} "
        f"runs of 100 generations; the random schemes are means of {_DRAWS:,} draws."
    )
    return Exhibit(
        "figure-8",
        "Figure 8: the schemes compared",
        caption,
        (ETA, OBJECTIVE),
        series,
        claims=claims,
        legend_columns=4,
    )


def figure_9(seed: int) -> Exhibit:
    """Compute Fig. 9: the two objectives against η."""
    crossover = crossover_eta(_scenario())
    stepped = sorted([*ETAS, crossover - 1e-6, crossover + 1e-6])
    ga = [_median_run(eta, seed) for eta in ETAS]
    mode = [best(_scenario(), eta, "mode-selection") for eta in stepped]
    series = []
    for style, name in enumerate(("outage", "fronthaul")):
        series.append(
            Series(f"GA: {name}", ETAS, [getattr(solution, name) for solution in ga], style=style)
        )
        series.append(
            Series(
                f"mode selection: {name}",
                stepped,
                [getattr(solution, name) for solution in mode],
                "line",
                style + 2,
            )
        )
    caption = "7 sites, 50 files, 5 per site. The GA is the median run."
    axes = (ETA, "Outage or fronthaul usage (share of requests)")
    return Exhibit(
        "figure-9", "Figure 9: outage and fronthaul by η", caption, axes, series, legend_columns=2
    )


def figure_10(seed: int) -> Exhibit:
    """Compute Fig. 10: the objective for three cache sizes."""
    series = []
    for style, slots in enumerate((3, 5, 7)):
        bent = _etas_with_crossover(slots)
        series += [
            Series(
                f"M = {slots}: mode selection",
                bent,
                _curve("mode-selection", slots, bent).tolist(),
                "thin line",
                style,
            ),
            Series(f"M = {slots}: GA", ETAS, _ga_curve(seed, slots).tolist(), "rings", style),
            Series(
                f"M = {slots}: proven optimum", ETAS, _curve("exact", slots).tolist(), style=style
            ),
        ]
    crossovers = [crossover_eta(_scenario(slots)) for slots in (3, 5, 7)]
    ours = ", ".join(f"{eta:.3f}" for eta in crossovers)
    claims = [
        claim(
            "η0 as M grows (3, 5, 7)", "falls", ours, crossovers == sorted(crossovers, reverse=True)
        )
    ]
    caption = (
        "7 sites, 50 files, M per site. The GA is the median run. The paper's text does not give "
        "its values of M."
    )
    return Exhibit(
        "figure-10",
        "Figure 10: the objective by cache size",
        caption,
        (ETA, OBJECTIVE),
        series,
        claims=claims,
    )


def figure_11(seed: int) -> Exhibit:
    """Compute Fig. 11: the convergence of the GA."""
    series: list[Series] = []
    early, late, mean_fall = [], [], []
    for eta in ETAS[1:7]:
        history = np.median(
            [np.array(run.generations)[:, 1:] for run in _ga_runs(eta, seed, 5)], axis=0
        )
        optimum = objective(best(_scenario(), eta, "exact"), eta)
        early.append(history[_PAPER_GENERATIONS, 0] / optimum - 1)
        late.append(history[-1, 0] / optimum - 1)
        mean = history[:, 1]
        mean_fall.append((mean[0] - mean[_PAPER_GENERATIONS]) / (mean[0] - mean[-1]))
        if eta in (0.2, 0.4, 0.6):
            style = len(series) // 2
            series.append(
                points(
                    f"η = {eta}: mean", enumerate(100 * (mean / optimum - 1)), "thin line", style
                )
            )
            series.append(
                points(
                    f"η = {eta}: best",
                    enumerate(100 * (history[:, 0] / optimum - 1)),
                    "marked line",
                    style,
                )
            )
    fall = f"{min(mean_fall):.0%} to {max(mean_fall):.0%} of its fall by then"
    evidence = (
        f"After 8 generations it is {min(early):.1%} to {max(early):.1%} above the optimum, and "
        f"{min(late):.1%} to {max(late):.1%} after 100. Settled is taken as within one point."
    )
    settled = max(np.subtract(early, late)) < 0.01
    claims = [
        claim(
            "The GA's population mean converges",
            "in 8 generations",
            fall,
            min(mean_fall) >= 0.9,
            "For η = 0.1 to 0.6. Converged is taken as 90% of the fall over 100 generations.",
        ),
        claim(
            "The GA's best placement",
            "takes 8 generations",
            "settled by then" if settled else "still improving then",
            settled,
            evidence,
        ),
    ]
    caption = (
        f"7 sites, 50 files, 5 per site; the population's best and mean, as medians of {_GA_RUNS} "
        "runs."
    )
    return Exhibit(
        "figure-11",
        "Figure 11: convergence of the GA",
        caption,
        ("Generation", "Objective above the proven optimum (%)"),
        series,
        claims=claims,
        log_y=True,
    )


def table_3(seed: int) -> Exhibit:
    """Compute Table III: the evaluations that each scheme takes."""
    scenario = _scenario()
    count = math.prod(
        math.comb(len(scenario.catalog), slots) for slots in scenario.sites.capacity.tolist()
    )
    placements = f"{count:.2e}".replace("e+", "e")
    ga = _ga_runs(0.4, seed, 5)[0].generations[_PAPER_GENERATIONS - 1][0]
    mode = solved(scenario, 0.4, "mode-selection").evaluations
    proven = sum(solved(scenario, eta, "exact").status == "optimal" for eta in ETAS)
    rows: list[list] = [
        ["Scheme", "Paper's formula", "Evaluations here"],
        ["Exhaustive search", "Π C(L, M_n)", placements],
        ["GA, 8 generations", "N_p · N_g", ga],
        ["Mode selection", "2", mode],
    ]
    claims = [
        claim("Placements of the large case", "1.92e44", placements, placements == "1.92e44"),
        claim(
            "Evaluations in 8 generations",
            "400",
            str(ga),
            ga == 400,
            "The 10 elites of a generation are not scored again here.",
        ),
        claim("Evaluations of mode selection", "2", str(mode), mode == 2),
        claim(
            "The optimum of the large case",
            "out of reach",
            f"proven at {proven} of {len(ETAS)} η",
            not proven,
            "Exhaustive search is indeed out of reach, but an integer program over holder sets "
            "does not need it.",
        ),
    ]
    return Exhibit(
        "table-3",
        "Table III: computational complexity",
        "7 sites, 50 files, 5 per site.",
        rows=rows,
        claims=claims,
    )


def _where_mpc(curve: np.ndarray) -> list[float]:
    return np.array(ETAS)[np.abs(curve - _curve("mpc")) < 1e-12].tolist()


def _span(etas: list[float]) -> str:
    return f"η = {etas[0]:g} to {etas[-1]:g}" if etas else "no η"
