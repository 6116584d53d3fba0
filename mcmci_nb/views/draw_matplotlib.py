"""Draw a view with Matplotlib, without pyplot and without changing its settings."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mcmci_nb.views import palette
from mcmci_nb.views.labels import Axis, inner_ticks, text
from mcmci_nb.views.marks import (
    BAND_OPACITY,
    Band,
    Cloud,
    Line,
    Mark,
    Panel,
    Plot,
    Points,
    View,
    error_ends,
)

_POINTS, _LEGEND_LINE_POINTS = 9, 11
# The STIX fonts come with Matplotlib, and match the journals' Times.
_STYLE: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "text.usetex": False,
    "text.parse_math": True,
    "font.size": _POINTS,
    **dict.fromkeys(("axes.labelsize", "axes.titlesize"), _POINTS),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), _POINTS - 1),
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 12),
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "ps.fonttype": 42,
}
_MARKERS = dict(zip(palette.SHAPES, "os^Dv", strict=True))
#: Larger clouds are drawn as an image within the vector file.
_MOST_VECTOR_DOTS = 20_000
_PANEL_INCHES, _NARROWEST_INCHES, _CHARACTER_INCHES = 1.75, 2.2, 0.055


class PaperFigure(Figure):
    """A Figure that keeps its fonts when saved, and shows in a notebook without pyplot."""

    def savefig(self, *args: Any, **keywords: Any) -> None:
        with rc_context(_STYLE):
            super().savefig(*args, **{"dpi": 300, **keywords})

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=240)
        return image.getvalue(), {"width": round(120 * self.get_figwidth())}


class _HeadedAxes(Axes):
    """Axes whose title, the user's too, stands at the left and above any legend."""

    title_pad = 4.0  # points

    def set_title(
        self, label: str, fontdict: Any = None, loc: Any = "left", pad: Any = None, **look: Any
    ) -> Any:
        with rc_context(_STYLE):
            pad = self.title_pad if pad is None else pad
            return super().set_title(label, fontdict, loc, pad, **look)


def draw(view: View, inches: float) -> PaperFigure:
    """A figure of that width."""
    with rc_context(_STYLE):
        figure = PaperFigure((inches, inches), dpi=150, layout="constrained")
        (_triangle if view.triangle else _rows)(figure, view)
    return figure


def _rows(figure: Figure, view: View) -> None:
    inches = figure.get_figwidth()
    columns = min(view.columns, len(view.plots), int(inches / _NARROWEST_INCHES))
    rows = [view.plots[start : start + columns] for start in range(0, len(view.plots), columns)]
    heights = [[panel.height for panel in row[0].panels] for row in rows]
    grid = figure.add_gridspec(
        sum(map(len, heights)), columns, height_ratios=np.concatenate(heights)
    )
    top, total = 0, 0.0
    for row, own in zip(rows, heights, strict=True):
        headings = []
        for column, plot in enumerate(row):
            stack: list[_HeadedAxes] = []
            for index, panel in enumerate(plot.panels):
                axes: Any = figure.add_subplot(
                    grid[top + index, column],
                    sharex=stack[0] if stack else None,
                    axes_class=_HeadedAxes,
                )
                _draw_panel(
                    axes, plot, panel, 6 if inches / columns > 3 else 4, 2 + 3 * panel.height
                )
                label = panel.y.label()
                fits = len(label.plain) * _CHARACTER_INCHES < panel.height * _PANEL_INCHES
                axes.set_ylabel((label if fits else panel.y.label("\n")).mathtext)
                axes.tick_params(labelbottom=panel is plot.panels[-1])
                stack.append(axes)
            stack[-1].set_xlabel(plot.x.label().mathtext)
            headings.append(_heading(stack[0], plot, inches / columns - 0.7))
        top += len(own)
        total += _PANEL_INCHES * sum(own) + 0.45 + 0.16 * max(headings)
    figure.set_figheight(total)
    figure.set_layout_engine("constrained", h_pad=0.025, w_pad=0.04, hspace=0, wspace=0.03)
    figure.align_ylabels()


def _heading(axes: _HeadedAxes, plot: Plot, inches: float) -> int:
    """Put the title and legend above the plot, where they hide nothing. Returns their lines."""
    title, lines = text(plot.title).mathtext, 0
    if marks := plot.legend():
        widths = [0.35 + _CHARACTER_INCHES * len(text(mark.label).plain) for mark in marks]
        across = len(marks) if sum(widths) < inches else max(int(inches / max(widths)), 1)
        _legend(axes, marks, ncols=across, loc="lower left", bbox_to_anchor=(0, 1.01))
        lines = math.ceil(len(marks) / across)
    axes.title_pad += _LEGEND_LINE_POINTS * lines
    axes.set_title(title)
    return lines + bool(title)


