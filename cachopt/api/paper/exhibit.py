"""A figure or table as plain data, with the paper's claims that it bears on."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

ETAS = [step / 10 for step in range(11)]
ETA = "Weight of outage, η"

Look = Literal["line", "thin line", "marked line", "points", "rings", "cloud"]


@dataclass
class Series:
    """One line or set of points. Series with the same `style` number share a colour."""

    name: str
    x: list[float]
    y: list[float]
    look: Look = "marked line"
    style: int = 0


@dataclass
class Claim:
    """A number or statement of the paper beside ours."""

    subject: str
    paper: str
    ours: str
    verdict: Literal["agrees", "differs"]
    evidence: str = ""


@dataclass
class Exhibit:
    """A figure, which has `series`, or a table, which has `rows` with the header first."""

    name: str
    title: str
    caption: str
    axes: tuple[str, str] = ("", "")
    series: list[Series] = field(default_factory=list)
    rows: list[list[Any]] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    log_y: bool = False
    legend_columns: int = 3


def claim(subject: str, paper: str, ours: str, agrees: bool, evidence: str = "") -> Claim:
    """Make a claim of the paper, with the verdict that `agrees` decides."""
    return Claim(subject, paper, ours, "agrees" if agrees else "differs", evidence)


def number_claim(subject: str, printed: str, ours: float, evidence: str = "") -> Claim:
    """Make a claim that agrees if our number, rounded as the paper rounds, is the printed one."""
    unit = "%" if printed.endswith("%") else ""
    value, decimals = 100 * ours if unit else ours, len(printed.removesuffix("%").partition(".")[2])
    shown = f"{value:.{decimals if unit else max(decimals, 4)}f}{unit}"
    return claim(subject, printed, shown, f"{value:.{decimals}f}{unit}" == printed, evidence)


def points(name: str, pairs: Iterable[Iterable[float]], look: Look, style: int) -> Series:
    """A series from (x, y) pairs."""
    x, y = zip(*pairs, strict=True)
    return Series(name, list(map(float, x)), list(map(float, y)), look, style)
