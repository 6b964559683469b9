"""What the figures of a report share: colours, a canvas, and the way into the page."""

import base64
import io
import warnings
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SIDES = COLOURS[:2]  # negative, positive
WIDTH_INCHES = 9.6
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # class names are the user's text
    "axes.formatter.use_mathtext": False,
}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    png_base64: str


def canvas(rows: int, columns: int, height_inches: float, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes, as rows x columns."""
    figure = Figure(figsize=(WIDTH_INCHES, height_inches), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def picture(figure: Figure, title: str, caption: str) -> Picture:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page itself shows the name rightly
        figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return Picture(title, caption, base64.b64encode(buffer.getvalue()).decode())
