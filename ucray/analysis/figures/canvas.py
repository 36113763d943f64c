"""What all figures share: their size and type on a screen or in a paper, and the styles that tell methods apart.

Figures are drawn without Matplotlib's global state, and leave the user's own settings as they were.
"""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import EngFormatter, FixedLocator, LogLocator, NullLocator

from ucray.analysis.selection.groups import Group
from ucray.analysis.text.wrapping import wrapped_lines
from ucray.errors import printable

POINTS_PER_INCH = 72
LINE_HEIGHT = 1.35  # in font sizes
MOST_LABEL_LINES = 3
LEGEND_ENTRY_ROOM = 4.2  # what a legend's entry takes besides its text, in font sizes
LEGEND_COLUMNS = 4
LINEAR_GAP = 0.01  # Below this gap in percent an axis is linear, so that it can show a gap of zero.
FEW_DECADES = 2.2  # A logarithmic axis that spans fewer powers of ten also gets ticks at 2 and 5.
FEW_DECADES_ACROSS = 1.5  # The same for a horizontal axis of gaps, whose labels take more room.
MOST_LOG_TICKS = 7
MARKERS_PER_CURVE = 5

# Dark enough to print, from the palettes of Okabe and Ito and of Paul Tol. Markers and dashes do the work in grey.
COLOURS = "#000000 #D55E00 #0072B2 #009E73 #CC79A7 #E69F00 #332288 #777777 #882255 #56B4E9 #999933 #44AA99".split()
MARKERS = "os^Dv*Px<h>d"
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
MOST_CURVES = len(COLOURS)
BAR_COLOUR = "#0072B2"
SHARED_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name with a dollar sign stays text
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    "savefig.bbox": "standard",  # so that a figure keeps its width
    "svg.hashsalt": "ucray",  # the same figure gets the same ids in every SVG
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3 fonts
}
SIZED = ("font.size", "axes.labelsize", "axes.titlesize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize")


@dataclass(frozen=True)
class Look:
    width: float  # inches
    plot_height: float  # inches, of a usual figure without its title and legend
    font: str
    font_size: float  # points
    titled: bool  # whether the caption is drawn into the figure


SCREEN = Look(width=6.4, plot_height=3.1, font="DejaVu Sans", font_size=9, titled=True)
# IEEEtran's column is 252 TeX points wide. STIX comes with Matplotlib, and matches Times.
PAPER = Look(width=252 / 72.27, plot_height=2.0, font="STIXGeneral", font_size=8, titled=False)


@contextmanager
def styled(look: Look) -> Iterator[None]:
    """Figures are made and saved inside this."""
    fonts: dict[Any, Any] = dict.fromkeys(SIZED, look.font_size)
    fonts["font.family"] = [look.font, SCREEN.font]
    style = SHARED_STYLE | fonts
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@lru_cache(maxsize=20_000)
def text_width(text: str, look: Look, bold: bool = False) -> float:
    """The width of a text's longest line, in points."""
    font = FontProperties(family=[look.font, SCREEN.font], size=look.font_size, weight="bold" if bold else "normal")
    with warnings.catch_warnings(action="ignore"):
        widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.splitlines()]
    return max(widths, default=0.0)


def wrapped(text: str, look: Look, share: float, most_lines: int = MOST_LABEL_LINES) -> str:
    """The text in lines that fit this share of the figure's width."""
    room = share * look.width * POINTS_PER_INCH
    lines = wrapped_lines(printable(text), lambda line: text_width(line, look) <= room)
    return "\n".join(lines[:most_lines]) + ("..." if len(lines) > most_lines else "")


def line_count(text: str) -> int:
    return text.count("\n") + 1


