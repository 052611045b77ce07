"""`report`: an analysis as a document, in the format that the path's ending names."""

import os
from pathlib import Path

from flexor_nb._files import write_whole
from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.findings import joined
from flexor_nb._plan.arguments import check_whole
from flexor_nb._reporting.document import Document
from flexor_nb._reporting.formats.legible_document import legible
from flexor_nb._reporting.summary import Summary, with_label_columns, without_idle_flag
from flexor_nb._results.analysis import Analysis

SUFFIXES = (".html", ".pdf", ".docx", ".xlsx", ".tex", ".md", ".csv")

FilePath = str | os.PathLike[str]


def report(
    analysis: Analysis,
    path: FilePath,
    *,
    title: str | None = None,
    template: FilePath | None = None,
    mask_below: int | None = None,
) -> Path:
    """Write a report for people who will never see the code. It holds no individual's row.

    Parameters
    ----------
    analysis : Analysis
        From `analyze`. The main results are those of its first method.
    path : str or path
        Its ending chooses the format: .html, .pdf or .docx (Word) for the whole report, .xlsx for every
        table, .tex or .md for the main table, and .csv for `analysis.table`. If the write fails, an earlier
        file stays as it was.
    title : str, optional
        By default it is made from the names of the outcomes and the group.
    template : str or path, optional
        For HTML, a Jinja file that extends 'report.html.j2'.
    mask_below : int, optional
        Hide counts of people below this, and the numbers that would reveal them.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import flexor_nb as fx
    >>> result = fx.analyze(
    ...     fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age"],
    ...     outcomes=["birthweight_g"],
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = fx.report(result, pathlib.Path(folder, "table.md"), title="Birth weight")
    ...     print(path.read_text(encoding="utf-8").splitlines()[0])
    **Birth weight**
    """
    if not isinstance(path, str | os.PathLike):
        raise PlanError(f"`path` must be a file name, such as 'report.html', not a {type(path).__name__}.")
    path = Path(path)
    check_options(path.suffix, title, template, mask_below)
    if template is not None and Path(template).expanduser().resolve() == path.expanduser().resolve():
        raise PlanError(f"'{path}' is the template, and the report would replace it. Choose another path.")
    return write_whole(
        path, render(analysis, path.suffix, title=title, template=template, mask_below=mask_below)
    )


def render(
    analysis: Analysis,
    suffix: str,
    *,
    title: str | None = None,
    template: FilePath | None = None,
    mask_below: int | None = None,
) -> bytes:
    """What `report` would write to a path with this ending."""
    if not isinstance(analysis, Analysis):
        raise PlanError(
            f"`report` needs the result of `analyze`, not a {type(analysis).__name__}. Call analyze(data,"
            " ...) with the same options, and methods=[...] for a single method."
        )
    check_options(suffix, title, template, mask_below)
    return _render(
        Summary(analysis, None if mask_below is None else int(mask_below)), suffix.lower(), title, template
    )


def check_options(suffix: str, title: object, template: object, mask_below: object) -> None:
    suffix = suffix.lower()
    if suffix not in SUFFIXES:
        ending = f"ends in '{suffix}'" if suffix else "has no ending"
        raise PlanError(
            f"The report's name {ending}, which names no format. The formats are {joined(SUFFIXES)}."
        )
    if title is not None and not (isinstance(title, str) and title.strip()):
        raise PlanError(f"`title` must be some text, not {title!r}.")
    if title is not None and suffix == ".csv":
        raise PlanError("A .csv file has no place for a `title`. Remove it, or write .xlsx.")
    if template is not None and not isinstance(template, str | os.PathLike):
        raise PlanError(f"`template` must be the path of a Jinja file, not a {type(template).__name__}.")
    if template is not None and suffix != ".html":
        raise PlanError(f"`template` applies only to .html, not to {suffix}. Remove it, or write .html.")
    if mask_below is not None:
        check_whole("mask_below", mask_below, 2)


def _document(summary: Summary, title: str | None) -> Document:
    from flexor_nb._reporting.compose import compose

    return legible(compose(summary, title))


def _render(summary: Summary, suffix: str, title: str | None, template: FilePath | None) -> bytes:
    # Each format loads its own libraries, which take seconds together.
    if suffix == ".xlsx":
        from flexor_nb._reporting.formats.workbook import to_workbook

        return to_workbook(summary, title)
    if suffix == ".pdf":
        from flexor_nb._reporting.formats.pdf import to_pdf

        return to_pdf(_document(summary, title))
    if suffix == ".docx":
        from flexor_nb._reporting.formats.word import to_word

        return to_word(_document(summary, title))
    if suffix == ".html":
        from flexor_nb._reporting.formats.web_page import load_template, to_html

        page = load_template(None if template is None else Path(template))
        return to_html(_document(summary, title), page)
    from flexor_nb._reporting.formats import text_tables

    if suffix == ".csv":
        table = without_idle_flag(summary.every_estimate)
        table = with_label_columns(table, summary.names, beside=False)
        amended = " ".join(summary.plan.amendments)
        return text_tables.to_csv(table.assign(amendments=amended) if amended else table)
    return (text_tables.to_latex if suffix == ".tex" else text_tables.to_markdown)(summary, title)
