"""The share controls: a plan's choice of shares as one line for each label, and back."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

from flexor_nb._data.columns import match_label
from flexor_nb._plan.fields import ShareChoice

_ROUNDING = 0.0011  # as the analysis allows


@dataclass(frozen=True)
class Share:
    """`mode` is "free", "fixed" or "bounded". A fixed share has equal ends."""

    label: Hashable
    mode: str
    low: float = 0.0
    high: float = 1.0


def fixed(label: Hashable, value: float) -> Share:
    value = float(f"{value:.6g}")
    return Share(label, "fixed", value, value)


def to_lines(choice: ShareChoice, labels: Sequence[Hashable], observed: Sequence[float]) -> list[Share]:
    if choice in ("observed", "equal"):
        values = observed if choice == "observed" else [1 / len(labels) for _ in labels]
        return [fixed(label, value) for label, value in zip(labels, values, strict=True)]
    lines = [Share(label, "free") for label in labels]
    given = choice if isinstance(choice, Mapping) else {}
    ends = {label: share if isinstance(share, tuple) else (share, share) for label, share in given.items()}
    whole = 100 if any(max(pair) > 1 for pair in ends.values()) else 1
    for label, (low, high) in ends.items():
        if (place := match_label(label, labels)) is not None:
            mode = "bounded" if isinstance(given[label], tuple) else "fixed"
            lines[place] = Share(labels[place], mode, low / whole, high / whole)
    return lines


def to_choice(lines: Sequence[Share]) -> ShareChoice:
    given = {
        line.label: line.low if line.mode == "fixed" else (line.low, line.high)
        for line in lines
        if line.mode != "free"
    }
    return given or "free"


def in_mode(line: Share, mode: str, present: float) -> Share:
    """Starts from the `present` share, so that the change of mode alone moves little."""
    if mode == "fixed":
        return fixed(line.label, max(round(present, 3), 0.001))
    if mode == "bounded":
        return Share(line.label, mode, round(max(present - 0.05, 0), 2), round(min(present + 0.05, 1), 2))
    return Share(line.label, "free")


def slid(lines: Sequence[Share], place: int, value: float) -> list[Share]:
    """One share set. If none of the others can give way, they keep their proportions and fill the rest."""
    others = [line for at, line in enumerate(lines) if at != place]
    if all(line.mode == "fixed" for line in others):
        others = scaled(others, 1 - value)
    return [*others[:place], fixed(lines[place].label, value), *others[place:]]


def scaled(lines: Sequence[Share], total: float = 1.0) -> list[Share]:
    present = sum(line.low for line in lines)
    return [fixed(line.label, total * (line.low / present if present else 1 / len(lines))) for line in lines]


def with_end(line: Share, end: str, value: float) -> Share:
    if line.mode != "bounded":
        return fixed(line.label, value)
    return replace(line, low=value) if end == "low" else replace(line, high=value)


def running_total(lines: Sequence[Share]) -> tuple[str, bool]:
    """The total in words, and whether it can make a whole."""
    low, high = sum(line.low for line in lines), sum(line.high for line in lines)
    if all(line.mode == "fixed" for line in lines):
        whole = abs(low - 1) <= _ROUNDING
        return f"Total {100 * low:.1f} %" + ("" if whole else ", which must be 100 %"), whole
    if low > 1 or (low >= 1 and any(line.mode == "free" for line in lines)):
        return f"Total at least {100 * low:.1f} %, which leaves no room for the rest", False
    if high < 1 - 1e-12:
        return f"Total at most {100 * high:.1f} %, which must reach 100 %", False
    if low == 0:
        return "Total 100 %, divided for the greatest precision", True
    return f"Total 100 %: {100 * low:.1f} % set, {100 * (1 - low):.1f} % chosen for precision", True
