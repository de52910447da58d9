"""Self-contained HTML pages from templates."""

import json
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from cachopt._support import text
from cachopt._version import __version__
from cachopt.io.atomic import write_text
from cachopt.report.folders import REPORT_FILE


def write_page(folder: Path, template: str, **values: Any) -> None:
    """Render `template` to the folder's report.html. Everything inserted is escaped."""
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
    page = environment.get_template(template).render(version=__version__, **values)
    write_text(folder / REPORT_FILE, page)