class Chart(Figure):
    """A figure with its caption, and with notes on what it leaves out. It shows in a notebook without pyplot."""

    def __init__(self, look: Look, caption: str, notes: Sequence[str] = (), height: float | None = None) -> None:
        super().__init__((look.width, height or look.plot_height), layout="constrained")
        self.look = look
        self.caption = caption
        self.set_label(" ".join([f"{caption}.", *notes]))  # the whole caption
        if look.titled:
            title = "\n".join([wrapped(caption, look, 0.97), *(wrapped(note, look, 0.97, 6) for note in notes)])
            self.suptitle(title, x=0.01, ha="left", fontsize=look.font_size)
            self.make_room(line_count(title))

    def make_room(self, lines: float) -> None:
        """Grow by so many lines of text, so that the plot keeps its height."""
        self.set_figheight(self.get_figheight() + lines * LINE_HEIGHT * self.look.font_size / POINTS_PER_INCH)

    def add_legend(self, handles: Sequence[Artist], labels: Sequence[str]) -> None:
        """A legend below the plot, in as many columns as fit."""
        labels = [wrapped(label, self.look, 0.84) for label in labels]
        widths = [text_width(label, self.look) + LEGEND_ENTRY_ROOM * self.look.font_size for label in labels]
        room = self.look.width * POINTS_PER_INCH
        columns = min(len(labels), LEGEND_COLUMNS)
        while columns > 1 and sum(column.max() for column in np.array_split(widths, columns)) > room:
            columns -= 1
        lines = [line_count(label) for label in labels]
        self.make_room(max(column.sum() for column in np.array_split(lines, columns)) + 0.6)
        # Labels are passed outright, because Matplotlib would leave out a line whose own label starts with "_".
        spacing = {"handlelength": 2.6, "handletextpad": 0.5, "columnspacing": 1.0, "labelspacing": 0.25}
        self.legend(handles, labels, loc="outside lower center", ncols=columns, borderpad=0.1, **spacing)

    def draw(self, renderer: Any) -> None:
        with styled(self.look):  # ticks are made only now
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled(self.look):
            super().savefig(*arguments, **options)

    def image(self, kind: str) -> bytes:
        """The content of a file, the same each time. `kind` is "svg", "pdf" or "png"."""
        buffer = io.BytesIO()
        undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
        self.savefig(buffer, format=kind, dpi=150, metadata=undated.get(kind))
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.image("png")


def line_styles(groups: Sequence[Group]) -> list[dict[str, Any]]:
    """A colour, a marker and dashes for each group. A method has the same in every figure, if there are enough."""
    numbers = [group.method_number for group in groups]
    if max(numbers, default=0) >= MOST_CURVES:
        numbers = list(range(len(groups)))
    return [
        {
            "color": COLOURS[number % MOST_CURVES],
            "linestyle": DASHES[number % len(DASHES)],
            "marker": MARKERS[number % MOST_CURVES],
            "markersize": 4,
            "markeredgewidth": 0.8,
            "markerfacecolor": "white" if number % 2 else COLOURS[number % MOST_CURVES],
        }
        for number in numbers
    ]


def marked_points(values: np.ndarray, place: int, curves: int, across: int | None = None) -> list[int]:
    """Where a curve gets its markers: at its end, and at a few points that are staggered from curve to curve.

    `across` is how many points the whole axis has, if the curve has fewer.
    """
    drawn = np.flatnonzero(np.isfinite(values))
    stride = max((across or len(values)) // MARKERS_PER_CURVE, 1)
    offset = place * stride // curves
    return sorted({int(point) for point in drawn if point % stride == offset} | {int(drawn[-1])})


def _short_number(value: float, _position: Any = None) -> str:
    return EngFormatter(sep="")(value) if value >= 1000 else f"{value:g}"


def make_logarithmic(axes: Axes, name: str = "x") -> None:
    """Call it once the curves are drawn. `name` is the axis."""
    axes.set(**{f"{name}scale": "log"})
    axis: Axis = getattr(axes, f"{name}axis")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (1, 2, 3, 4, 6) if decades < 1 else (1, 2, 5) if decades < FEW_DECADES else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=MOST_LOG_TICKS))
    axis.set_major_formatter(_short_number)
    axis.set_minor_formatter("")


def make_gap_axis(axes: Axes, name: str, gaps: np.ndarray, from_zero: bool = False) -> None:
    """A logarithmic axis for these gaps in percent, which is linear near zero so that it can show an optimum."""
    finite = gaps[np.isfinite(gaps)]
    high = 1.4 * max(finite.max(initial=0.0), LINEAR_GAP)
    low = finite.min(initial=high) / 1.4
    if from_zero or low < LINEAR_GAP:
        low = -0.15 * LINEAR_GAP
    axes.set(**{f"{name}scale": matplotlib.scale.SymmetricalLogScale(None, linthresh=LINEAR_GAP, linscale=0.6)})
    axes.set(**{f"{name}lim": (low, high)})
    has_room = math.log10(high / max(low, LINEAR_GAP)) < (FEW_DECADES if name == "y" else FEW_DECADES_ACROSS)
    steps = (1, 2, 5) if has_room else (1,)
    ticks = [step * LINEAR_GAP * 10**power for power in range(12) for step in steps]
    axis: Axis = getattr(axes, f"{name}axis")
    axis.set_major_locator(FixedLocator([tick for tick in (0.0, *ticks) if low <= tick <= high]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_short_number)


def add_colour_bar(chart: Chart, picture: Any, label: str) -> None:
    bar = chart.colorbar(picture, label=label, aspect=25, pad=0.02)
    assert bar.solids is not None
    bar.solids.set_rasterized(False)
    bar.solids.set_edgecolor("face")  # or a PDF viewer shows seams
