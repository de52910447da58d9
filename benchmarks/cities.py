"""Whole cities: central Melbourne, and a made-up one of 5,000 sites."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from fronts import gap_of
from harness import CACHOPT, Finished, Row, percent, read_scenario, timed, write_scenario

# An independent prototype proved these to 0.01%, for counted popularity and mean interference.
_OPTIMA = {0.2: 0.3860204, 0.4: 0.3670482, 0.6: 0.3012324}
_SITES_PER_KM2, _USERS_PER_SITE = 30, 40
_SCENARIO = """
cell.radius = {radius}
sites = {{ random = {sites}, capacity = 200 }}
users.random = {users}
pools.most_sites = 13
catalog = {{ files = 100_000, zipf = 0.8 }}
[radio]
transmit_power_dbm = 30
noise_power_dbm = -94
min_distance_m = 10
interference_load = 0.5
{radio}
"""
_POWER_LAW = "reference_loss_db = 38\npath_loss_exponent = 3.5\n"
_LARGE_CITIES = (
    ("shadowed `umi-nlos`", 'path_loss = { name = "umi-nlos", frequency_mhz = 3500 }', 300),
    ("no shadowing", _POWER_LAW, 300),
    ("`mean` interference", _POWER_LAW + 'interference = "mean"', 180),
)


def _solve(scenario: Path, eta: float, *flags: object) -> tuple[Finished, dict]:
    run = timed(CACHOPT, "solve", scenario, "--eta", eta, "--json", *flags)
    return run, run.result["solutions"][0]


def melbourne(folder: Path, scenario: Path | None) -> Iterator[Row]:
    """melbourne-city.toml lies beside the Melbourne scenario."""
    if scenario is None:
        return
    content = read_scenario(scenario.with_name("melbourne-city.toml"))
    content["catalog"]["popularity"], content["radio"]["interference"] = "counted", "mean"
    city = write_scenario(folder / "city.toml", content)
    reading = timed(CACHOPT, "inspect", city)
    for eta, optimum in _OPTIMA.items():
        run, best = _solve(city, eta)
        met = abs(best["objective"] / optimum - 1) < 1e-4 and run.seconds < 10
        found = f"{best['objective']:.7f}, gap {percent(best['gap'], 4)}; {run.cost}"
        yield Row(
            f"Melbourne's 125 sites, η = {eta}",
            f"{optimum}, 10 s",
            found,
            met,
            run.beside(reading, "`inspect`"),
        )
    run = timed(CACHOPT, "front", city, "--json")
    met, found = gap_of(run.result) <= 1e-3 and run.seconds < 30, percent(gap_of(run.result), 3)
    yield Row(
        "its front",
        "gap 0.1%, 30 s",
        f"gap {found}; {run.cost}",
        met,
        run.beside(reading, "`inspect`"),
    )
    formed = write_scenario(folder / "formed.toml", content | {"pools": {"most_sites": 13}})
    run, best = _solve(formed, 0.4)
    found = f"{best['objective']:.7f}; {run.cost}"
    yield Row("its pools formed by signal, η = 0.4", "0.3575", found, best["objective"] <= 0.3575)


def write_city(folder: Path, sites: int, radio: str = _POWER_LAW) -> Path:
    """Sites and users at random, at the density of a city's centre. `radio` has more keys."""
    radius, users = 1000 * np.sqrt(sites / _SITES_PER_KM2 / np.pi), _USERS_PER_SITE * sites
    folder.mkdir()
    text = _SCENARIO.format(radius=radius, sites=sites, users=users, radio=radio)
    (folder / "city.toml").write_text(text)
    return folder / "city.toml"


def large(folder: Path) -> Iterator[Row]:
    for number, (label, radio, seconds) in enumerate(_LARGE_CITIES):
        small, _ = _solve(write_city(folder / f"small{number}", 500, radio), 0.4)
        run, best = _solve(write_city(folder / f"large{number}", 5000, radio), 0.4)
        is_in_time = run.seconds < min(seconds, 13 * small.seconds)
        yield Row(
            f"5,000 sites, 200,000 users, L = 100,000, {label}",
            f"gap 0.01%, {seconds} s, 2 GB, 13×",
            f"gap {percent(best['gap'], 4)}; {run.cost}",
            best["gap"] <= 1e-4 and is_in_time and run.megabytes < 2000,
            run.beside(small, "a tenth of it"),
        )


def on_dask(folder: Path) -> Iterator[Row]:
    from distributed import LocalCluster

    city, seconds = write_city(folder / "city", 2500), []
    for workers in (1, 2):
        with LocalCluster(
            n_workers=workers, threads_per_worker=1, dashboard_address=None
        ) as cluster:
            seconds.append(_solve(city, 0.4, "--scheduler", cluster.scheduler_address)[0].seconds)
    found, speed = f"{seconds[1]:.0f} s against {seconds[0]:.0f} s", seconds[0] / seconds[1]
    yield Row(
        "2,500 sites on two Dask workers",
        "1.6 times as fast",
        found,
        speed >= 1.6,
        f"{speed:.2f}× the speed of one",
    )
