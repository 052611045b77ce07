"""`jupyter nbconvert --to flexor`: a notebook as one offline page in the style of the report."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
from bs4 import BeautifulSoup
from markupsafe import Markup
from nbconvert.exporters import TemplateExporter
from nbconvert.filters.highlight import Highlight2HTML
from nbformat import NotebookNode
from traitlets import default, validate

from flexor_nb._reporting.notebook.outputs import Block, OutputReader, latest_snapshots
from flexor_nb._reporting.notebook.prose import as_markup, markdown_to_html, self_contained
from flexor_nb._resources import shipped_folder
from flexor_nb.plot._render import javascript_bundle


@dataclass(frozen=True)
class Heading:
    """A line of the table of contents. `level` is 1 for a section and 2 for a subsection."""

    anchor: str
    text: str
    level: int


@dataclass(frozen=True)
class Page:
    title: str
    heading: Markup
    contents: list[Heading]
    blocks: list[Block]
    chart_bundle: str


class FlexorExporter(TemplateExporter):
    """Exports a notebook as one HTML file that needs no network, with its code folded away.

    >>> from nbformat.v4 import new_markdown_cell, new_notebook
    >>> notebook = new_notebook(cells=[new_markdown_cell("# Smoking and birth weight")])
    >>> page, _ = FlexorExporter().from_notebook_node(notebook)
    >>> "<title>Smoking and birth weight</title>" in page
    True
    """

    export_from_notebook = "Flexor HTML"
    output_mimetype = "text/html"

    @default("file_extension")
    def _file_extension_default(self) -> str:
        return ".html"

    @default("template_name")
    def _template_name_default(self) -> str:
        return "flexor_notebook"

    @default("extra_template_basedirs")
    def _default_extra_template_basedirs(self) -> list[str]:
        return [str(Path.cwd()), str(shipped_folder("templates"))]

    @default("extra_template_paths")
    def _default_extra_template_paths(self) -> list[str]:
        return [str(shipped_folder("templates"))]

    @validate("extra_template_basedirs", "extra_template_paths")
    def _keep_our_templates(self, proposal: Mapping[str, Any]) -> list[str]:
        return list(dict.fromkeys([*proposal["value"], str(shipped_folder("templates"))]))

    @property
    def environment(self) -> jinja2.Environment:
        environment = super().environment
        environment.autoescape = True
        return environment

    def default_filters(self) -> Iterator[tuple[str, Any]]:
        yield from super().default_filters()
        yield "flexor_page", self._page

    def _page(self, notebook: NotebookNode, resources: Mapping[str, Any]) -> Page:
        folder = Path(resources["metadata"].get("path") or ".")
        reader = OutputReader(folder, self.log.warning, latest_snapshots(notebook.cells))
        blocks = [block for cell in notebook.cells for block in self._blocks(cell, notebook, reader)]
        prose = [block.content for block in blocks if block.kind == "prose"]
        name = notebook.metadata.get("title") or resources["metadata"].get("name", "Notebook")
        title, heading = _take_title(prose) or (name, Markup.escape(name))
        contents = _anchor_headings(prose)
        blocks = [Block("prose", as_markup(b.content)) if b.kind == "prose" else b for b in blocks]
        has_charts = any(part.kind == "chart" for block in blocks for part in (block, *block.parts))
        return Page(
            title, heading, contents, list(_fold_code(blocks)), javascript_bundle() if has_charts else ""
        )

    def _blocks(self, cell: NotebookNode, notebook: NotebookNode, reader: OutputReader) -> Iterator[Block]:
        source = "" if cell.metadata.get("transient", {}).get("remove_source") else cell.source
        if cell.cell_type == "markdown" and not self.exclude_markdown:
            prose = markdown_to_html(source, reader.warn)
            yield Block("prose", self_contained(prose, reader.folder, reader.warn, cell.get("attachments")))
        elif cell.cell_type == "raw" and not self.exclude_raw and source:
            kind = cell.metadata.get("raw_mimetype", cell.metadata.get("format", "")).lower()
            if kind == "text/html":
                yield Block("html", as_markup(self_contained(source, reader.folder, reader.warn)))
            elif kind in self.raw_mimetypes:
                yield Block("text", source)
        elif cell.cell_type == "code" and not self.exclude_code_cell:
            if source.strip() and not self.exclude_input:
                language = notebook.metadata.get("language_info", {})
                lexer = language.get("pygments_lexer", language.get("name"))
                yield Block("code", Markup(Highlight2HTML(pygments_lexer=lexer, parent=self)(source)))
            if not self.exclude_output:
                yield from reader.blocks(cell.outputs)


def _fold_code(blocks: list[Block]) -> Iterator[Block]:
    """Puts code cells with nothing between them under one fold."""
    for kind, run in groupby(blocks, key=lambda block: block.kind):
        if kind == "code":
            yield Block("code", Markup().join(block.content for block in run))
        else:
            yield from run


def _take_title(prose: list[BeautifulSoup]) -> tuple[str, Markup] | None:
    """Removes a top-level heading that opens the prose, and gives its text and HTML."""
    first = next((tag for soup in prose if (tag := soup.find(True))), None)
    if first is None or first.name != "h1":
        return None
    first.extract()
    return first.get_text(), as_markup(first)


def _anchor_headings(prose: list[BeautifulSoup]) -> list[Heading]:
    """Gives each heading an id, and lists those of the two highest levels."""
    tags = [tag for soup in prose for tag in soup.select("h1, h2, h3, h4, h5, h6")]
    levels = sorted({tag.name for tag in tags})[:2]
    taken: set[str] = set()
    contents = []
    for tag in tags:
        # Jupyter's own rule, so that the author's links to sections still work.
        anchor = stem = str(tag.get("id") or tag.get_text().strip().replace(" ", "-"))
        repeat = 1
        while anchor in taken:
            repeat += 1
            anchor = f"{stem}-{repeat}"
        taken.add(anchor)
        tag["id"] = anchor
        if tag.name in levels:
            contents.append(Heading(anchor, tag.get_text(), levels.index(tag.name) + 1))
    return contents
