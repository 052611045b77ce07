"""A chart as a file for a journal."""

import os
import re
from pathlib import Path

import altair as alt
import vl_convert

from flexor_nb._files import write_whole
from flexor_nb._messages.errors import PlanError
from flexor_nb._plan.arguments import check_whole
from flexor_nb.plot._output.fonts import warn_of_missing_fonts
from flexor_nb.plot._render import to_svg

PRINT_DPI = 300
_POINTS_IN_AN_INCH = 72
_POINTS_IN_A_PIXEL = 0.75
_LEAST_POINTS_IN_A_PIXEL = 7 / 12  # our text is 12 pixels high
_WIDEST = 482  # points: 170 mm, the two columns of most journals
_MOST_PIXELS = 250_000_000
_SIZE = re.compile(r'width="([\d.]+)" height="([\d.]+)"')


def save(chart: alt.TopLevelMixin, path: str | os.PathLike[str], *, dpi: int | None = None) -> Path:
    """Save a chart for a manuscript. It needs no network and no browser.

    It is at most 170 mm wide, unless that would make its text smaller than 7 points.

    Parameters
    ----------
    chart : Altair chart
        One of ours, several joined by `|` and `&`, or your own.
    path : str or path
        Its ending chooses the format: .svg or .pdf for a vector picture, or .png. If the write fails, an
        earlier file stays as it was.
    dpi : int, optional
        Dots per inch of a .png file. By default, 300.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fx.plot.save(fx.plot.ess(weighting), pathlib.Path(folder, "figure1.pdf")).name
    'figure1.pdf'
    """
    if not isinstance(chart, alt.TopLevelMixin):
        raise PlanError(
            f"`save` needs a chart first, such as plot.forest(result), not a {type(chart).__name__}."
        )
    if not isinstance(path, str | os.PathLike):
        raise PlanError(f"`path` must be a file name, such as 'figure1.pdf', not a {type(path).__name__}.")
    suffix = Path(path).suffix.lower()
    if suffix not in (".svg", ".pdf", ".png"):
        raise PlanError(f"'{path}' names no format of a figure. End it in .svg, .pdf or .png.")
    if dpi is not None:
        check_whole("dpi", dpi, 1)
        if suffix != ".png":
            raise PlanError(
                f"A {suffix} file is sharp at any size, and has no `dpi`. Remove it, or write .png."
            )
    svg = to_svg(chart)
    width, height = max(printed_size(svg), tuple(_LEAST_POINTS_IN_A_PIXEL * each for each in _pixels(svg)))
    if suffix != ".svg":
        warn_of_missing_fonts(svg, "the figure", "it as .svg", stacklevel=2)
    if suffix == ".png":
        content = printed_png(svg, width, int(dpi or PRINT_DPI))
    elif suffix == ".pdf":  # vl-convert makes a point of each pixel
        content = vl_convert.svg_to_pdf(_resized(svg, width, height))
    else:
        content = _resized(svg, width, height, "pt").encode()
    return write_whole(Path(path), content)


def printed_size(svg: str, tallest: float = float("inf")) -> tuple[float, float]:
    """In points: as on the screen, or smaller if the page needs it."""
    width, height = _pixels(svg)
    scale = min(_POINTS_IN_A_PIXEL, _WIDEST / width, tallest / height)
    return scale * width, scale * height


def printed_png(svg: str, points_wide: float, dpi: int) -> bytes:
    """The file records its resolution, so that other programs give it this width."""
    width, height = _pixels(svg)
    scale = points_wide / width
    if width * height * (scale * dpi / _POINTS_IN_AN_INCH) ** 2 > _MOST_PIXELS:
        raise PlanError(
            f"At {dpi:,} dpi this chart is too large to draw. Lower `dpi`, or write .pdf or .svg."
        )
    return vl_convert.svg_to_png(svg, scale=scale, ppi=dpi)


def _pixels(svg: str) -> tuple[float, float]:
    size = _SIZE.search(svg)
    assert size is not None
    return max(float(size[1]), 1), max(float(size[2]), 1)


def _resized(svg: str, width: float, height: float, unit: str = "") -> str:
    return _SIZE.sub(f'width="{width:.2f}{unit}" height="{height:.2f}{unit}"', svg, count=1)
