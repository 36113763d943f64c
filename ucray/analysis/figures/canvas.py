"""What all figures share: their size and type on a screen or in a paper, their captions and their legends.

Figures are drawn without Matplotlib's global state, and leave the user's own settings as they were.
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ucray.analysis.text.wrapping import wrapped_lines
from ucray.errors import printable

POINTS_PER_INCH = 72
LINE_HEIGHT = 1.35  # in font sizes
MOST_LABEL_LINES = 3
LEGEND_ENTRY_SPACE = 4.2  # what a legend's entry takes besides its text, in font sizes
LEGEND_COLUMNS = 4

# Dark enough to print, from the palettes of Okabe and Ito and of Paul Tol.
COLOURS = "#000000 #D55E00 #0072B2 #009E73 #CC79A7 #E69F00 #332288 #777777 #882255 #56B4E9 #999933 #44AA99".split()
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

    def wrapped(self, text: str, share: float, most_lines: int = MOST_LABEL_LINES) -> str:
        """The text in lines that fit this share of the figure's width."""
        space = share * self.width * POINTS_PER_INCH
        lines = wrapped_lines(printable(text), lambda line: text_width(line, self) <= space)
        return "\n".join(lines[:most_lines]) + ("..." if len(lines) > most_lines else "")

    def inches_for(self, lines: float) -> float:
        """The height of so many lines of text."""
        return lines * LINE_HEIGHT * self.font_size / POINTS_PER_INCH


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
            title = "\n".join([look.wrapped(caption, 0.97), *(look.wrapped(note, 0.97, 6) for note in notes)])
            self.suptitle(title, x=0.01, ha="left", fontsize=look.font_size)
            self._grow(line_count(title))

    @staticmethod
    def of_rows(look: Look, caption: str, notes: Sequence[str], lines: float) -> "Chart":
        """One with a row for each of several things, which together are as high as so many lines of text."""
        chart = Chart(look, caption, notes, height=0.25 * look.plot_height)
        chart._grow(lines)
        return chart

    def _grow(self, lines: float) -> None:
        """Grow by so many lines of text, so that the plot keeps its height."""
        self.set_figheight(self.get_figheight() + self.look.inches_for(lines))

    def add_legend(self, handles: Sequence[Artist], labels: Sequence[str]) -> None:
        """A legend below the plot, in as many columns as fit."""
        labels = [self.look.wrapped(label, 0.84) for label in labels]
        widths = [text_width(label, self.look) + LEGEND_ENTRY_SPACE * self.look.font_size for label in labels]
        space = self.look.width * POINTS_PER_INCH
        columns = min(len(labels), LEGEND_COLUMNS)
        while columns > 1 and sum(column.max() for column in np.array_split(widths, columns)) > space:
            columns -= 1
        lines = [line_count(label) for label in labels]
        self._grow(max(column.sum() for column in np.array_split(lines, columns)) + 0.6)
        # Labels are passed outright, because Matplotlib would leave out a line whose own label starts with "_".
        spacing = {"handlelength": 2.6, "handletextpad": 0.5, "columnspacing": 1.0, "labelspacing": 0.25}
        self.legend(handles, labels, loc="outside lower center", ncols=columns, borderpad=0.1, **spacing)

    def add_colour_bar(self, picture: Any, label: str) -> None:
        bar = self.colorbar(picture, label=label, aspect=25, pad=0.02)
        assert bar.solids is not None
        bar.solids.set_rasterized(False)
        bar.solids.set_edgecolor("face")  # or a PDF viewer shows seams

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
