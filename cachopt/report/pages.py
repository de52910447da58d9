"""Self-contained HTML pages from templates."""

import base64
import inspect
import json
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from cachopt._support import text
from cachopt._version import __version__
from cachopt.io.atomic import write_text
from cachopt.plugins import registry
from cachopt.plugins.built_ins import BUILT_INS
from cachopt.report.folders import REPORT_FILE


def write_page(folder: Path, template: str, files: Iterable[str], **values: Any) -> None:
    """Render `template` to the folder's report.html, with links to the `files` beside it.

    Everything inserted is escaped.
    """
    environment = Environment(
        loader=PackageLoader("cachopt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: text.printable(value) if type(value) is str else value,
    )
    environment.filters |= {"share": text.share, "percent": text.percent, "counted": text.counted}
    environment.filters["as_toml"] = partial(
        json.dumps, ensure_ascii=False, separators=(", ", " = ")
    )
    environment.filters["width_points"] = _width_points
    present = [name for name in files if (folder / name).exists()]
    page = environment.get_template(template).render(version=__version__, files=present, **values)
    write_text(folder / REPORT_FILE, page)


def _width_points(picture: str) -> int:
    """Read the width of an embedded SVG figure from its first bytes."""
    start = base64.b64decode(picture.partition(",")[2][:800])
    found = re.search(rb'width="([0-9]+)', start)
    return int(found[1]) if found else 0


def objectives_in_words(names: Iterable[str]) -> dict[str, str]:
    """Give a sentence for each objective. The code of a plugin is not stored with a result."""
    return {
        name: inspect.cleandoc(registry.find("objective", name).load().__doc__).partition("\n")[0]
        if name in BUILT_INS["objective"]
        else "An objective that was defined for this run. Less is better."
        for name in names
    }
