"""An Altair renderer for notebooks that have no network."""

import base64
import struct
import warnings
from typing import Any

import altair as alt

from flexor_nb._messages.errors import PlanError
from flexor_nb.plot._render import Spec, describe, fixed_width, to_png, to_spec

# JupyterLab draws this type with its own copy of Vega-Lite 5, and knows no type for version 6.
_LAB_TYPE = "application/vnd.vegalite.v5+json"
_LAB_SCHEMA = "https://vega.github.io/schema/vega-lite/v5.json"
# The online editor would be sent the chart's data.
_ACTIONS = {"export": True, "source": False, "compiled": False, "editor": False}
_PIXEL_RATIO = 2


def offline() -> None:
    """Show Altair charts in this notebook without a network.

    Call it once, at the top. From then on every Altair chart, yours too, is interactive in
    JupyterLab, and is saved in the notebook with a picture for viewers such as GitHub.

    Examples
    --------
    >>> import altair as alt
    >>> import flexor_nb as fx
    >>> fx.plot.offline()

    To go back to Altair's own way, which loads its scripts from the internet:

    >>> alt.renderers.enable("default")
    RendererRegistry.enable('default')
    """
    alt.renderers.register("flexor_offline", _display_data)
    alt.renderers.enable("flexor_offline")


def _display_data(spec: Spec, embed_options: dict[str, Any] | None = None, **_: Any) -> Any:
    spec = fixed_width(to_spec(spec))
    data: dict[str, Any] = {_LAB_TYPE: spec | {"$schema": _LAB_SCHEMA}, "text/plain": describe(spec)}
    metadata: dict[str, Any] = {
        _LAB_TYPE: {"embed_options": {"renderer": "svg", "actions": _ACTIONS, **(embed_options or {})}}
    }
    try:
        png = to_png(spec, scale=_PIXEL_RATIO)
    except PlanError as error:
        warnings.warn(f"No picture of the chart is saved. {error}", stacklevel=2)
    else:
        (width,) = struct.unpack_from(">I", png, 16)
        data["image/png"] = base64.b64encode(png).decode()
        metadata["image/png"] = {"width": width // _PIXEL_RATIO}
    return data, metadata
