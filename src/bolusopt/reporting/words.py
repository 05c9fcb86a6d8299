"""Numbers and paragraphs as every report writes them."""

import math
import textwrap
from collections.abc import Iterable

_WIDTH = 100


def wrapped(lines: Iterable[str], prefix: str = "", indent: int = 2) -> str:
    return "\n".join(
        textwrap.fill(prefix + line, _WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False) for line in lines
    )


def figure_or_open(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "not determined"


def guaranteed_share(efficiency: float) -> str:
    """A guarantee is rounded down."""
    return f"{math.floor(efficiency * 1e4 + 1e-9) / 100:g}%"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if abs(share) < 1 else f"{100 * share:,.0f}%"


def percent_change(new: float, old: float) -> str:
    return f"{percent(abs(new / old - 1))} {'less' if new <= old else 'more'}"
