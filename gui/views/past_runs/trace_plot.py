"""Recorded channels against time. A second recording lies under the first, wide and pale."""

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QColor, QPen, QResizeEvent

from cycles.arrays import Floats
from gui import plots
from gui.panes import Line, Panes
from gui.theme import Theme
from gui.thinning import Thinned, thinned

# So that colour alone never tells the channels of a pane apart
_STYLES = (
    Qt.PenStyle.SolidLine,
    Qt.PenStyle.DashLine,
    Qt.PenStyle.DotLine,
    Qt.PenStyle.DashDotLine,
    Qt.PenStyle.DashDotDotLine,
)
MOST_IN_A_PANE = len(_STYLES)
Samples = Mapping[str, Floats]  # with time_s


class TracePlot(Panes):
    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "Time, s")
        self._units: Mapping[str, str] = {}
        self._recordings: Sequence[Samples] = ()
        self.whole_s = self.shown_s
        self._redraw = QTimer(self, singleShot=True, interval=0)
        self._redraw.timeout.connect(lambda: self.draw(self._points))
        theme.changed.connect(self._arrange)
        self._arrange()

    def show_recordings(self, recordings: Sequence[Samples], units: Mapping[str, str]) -> None:
        """`units` names the channels. A zoom is kept if the time that they cover is the same."""
        self._recordings, self._units = recordings, units
        ends_s = [float(time_s) for each in recordings for time_s in (*each["time_s"][:1], *each["time_s"][-1:])]
        first_s = min(ends_s, default=0.0)
        whole_s = (first_s, max([*ends_s, first_s + 1]))
        if whole_s != self.whole_s:
            self.whole_s = self.shown_s = whole_s
            for pane in self.panes:
                pane.plot.setLimits(xMin=whole_s[0], xMax=whole_s[1], minXRange=0.5)
        self._arrange()

    def show_time(self, first_s: float, last_s: float) -> None:
        super().show_time(first_s, last_s)
        self._redraw.start()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._redraw.start()

    def _arrange(self) -> None:
        self.arrange(
            [
                Line(name, unit, self._pen(name, place), place)
                for name, unit in self._units.items()
                for place, recording in enumerate(self._recordings)
                if name in recording
            ]
        )

    def _pen(self, name: str, recording: int) -> QPen:
        colours = self._theme.colours
        colour = QColor(colours.traces[list(self._units).index(name) % len(colours.traces)])
        if recording:  # mixed with the ground, since a translucent line is slow to draw
            mixed = 0.42 * np.array(colour.getRgb()) + 0.58 * np.array(QColor(colours.panel).getRgb())
            colour = QColor(*map(round, mixed))
            return plots.pen(self.canvas, colour.name(), 4.0)
        in_its_pane = [each for each, unit in self._units.items() if unit == self._units[name]]
        return plots.pen(self.canvas, colour.name(), style=_STYLES[in_its_pane.index(name)])

    def _points(self, line: Line) -> Thinned:
        samples, columns = self._recordings[line.recording], max(self.canvas.width() // len(self._recordings), 100)
        return thinned(samples["time_s"], samples[line.channel], *self.shown_s, columns)
