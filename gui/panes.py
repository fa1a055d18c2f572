"""Lines against time, in one pane for each unit, with a cursor and zoom."""

import html
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Signal
from PySide6.QtGui import QPen
from PySide6.QtWidgets import QWidget

from gui import plots
from gui.numbers import in_shown_unit
from gui.theme import Theme
from gui.thinning import Thinned
from gui.widgets import column

MOST_PANES = 6


@dataclass(frozen=True)
class Line:
    channel: str
    unit: str
    pen: QPen
    recording: int = 0  # each lies under the one before


class Pane:
    """Its curves are kept when their lines go, and serve the next."""

    def __init__(self) -> None:
        self.plot = plots.new_plot("")
        self.plot.setMouseEnabled(True, False)
        self.plot.disableAutoRange()
        self.cursor = pg.InfiniteLine()
        self.cursor.hide()
        self.plot.addItem(self.cursor, ignoreBounds=True)
        self.lines: list[Line] = []
        self.curves: list[plots.Item] = []
        self._range = (0.0, 0.0)

    def hold(self, lines: list[Line]) -> None:
        self.lines, self._range = lines, (0.0, 0.0)
        self.curves += [plots.new_curve(self.plot) for _ in lines[len(self.curves) :]]
        for curve in self.curves:
            curve.setData([], [])
        for place, (line, curve) in enumerate(zip(lines, self.curves, strict=False)):
            curve.setPen(line.pen)
            curve.setZValue(1000 - 500 * line.recording - place)  # all above the grid

    def draw(self, points_of: Callable[[Line], Thinned]) -> None:
        low, high = math.inf, -math.inf
        for line, curve in zip(self.lines, self.curves, strict=False):
            time_s, values, joins = points_of(line)
            plots.draw(curve, time_s, values := values + in_shown_unit(line.unit)[1], joins)
            low, high = np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high)
        if math.isfinite(low):
            self._fit(low, high)

    def _fit(self, low: float, high: float) -> None:
        """The scale moves only when the values leave it, or fill under half of it."""
        (bottom, top), room = self._range, 0.1 * (high - low) or 0.01 * abs(high) or 1.0
        if low <= bottom or high >= top or top - bottom > 2 * (high - low + 2 * room):
            self._range = (low - room, high + room)
            self.plot.setYRange(*self._range, padding=0)


class Panes(QWidget):
    zoomed = Signal()  # by the operator
    pointed = Signal()

    def __init__(self, theme: Theme, time_label: str | None = None) -> None:
        super().__init__()
        self._theme, self._time_label = theme, time_label
        self.shown_s = (0.0, 1.0)
        self._pointer: QPointF | None = None
        self.canvas = plots.new_canvas()
        self.canvas.scene().sigMouseMoved.connect(self._point_at)
        self.panes = [Pane() for _ in range(MOST_PANES)]
        for pane in self.panes:
            pane.plot.vb.sigRangeChangedManually.connect(lambda _, box=pane.plot.vb: self._follow(box))
        self.setLayout(column(self.canvas))

    @property
    def lines(self) -> list[Line]:
        return [line for pane in self.panes for line in pane.lines]

    @property
    def curves(self) -> dict[tuple[int, str], plots.Item]:
        """By recording and channel."""
        pairs = (pair for pane in self.panes for pair in zip(pane.lines, pane.curves, strict=False))
        return {(line.recording, line.channel): curve for line, curve in pairs}

    @property
    def cursor_s(self) -> float | None:
        if self._pointer is None or not self.panes[0].lines:
            return None
        time_s = float(self.panes[0].plot.vb.mapSceneToView(self._pointer).x())
        return time_s if self.shown_s[0] <= time_s <= self.shown_s[1] else None

    def arrange(self, lines: Sequence[Line]) -> None:
        units = list(dict.fromkeys(line.unit for line in lines))
        self.canvas.ci.clear()
        for pane in self.panes[len(units) :]:
            pane.hold([])
        for place, (pane, unit) in enumerate(zip(self.panes, units, strict=False)):
            is_lowest = unit == units[-1]
            pane.hold([line for line in lines if line.unit == unit])
            pane.plot.getAxis("left").setLabel(html.escape(in_shown_unit(unit)[0]) or "no unit")
            pane.plot.getAxis("bottom").setStyle(showValues=is_lowest)
            pane.plot.getAxis("bottom").setLabel(self._time_label if is_lowest else None)
            pane.cursor.setPen(plots.pen(self.canvas, self._theme.colours.plain))
            self.canvas.addItem(pane.plot, place, 0)
        plots.colour_plots(self._theme, self.canvas, *(pane.plot for pane in self.panes))
        self.show_time(*self.shown_s)

    def show_time(self, first_s: float, last_s: float) -> None:
        self.shown_s = (first_s, last_s)
        for pane in self.panes:
            if pane.lines:
                pane.plot.setXRange(first_s, last_s, padding=0)
        self._place_cursor()

    def draw(self, points_of: Callable[[Line], Thinned]) -> None:
        for pane in self.panes:
            pane.draw(points_of)

    def leaveEvent(self, event: QEvent) -> None:
        self._point_at(None)

    def _follow(self, box: plots.Item) -> None:
        self.show_time(*box.viewRange()[0])
        self.zoomed.emit()

    def _point_at(self, position: QPointF | None) -> None:
        self._pointer = position
        self._place_cursor()
        self.pointed.emit()

    def _place_cursor(self) -> None:
        cursor_s = self.cursor_s
        for pane in self.panes:
            pane.cursor.setVisible(cursor_s is not None)
            pane.cursor.setValue(cursor_s or 0.0)
