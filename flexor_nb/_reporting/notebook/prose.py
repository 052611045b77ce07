"""A notebook's Markdown, formulas and HTML, made to need no network."""

import base64
import html
import mimetypes
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

from bs4 import BeautifulSoup, Tag
from latex2mathml.converter import convert_to_element
from markupsafe import Markup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

Warn = Callable[[str], None]

_LOADS_A_FILE = "script[src], iframe[src], embed[src], video[src], audio[src], source[src]"
# Environments that latex2mathml lacks, and the nearest that it has.
_ENVIRONMENTS = {"aligned": "align*", "eqnarray": "align*", "eqnarray*": "align*", "align": "align*"}
_ENVIRONMENTS |= dict.fromkeys(("gather", "gather*", "gathered"), "matrix")


def formula(latex: str, warn: Warn, *, block: bool) -> str:
    """MathML, which browsers draw by themselves. A formula that cannot be read is shown as typed."""
    source = latex
    for name, nearest in _ENVIRONMENTS.items():
        for edge in ("begin", "end"):
            source = source.replace(rf"\{edge}{{{name}}}", rf"\{edge}{{{nearest}}}")
    try:
        math = convert_to_element(source, display="block" if block else "inline")
    except Exception:  # latex2mathml's errors have no common base
        math = None
    # An unknown command comes back as an identifier with its backslash.
    if math is None or any(re.match(r"\\.", node.text or "") for node in math.iter("mi")):
        warn(f"The formula {latex.strip()} could not be typeset, and is shown as typed.")
        return f'<code class="fx-formula">{html.escape(latex)}</code>'
    # latex2mathml's own serialiser would turn a "<" inside \text{} into a tag.
    for node in math.iter():
        node.text = node.text and html.unescape(node.text)
    return ElementTree.tostring(math, encoding="unicode", short_empty_elements=False)


class _Renderer(IPythonRenderer):
    def __init__(self, warn: Warn) -> None:
        super().__init__(escape=False, exclude_anchor_links=True)
        self._warn = warn

    def inline_math(self, body: str) -> str:
        return formula(body, self._warn, block=False)

    def block_math(self, body: str) -> str:
        return formula(body, self._warn, block=True)

    def latex_environment(self, name: str, body: str) -> str:
        if name.rstrip("*") in ("equation", "displaymath"):
            return self.block_math(body)
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def image(self, *parts: Any, **named: Any) -> str:
        """Not embedded, as nbconvert would: `self_contained` does that, for <img> tags too."""
        return super(IPythonRenderer, self).image(*parts, **named)


def markdown_to_html(source: str, warn: Warn) -> str:
    """Jupyter's Markdown as HTML."""
    return MarkdownWithMath(renderer=_Renderer(warn)).render(source)


def self_contained(
    fragment: str, folder: Path, warn: Warn, attachments: Mapping[str, Any] | None = None
) -> BeautifulSoup:
    """The HTML with its images inside it, and a note in place of whatever else it would load."""
    soup = BeautifulSoup(fragment, "html.parser")
    for link in soup.select("link"):
        link.decompose()
    for tag in soup.select(f"img[src], {_LOADS_A_FILE}"):
        address = str(tag["src"])
        if address.startswith("data:"):
            continue
        embedded = _image_uri(address, folder, attachments or {}) if tag.name == "img" else None
        if embedded:
            tag["src"] = embedded
        else:
            message = f"{address} is left out: only images in the notebook or its folder can be included."
            warn(message)
            tag.replace_with(_tag(soup, "span", "fx-omitted", message))
    for table in soup.select("table"):
        if not table.find_parent(class_="fx-table"):
            table.wrap(_tag(soup, "div", "fx-table"))
    return soup


def as_markup(soup: Tag) -> Markup:
    return Markup(soup.decode_contents())


def _tag(soup: BeautifulSoup, name: str, css_class: str, text: str = "") -> Tag:
    tag = soup.new_tag(name, attrs={"class": css_class})
    tag.string = text
    return tag


def _image_uri(address: str, folder: Path, attachments: Mapping[str, Any]) -> str | None:
    if address.startswith("attachment:"):
        name = address.removeprefix("attachment:")
        for kind, content in (attachments.get(name) or attachments.get(unquote(name), {})).items():
            if kind == "image/svg+xml" and content.lstrip().startswith("<"):
                content = base64.b64encode(content.encode()).decode()
            return f"data:{kind};base64,{content}"
        return None
    parts = urlsplit(address)
    if parts.scheme or parts.netloc:
        return None
    # The export gets shared, so a notebook may not pull files from elsewhere on the disk into it.
    path = (folder / unquote(parts.path)).resolve()
    kind = mimetypes.guess_type(path)[0] or ""
    if not (kind.startswith("image/") and path.is_relative_to(folder.resolve()) and path.is_file()):
        return None
    return f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
