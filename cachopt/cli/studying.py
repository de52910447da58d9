"""`compare`, `reproduce` and `report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from cachopt.cli.arguments import Jobs, Json, Overwrite, Scheduler, Seed
from cachopt.errors import InputError

if TYPE_CHECKING:
    from cachopt.study.analysis import Comparison

_FAILURES_SHOWN = 5


def compare(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study's TOML file.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where runs are stored, and resumed from.")],
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Run optimizers on scenarios, and compare them."""
    from cachopt.api.compare import compare as run_study
    from cachopt.cli import terminal
    from cachopt.report.study_tables import as_plain_data

    with terminal.working() as progress:
        comparison = run_study(
            study, out, jobs=jobs, scheduler=scheduler, overwrite=overwrite, progress=progress
        )
        for run in comparison.failures[:_FAILURES_SHOWN]:
            instance = "" if run["instance"] is None else f", instance {run['instance']}"
            terminal.say(
                f"failed: {run['optimizer']} on {run['scenario']}{instance}, seed {run['seed']}: "
                f"{run['error']}"
            )
    if as_json:
        terminal.print_json(as_plain_data(comparison))
    else:
        _show_comparison(comparison)
        terminal.say(f"Saved. Open {out / 'report.html'}")
    if comparison.failures or comparison.bound_failures:
        raise Exit(1)


def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="Where the figures, data and page go.")],
    only: Annotated[
        list[str] | None,
        Option("--only", "--figure", metavar="NAME", help="Just this one: 8, figure-8 or table-5."),
    ] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Compute the paper's figures and tables."""
    from cachopt.api.paper import reproduction
    from cachopt.cli import terminal

    with terminal.working(notes=False) as progress:
        exhibits = reproduction.reproduce(
            out, only=only, seed=seed, overwrite=overwrite, progress=progress
        )
    claims = [
        [claim.subject, claim.paper, claim.ours, claim.verdict]
        for exhibit in exhibits
        for claim in exhibit.claims
    ]
    if claims:
        terminal.print_table([["", "paper", "cachopt", ""], *claims])
    terminal.say(f"Saved. Open {out / 'report.html'}")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="What an earlier --out wrote.")],
) -> None:
    """Draw saved results again, running nothing."""
    from cachopt.cli import terminal

    comparison = None
    with terminal.working() as progress:
        if (folder / "study.json").is_file():
            from cachopt.api.compare import redraw_study

            comparison = redraw_study(folder, progress)
        elif (folder / "result.json").is_file():
            from cachopt.report.result_files import draw_result
            from cachopt.runs.result import Result

            draw_result(Result.load(folder), folder)
        elif (folder / "backtest.json").is_file():
            from cachopt.replay.outcome import Backtest
            from cachopt.report.backtest_files import draw_backtest

            draw_backtest(Backtest.load(folder), folder)
        elif (folder / "paper.json").is_file():
            from cachopt.api.paper.reproduction import redraw_paper

            redraw_paper(folder)
        else:
            raise InputError(
                f"{folder}: is not a folder with a result.json, study.json, backtest.json or "
                "paper.json"
            )
    if comparison:
        _show_comparison(comparison)
    terminal.say(f"Drawn. Open {folder / 'report.html'}")


def _show_comparison(comparison: "Comparison") -> None:
    from cachopt.cli.terminal import print_table, say
    from cachopt.report.study_tables import OUTCOME, control_cells, summary_cells, sweep_cells
    from cachopt.study import caveats, sweeps, verdicts

    if sweeps.is_about_its_sweep(comparison) and (cells := sweep_cells(comparison)):
        names = cells[0].index("Optimizer") + 1
        print_table(cells, "l" * names + "r" * (len(cells[0]) - names))
        say()
    for case in comparison.cases:
        cells = summary_cells(case)
        say(case.title)
        print_table(cells, "l" + "r" * (len(cells[0]) - 1 - (OUTCOME in cells[0])), indent="  ")
        say()
    if len(comparison.cases) > 1 and (cells := control_cells(comparison)):
        print_table(cells, "lrrrr")
        say()
    for sentence in (verdicts.headline(comparison), *caveats.caveats(comparison)):
        say(sentence)
