"""Figures and pages, drawn from results. Each plot takes a matplotlib Axes."""

from typing import TYPE_CHECKING

from cachopt._support.lazy import lazy_attributes

if TYPE_CHECKING:
    from cachopt.report.backtest_files import write_backtest
    from cachopt.report.backtest_plots import plot_policies, plot_replay
    from cachopt.report.plots import (
        plot_convergence,
        plot_front,
        plot_outage_map,
        plot_placement,
        plot_site_load,
    )
    from cachopt.report.result_files import write_result
    from cachopt.report.study_plots import (
        plot_attainment,
        plot_boxes,
        plot_convergence_bands,
        plot_fronts,
    )
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "backtest_files": "write_backtest",
            "backtest_plots": "plot_policies plot_replay",
            "plots": "plot_convergence plot_front plot_outage_map plot_placement plot_site_load",
            "result_files": "write_result",
            "study_plots": "plot_attainment plot_boxes plot_convergence_bands plot_fronts",
        },
    )

__all__ = [
    "plot_attainment",
    "plot_boxes",
    "plot_convergence",
    "plot_convergence_bands",
    "plot_front",
    "plot_fronts",
    "plot_outage_map",
    "plot_placement",
    "plot_policies",
    "plot_replay",
    "plot_site_load",
    "write_backtest",
    "write_result",
]
