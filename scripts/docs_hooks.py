"""For MkDocs: the README as the home page, the files that pages link to, and equations as MathML."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    home = (ROOT / "README.md").read_text(encoding="utf-8").replace("](", "](../").replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=home.replace("](../https:", "](https:")))
    linked = {path for page in files.documentation_pages() for path in OUTSIDE.findall(page.content_string)}
    for path in linked:
        copy = File.generated(config, path, abs_src_path=str(ROOT / path))
        copy.inclusion = type(copy.inclusion).NOT_IN_NAV
        files.append(copy)


def on_page_markdown(markdown, **_):
    return OUTSIDE.sub(r"](\1", markdown)


def on_page_content(content, **_):
    """Browsers set MathML themselves, so the site needs no script or font from the web."""
    return EQUATION.sub(
        lambda found: convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"), content
    )
