"""The pseudo-population's shares of the studies and groups, and how they were chosen."""

from collections.abc import Hashable

import altair as alt
import numpy as np
import pandas as pd

from flexor_nb._messages.errors import PlanError
from flexor_nb._messages.naming import method_name
from flexor_nb._messages.wording import say, setting
from flexor_nb._results import Role
from flexor_nb.plot._inputs import (
    Result,
    find,
    first,
    groups_of,
    method_colour,
    need_studies,
    one_method,
    weightings_of,
)
from flexor_nb.plot._keys import Key, Rows, method_key
from flexor_nb.plot._layout import WIDTH, finished, grid, marks, number, panel, tips
from flexor_nb.plot._text import distinct, shortened
from flexor_nb.plot._theme import INK, MUTED, RULE

_MOST_ROWS = 50
_ESS_AXIS = "ESS before calibration (% of rows)"


def shares(result: Result) -> alt.ConcatChart:
    """Each group's and each study's share: of the sample, asked for by each method, and realised.

    Parameters
    ----------
    result : Analysis or Weighting or Estimates
        From `analyze`, `weigh` or `estimate`.

    Returns
    -------
    Altair chart
        Its `data` has the `asked` and the `realised` share of each `label` and `method`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), group="smoker", covariates=["age"], method="igo")
    >>> fx.plot.shares(weighting).data.query("method == 'IGO'")["asked"].tolist()
    [0.5, 0.5]
    """
    weightings = weightings_of(result)
    sample = first(weightings).sample
    weighted = {name: each for name, each in weightings.items() if name != "unweighted"}
    key = method_key([*weighted, "unweighted"])
    shape = len(sample.studies), len(sample.groups)
    realised = [each.cells()["realised_share"].to_numpy().reshape(shape) for each in weighted.values()]
    realised.append(sample.shares.T)
    roles = {"group": sample.groups} | ({"study": sample.studies} if shape[0] > 1 else {})
    tables, sides = [], []
    for place, (role, labels) in enumerate(roles.items()):
        asked = [getattr(each, f"{role}_shares").to_numpy() for each in weighted.values()]
        totals = np.array(realised).sum(axis=1 if role == "group" else 2)
        kept = np.sort(np.argsort(-totals.max(axis=0), kind="stable")[:_MOST_ROWS])
        sides.append(Rows(np.array(distinct(labels))[kept].tolist()))
        for method, wanted, total in zip(key.labels, [*asked, totals[-1] * np.nan], totals, strict=True):
            columns = {"label": sides[-1].labels, "asked": wanted[kept], "realised": total[kept]}
            tables.append(pd.DataFrame(columns).assign(panel=place, role=role, method=method))
    panels = []
    for place, (role, rows) in enumerate(zip(roles, sides, strict=True)):
        x = number("realised", "Share of the pseudo-population", {"format": "~%"}, zero=True)
        tooltip = tips(label=role.title(), method="Method", realised=("Realised", ".1%"))
        where = {"y": rows.encoding("label"), **key.side_by_side(0.5)}
        thickness = 10 if len(rows.labels) < 12 else 5
        layers = [
            marks("bar", where | {"x": x, "tooltip": tooltip, **key.colour()}),
            marks(
                "tick",
                where | {"x": x | {"field": "asked"}, "tooltip": tooltip + tips(asked=("Asked for", ".1%"))},
                "isValid(datum.asked)",
                color=INK,
                opacity=1,
                thickness=2,
                size=thickness + 2,
            ),
        ]
        width = WIDTH - max(side.width for side in sides) - 10
        title = f"Groups of {groups_of(first(weightings)).title}" if role == "group" else "Studies"
        panels.append(panel(layers, width, rows.height(10 + thickness * len(key.labels)), place, title))
    return finished(
        grid(panels),
        pd.concat(tables),
        "Shares of the groups and studies" if shape[0] > 1 else "Shares of the groups",
        "A bar is the share that the weights realise, and a tick the share that was asked for. "
        "Unweighted is the sample itself.",
        f"Showing the {_MOST_ROWS} largest of {max(shape):,}." if max(shape) > _MOST_ROWS else "",
    )


