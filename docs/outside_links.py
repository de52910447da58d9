"""A MkDocs hook. The site holds only docs/, so a link that leaves it becomes a plain path."""

import posixpath
import re

from mkdocs.structure.pages import Page

_LINK_UPWARDS = re.compile(r"\[([^\]]+)\]\((\.\./[^)#]*)[^)]*\)")


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    folder = posixpath.join("docs", posixpath.dirname(page.file.src_uri))

    def rewritten(link: re.Match[str]) -> str:
        text, path = link[1], posixpath.normpath(posixpath.join(folder, link[2]))
        if path.startswith("docs/"):
            return link[0]
        text_is_a_path = path.startswith(text.strip("`/"))
        return f"`{text.strip('`')}`" if text_is_a_path else f"{text} (`{path}`)"

    return _LINK_UPWARDS.sub(rewritten, markdown)
