"""Measure cachopt against its targets: python benchmarks/run.py [GROUP ...] [OPTIONS]."""

import argparse
import functools
import sys
import tempfile
from pathlib import Path

import backtests
import bounds
import cities
import commands
import families
import fronts
import kernel
import logs
import master
import nsga2_peers
import quality
import rivals
import searches
import wider


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help="by default, all")
    parser.add_argument("--melbourne", type=Path, help="the Melbourne scenario, if you have it")
    parser.add_argument("--nasa", type=Path, help="the NASA scenario, if you have it")
    parser.add_argument("--hash-code", type=Path, help="me_at_the_zoo.in, if you have it")
    parser.add_argument("--untuned", type=Path, help="a folder of scenarios with other logs")
    arguments = parser.parse_args()
    groups = {
        "exact": commands.exact,
        "everyday": commands.everyday,
        "melbourne": functools.partial(commands.melbourne, scenario=arguments.melbourne),
        "logs": logs.formats,
        "wider": wider.synthetic,
        "nasa": functools.partial(wider.nasa, scenario=arguments.nasa),
        "fetches": functools.partial(wider.fetches, scenario=arguments.melbourne),
        "hash-code": functools.partial(wider.hash_code, instance=arguments.hash_code),
        "backtest": functools.partial(
            backtests.public_logs, melbourne=arguments.melbourne, nasa=arguments.nasa
        ),
        "untuned": functools.partial(backtests.untuned_logs, folder=arguments.untuned),
        "large-backtest": backtests.large_log,
        "city": functools.partial(cities.melbourne, scenario=arguments.melbourne),
        "large-city": cities.large,
        "dask-city": cities.on_dask,
        "evolution": functools.partial(searches.evolution, melbourne=arguments.melbourne),
        "many-sites": searches.many_sites,
        "bounds": bounds.for_one_eta,
        "front-bounds": bounds.fronts,
        "stages": bounds.stages,
        "fronts": fronts.whole,
        "stopped-fronts": fronts.stopped,
        "workers": commands.workers,
        "heuristics": quality.heuristics,
        "rivals": rivals.on_the_suite,
        "front-rivals": rivals.fronts_on_the_suite,
        "rival-speed": rivals.speed,
        "kernel": kernel.rates,
        "suite-speed": kernel.suite,
        "time-limits": kernel.time_limits,
        "families": families.for_one_eta,
        "family-fronts": families.fronts,
        "master": master.for_one_eta,
        "high-eta": master.high_eta,
        "master-limits": master.limits,
        "master-fronts": master.fronts,
        "sixty-sites": master.sixty_sites,
        "master-bounds": master.bounds,
        "random": quality.random_cases,
        "nsga2": nsga2_peers.nsga2,
    }
    if unknown := set(arguments.groups) - set(groups):
        parser.error(f"unknown group {unknown.pop()!r}; choose from {', '.join(groups)}")

    sys.stdout.reconfigure(encoding="utf-8")  # the rows are Markdown, with η and ×
    all_met = True
    print("| Case | Target | Measured | Beside a peer |\n|---|---|---|---|")
    for name in arguments.groups or groups:
        with tempfile.TemporaryDirectory() as folder:
            for row in groups[name](Path(folder)):
                measured = row.measured + ("" if row.met else " **(missed)**")
                print(f"| {row.case} | {row.target} | {measured} | {row.peer} |", flush=True)
                all_met &= row.met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