def ess_curve(
    result: Result, *, study: Hashable = None, group: Hashable = None, method: str | None = None
) -> alt.LayerChart:
    """The effective sample size as the share of one study or group varies, with the others in proportion.

    Parameters
    ----------
    result : Analysis or Weighting or Estimates
        From `analyze`, `weigh` or `estimate`.
    study : label, optional
        The study whose share varies.
    group : label, optional
        The group whose share varies. Give this or `study`; by default it is the last group.
    method : str, optional
        Which method to show, such as 'igo'. By default, the first that weights.

    Returns
    -------
    Altair chart
        Its `data` has the `percent_ess` before calibration at each `share`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age"])
    >>> curve = fx.plot.ess_curve(weighting, study="NY").data
    >>> bool(curve.loc[curve["chosen"], "highest"].item())
    True
    """
    weightings = weightings_of(result)
    name, weighting = one_method(weightings, method)
    sample = weighting.sample
    if name == "unweighted":
        raise PlanError(
            say(
                "Without weighting there are no shares to vary. Use a method such as {}.",
                setting("'flexor'", "FLEXOR"),
            )
        )
    if study is not None and group is not None:
        raise PlanError("One share varies at a time. Give `study` or `group`, not both.")
    role: Role = "group" if study is None else "study"
    if study is not None:
        need_studies(weighting, "Varying a study's share", "`group`")
    labels = sample.labels(role)
    asked = group if study is None else study
    label = labels[-1] if asked is None else find(asked, labels, role)
    data = weighting.ess_curve(role, label)
    chosen, highest = (data[data[column]].iloc[0] for column in ("chosen", "highest"))
    colour = method_colour(weightings, name)
    subject = groups_of(weighting).named(str(label)) if role == "group" else str(label)
    where = {
        "x": number(
            "share", f"Share of the {role} ({shortened(subject, 80)})", {"format": "~%"}, domain=[0, 1]
        ),
        "y": number("percent_ess", _ESS_AXIS, domain=[0, 1.12 * highest["percent_ess"]], nice=False),
        "tooltip": tips(share=("Share", ".1%"), percent_ess=("ESS, % of rows", ".1f")),
    }
    same = bool(chosen["highest"])
    layers = [
        marks("line", {"x": where["x"], "y": where["y"]}, color=colour, aria=False),
        marks("point", where, opacity=0, size=200, aria=False),
        marks("point", where, "datum.highest", color=INK, filled=False, size=220),
        marks("point", where, "datum.chosen", color=colour, size=90),
    ]
    notes = [("highest", highest, "in use, and highest" if same else "highest", -18)]
    for column, row, words, shift in notes + ([] if same else [("chosen", chosen, "in use", 20)]):
        align = "left" if row["share"] < 0.15 else "right" if row["share"] > 0.85 else "center"
        layers.append(marks("text", where, f"datum.{column}", text=words, dy=shift, align=align, aria=False))
    return finished(
        panel(layers, WIDTH - 70, 280),
        data,
        f"Effective sample size as one {role}'s share varies ({subject})",
        f"{method_name(name)} uses a share of {chosen['share']:.1%},",
        f"for an ESS before calibration of {chosen['percent_ess']:.1f}% of the rows.",
        ""
        if same
        else f"The highest is {highest['percent_ess']:.1f}%, near a share of {highest['share']:.0%}.",
        "Another share is another population, and so another question.",
    )


def convergence(result: Result, *, method: str | None = None) -> alt.LayerChart:
    """The effective sample size at each step of the search for the best shares, from each starting point.

    Parameters
    ----------
    result : Analysis or Weighting or Estimates
        From `analyze`, `weigh` or `estimate`.
    method : str, optional
        Which method to show. By default, the first that searched for its shares.

    Returns
    -------
    Altair chart
        Its `data` has the `percent_ess` of each `start` and `step`.

    Examples
    --------
    >>> import flexor_nb as fx
    >>> weighting = fx.weigh(fx.load_example("smoking"), study="clinic", group="smoker", covariates=["age"])
    >>> fx.plot.convergence(weighting).data["start"].nunique()
    3
    """
    weightings = weightings_of(result)
    searched = [name for name, each in weightings.items() if each.share_search.paths]
    name, weighting = one_method(weightings, searched[0] if method is None and searched else method)
    found = weighting.share_search
    if not found.paths:
        raise PlanError(
            f"The shares of {method_name(name)} were all fixed, so there was no search to show. "
            + setting(
                "Use 'flexor' with several studies and study_shares='free', or with group_shares='free'.",
                "use FLEXOR, and let it choose the study or the group shares.",
            )
        )
    starts = [f"{at + 1} (used)" if at == found.best else f"{at + 1}" for at in range(len(found.paths))]
    data = pd.concat(
        pd.DataFrame({"start": start, "step": np.arange(len(path)), "percent_ess": path})
        for start, path in zip(starts, found.paths, strict=True)
    )
    data["used"] = data["start"] == starts[found.best]
    greys = iter([MUTED, RULE] * len(starts))
    colours = [
        method_colour(weightings, name) if at == found.best else next(greys) for at in range(len(starts))
    ]
    key = Key("start", "Starting point", starts, colours, ["circle", "square", "triangle-up"])
    where = {
        "x": number("step", "Step of the search", {"format": "d", "tickMinStep": 1}, nice=False),
        "y": number("percent_ess", _ESS_AXIS, zero=False, padding=12),
    }
    tooltip = tips(start="Starting point", step=("Step", "d"), percent_ess=("ESS, % of rows", ".3f"))
    layers = [
        layer
        for used in ("!datum.used", "datum.used")  # the path in use goes on top
        for layer in (
            marks("line", where | key.colour(), used, aria=False),
            marks("point", where | key.points() | {"tooltip": tooltip}, used, size=45),
        )
    ]
    return finished(
        panel(layers, WIDTH - 70, 260),
        data,
        f"The search for the shares with the largest ESS ({method_name(name)})",
        "Lines that level off at one height have found the same peak.",
        "" if found.converged else "The search ran out of steps before it settled.",
    )
