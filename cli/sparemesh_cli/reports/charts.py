"""Charts in one style, for the commands and the benchmarks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from sparemesh.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = (".png", ".svg", ".pdf")
# Colours that the colour-blind can tell apart, each with a marker of its own.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#555555")
_MARKERS = "os^Dv<>"


def check_chart_file(path: Path | None) -> None:
    """Call this before the work, so that a wrong name does not cost the result."""
    if path and path.suffix.lower() not in _KINDS:
        raise InputError(f"a chart's name must end in {', '.join(_KINDS)} (got {path})")


@contextmanager
def chart(path: Path, title: str, panels: int = 1) -> Iterator[list["Axes"]]:
    """Panels side by side, saved when the block ends. Labels are plain text, never formulae."""
    import matplotlib
    from matplotlib.figure import Figure

    check_chart_file(path)
    matplotlib.rcParams["text.parse_math"] = False
    matplotlib.rcParams["axes.formatter.use_mathtext"] = False
    figure = Figure(figsize=(2.5 + 4.5 * panels, 4.2), dpi=130, layout="constrained")
    figure.suptitle(title)
    axes = [figure.add_subplot(1, panels, number + 1) for number in range(panels)]
    for panel in axes:
        panel.set_prop_cycle(color=_COLOURS, marker=list(_MARKERS))
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    yield axes
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
