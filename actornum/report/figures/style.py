"""What all figures share: their look, and the care that a user's text needs in them."""

import io
import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from actornum.errors import printable
from actornum.lab import saving

COLOURS = {"measured": "#1f4e79", "sharp": "#1b9e77", "paper": "#d95f02", "failed": "#c1272d"}
RADII = {"paper": "paper's", "sharp": "sharp"}
WIDTH = 9.0  # inches, as wide as the page's column


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it with no call to pyplot."""
        return render(self)


def own_style() -> AbstractContextManager[None]:
    """Matplotlib's defaults. A user's own settings, such as `text.usetex`, could break a figure."""
    return style.context(["default", {"pdf.fonttype": 42}])


def save_figures(folder: Path, draw: Callable[[], Mapping[str, Figure]]) -> None:
    """Each as a PNG of its name."""
    with own_style():
        saving.write_drawings(
            folder, {f"{name}.png": render(figure, f"{name}.png") for name, figure in draw().items()}
        )


def panels(height: float, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = _Figure(figsize=(WIDTH, height), layout="constrained")
    made = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in made:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.2)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
    return figure, made


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under all panels, where it hides no data."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, fontsize=9, frameon=False
        )


def remark(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.4")


def plain(value: object, limit: int = 40) -> str:
    """A user's text, short enough for a figure, and never read as mathematics."""
    text = printable(str(value))
    if len(text) > limit:
        text = f"{text[: limit // 2]}…{text[-(limit // 2 - 1) :]}"
    return text.replace("$", r"\$")


def loggable(value: float | None, floor: float | None = None) -> float:
    """A value for a logarithmic axis, raised to `floor`. NaN, which is not drawn, if there is none."""
    if value is None or not (shown := max(value, floor or 0.0)) > 0:
        return math.nan
    return min(max(shown, 1e-100), 1e100)  # beyond these, placing the ticks overflows


def render(figure: Figure, name: str = "figure.png", dpi: int = 130) -> bytes:
    """The content of the file `name`, a PNG or a PDF. The same figure gives the same bytes."""
    buffer, kind = io.BytesIO(), name.rpartition(".")[2]
    metadata = {"Title": saving.mark(name), **({"CreationDate": None} if kind == "pdf" else {})}
    with warnings.catch_warnings(), own_style():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's tables spell such ids in full
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    figure.set_layout_engine("none")  # another format need not work it out again
    return buffer.getvalue()
