"""The report as one page that needs no network."""

import re
from collections.abc import Sequence
from pathlib import Path

import jinja2
from markupsafe import Markup

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import suggestion
from flexor_nb._reporting.document import Chart, Document
from flexor_nb._resources import shipped_folder
from flexor_nb.plot._render import Figure, javascript_bundle, to_figure

_OURS = "report.html.j2"
_USERS = "the user's template"
_ROOM_FOR_CHARTS = 1_700_000  # with their script and the tables, the page stays under 3 MB
_LONG_WORD = re.compile(r"(\S{20,})")
_PIECE = re.compile(r"[^._:/-]{1,14}[._:/-]{0,3}|[._:/-]{1,3}")


def load_template(path: Path | None) -> jinja2.Template:
    """Ours, or the user's, which may have the same file name as the one that it extends."""
    loaders: list[jinja2.BaseLoader] = [jinja2.FileSystemLoader(shipped_folder("templates"))]
    if path is not None:
        try:
            source = path.expanduser().read_text(encoding="utf-8-sig")
        except (OSError, UnicodeDecodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise PlanError(
                f"The template '{path}' cannot be read: {cause}. Give the path of a Jinja file."
            ) from None
        loaders += [jinja2.DictLoader({_USERS: source}), jinja2.FileSystemLoader(path.expanduser().parent)]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["breakable"] = _breakable
    try:
        return environment.get_template(_OURS if path is None else _USERS)
    except jinja2.TemplateSyntaxError as error:
        raise PlanError(
            f"The template '{path}' has a mistake on line {error.lineno}: {error.message}"
        ) from None


def _breakable(text: str) -> Markup:
    """With places where a long name may wrap."""
    parts = _LONG_WORD.split(text)
    return Markup().join(
        Markup("<wbr>").join(_PIECE.findall(part)) if at % 2 else part for at, part in enumerate(parts)
    )


def _figures(charts: Sequence[Chart]) -> dict[int, Figure]:
    """By the chart's id. The largest are left out until the rest fit."""
    figures = {id(chart): to_figure(chart.spec) for chart in charts}
    sizes = {key: len(figure.image_uri) + len(figure.script_json) for key, figure in figures.items()}
    while sum(sizes[key] for key in figures) > _ROOM_FOR_CHARTS:
        del figures[max(figures, key=sizes.__getitem__)]
    return figures


def to_html(document: Document, template: jinja2.Template) -> bytes:
    figures = _figures(document.charts)
    context = {
        "title": document.title,
        "report": document,
        "sections": {section.anchor: section for section in document.sections},
        "contents": [{"anchor": each.anchor, "text": each.heading, "level": 1} for each in document.sections],
        "figure_of": lambda chart: figures.get(id(chart)),
        "chart_bundle": javascript_bundle() if figures else "",
    }
    try:
        page = template.render(context)
    except jinja2.TemplateError as error:
        if template.name == _OURS:
            raise
        cause = (
            f"it needs '{error.name}', which is not beside it"
            if isinstance(error, jinja2.TemplateNotFound)
            else error
        )
        raise PlanError(f"The template could not be filled in: {cause}. Ours is '{_OURS}'.") from None
    if template.name != _OURS and (unknown := _unknown_blocks(template)):
        raise PlanError(
            f"The template fills the block '{unknown[0]}', which the report does not have. "
            f"{suggestion(unknown[0], _our_blocks(template.environment))}"
        )
    return page.encode(errors="replace")


def _our_blocks(environment: jinja2.Environment) -> list[str]:
    return [block for name in (_OURS, "page.html.j2") for block in environment.get_template(name).blocks]


def _unknown_blocks(template: jinja2.Template) -> list[str]:
    """Jinja would skip a misspelt block in silence."""
    environment = template.environment
    assert environment.loader is not None
    tree = environment.parse(environment.loader.get_source(environment, _USERS)[0])
    parent = tree.find(jinja2.nodes.Extends)
    if parent is None or getattr(parent.template, "value", None) != _OURS:
        return []
    known = _our_blocks(environment)
    return [
        node.name for node in tree.body if isinstance(node, jinja2.nodes.Block) and node.name not in known
    ]