def _legend(owner: Axes | Figure, marks: Sequence[Mark], **place: Any) -> None:
    handles = [Line2D([], [], color=mark.colour, **_look(mark)) for mark in marks]
    owner.legend(
        handles,
        [text(mark.label).mathtext for mark in marks],
        frameon=False,
        alignment="left",
        borderpad=0.1,
        labelspacing=0.25,
        handlelength=1.4,
        handletextpad=0.4,
        columnspacing=1.0,
        **{"borderaxespad": 0.1, **place},
    )


def _triangle(figure: Figure, view: View) -> None:
    size = view.columns
    grid = figure.add_gridspec(size, size)
    small: Any = {"fontsize": _POINTS - 1 - (size > 6)}
    places = ((row, column) for row in range(size) for column in range(row + 1))
    for plot, (row, column) in zip(view.plots, places, strict=True):
        axes, (panel,) = figure.add_subplot(grid[row, column]), plot.panels
        _draw_panel(axes, plot, panel, 4, 4)
        axes.tick_params(labelbottom=row == size - 1, labelleft=row > column == 0, labelsize=7)
        axes.tick_params("x", labelrotation=45)
        for axis in (axes.xaxis, axes.yaxis):
            shown = plot.limits() if axis is axes.xaxis else panel.limits()
            axis.set_ticks(list(inner_ticks(*shown)), list(inner_ticks(*shown).values()))
        if row == column:
            axes.set_yticks([])
        elif column == 0:
            axes.set_ylabel(panel.y.label("\n").mathtext, **small)
        if row == size - 1:
            axes.set_xlabel(plot.x.label("\n").mathtext, **small)
    figure.set_layout_engine("constrained", h_pad=0.02, w_pad=0.02, hspace=0, wspace=0)
    figure.align_labels()
    marks = {mark.label: mark for plot in view.plots for mark in plot.legend()}
    if len(marks) > 1:
        _legend(figure, list(marks.values()), loc="upper right", borderaxespad=1.5)


def _draw_panel(axes: Axes, plot: Plot, panel: Panel, across: float, up: float) -> None:
    """`across` and `up` are the most intervals between ticks."""
    if panel.level is not None:
        axes.axhline(
            float(panel.y.shown(panel.level)), color=palette.GREY, linewidth=0.6, zorder=1.5
        )
    for order, mark in enumerate(panel.marks):
        x, y = plot.x.shown(mark.x), panel.y.shown(mark.y)
        common: Any = {"color": mark.colour, "zorder": 1 + order / (len(panel.marks) + 1)}
        if isinstance(mark, Band):
            high = panel.y.shown(mark.high)
            axes.fill_between(x, y, high, alpha=BAND_OPACITY, linewidth=0, **common)
            continue
        if isinstance(mark, Points) and mark.error is not None:
            low, high = map(panel.y.shown, error_ends(mark))
            axes.vlines(x, low, high, linewidth=0.6, **common)
        look = _look(mark)
        if isinstance(mark, Cloud):
            look["markersize"], look["alpha"] = mark.style()
            look["rasterized"] = len(x) > _MOST_VECTOR_DOTS
        axes.plot(x, y, **look, **common)
    axes.set(xscale="log" if plot.x.log else "linear", yscale="log" if panel.y.log else "linear")
    _set_ticks(axes.xaxis, plot.x, plot.limits(), across)
    _set_ticks(axes.yaxis, panel.y, panel.limits(), up)
    axes.set(xlim=plot.limits(), ylim=panel.limits())
    axes.tick_params(which="both", direction="in", top=True, right=True, width=0.6, length=3)


def _look(mark: Mark) -> dict[str, Any]:
    if isinstance(mark, Line):
        return {"linewidth": mark.width, "linestyle": "--" if mark.dashed else "-"}
    marker = _MARKERS[getattr(mark, "shape", "circle")]
    return {"linestyle": "", "marker": marker, "markersize": 3.2, "markeredgewidth": 0}


def _set_ticks(ticks: Any, axis: Axis, limits: tuple[float, float], most: float) -> None:
    if places := axis.fixed_ticks(limits):
        names = [text(name).mathtext for name in places.values()]
        ticks.set_ticks(list(places), names, rotation=45 * (len("".join(names)) > 36))
        ticks.set_minor_locator(ticker.NullLocator())
    else:
        ticks.set_major_locator(ticker.MaxNLocator(round(most), steps=[1, 2, 5, 10], min_n_ticks=3))
