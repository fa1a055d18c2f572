"""Any of the bench's channels against time, following the present."""

import math
from collections import Counter
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QSplitter

from gui import plots
from gui.context import Context
from gui.numbers import number_text
from gui.panes import MOST_PANES, Line, Panes
from gui.session import Session
from gui.views.animated import Animated
from gui.views.channel_list import ChannelList
from gui.widgets import Button, OneLine, column, holding, row

SPANS_S = {"1 min": 60.0, "5 min": 300.0, "30 min": 1800.0, "90 min": 5400.0}
_AT_FIRST = ["speed_rpm", "torque_nm", "coolant_k", "oil_k", "exhaust_k", "nox_ppm"]
_BEHIND_ROWS = 10  # more, and the history is still being fetched
_TICKS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)
_STYLES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine)


def _tick_spacing(session: Session, first_s: float, last_s: float, pixels: float) -> list[tuple[float, float]]:
    step_s = next((step for step in _TICKS_S if step * pixels >= 90 * (last_s - first_s)), _TICKS_S[-1])
    return [(step_s, -session.epoch_s % max(step_s, 1))]


def _tick_text(session: Session, time_s: float, step_s: float) -> str:
    if time_s < 0:
        return ""
    tenths = round(10 * time_s)
    return session.time_text(tenths // 10) + (f".{tenths % 10}" if step_s < 1 else "")


class OwnPlot(Animated):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        session, full = self.session, f"The plot has room for {MOST_PANES} units. Untick a channel first."
        self.channels = ChannelList(
            context, "channels", _AT_FIRST, lambda units: len(set(units)) <= MOST_PANES, "Value"
        )
        self.channels.full.connect(lambda: session.told.emit(full))
        self.channels.chosen.connect(self._arrange)
        self.span = QComboBox()
        self.span.setAccessibleName("Time shown")
        self.span.addItems(list(SPANS_S))
        self.span.setCurrentText(context.memory.get("span", "5 min"))
        self.span.currentTextChanged.connect(self._choose_span)
        self.follow = Button("Follow the present", lambda: self._set_following(True))
        self._hint = OneLine()
        self.plot = Panes(self.theme)
        self.plot.zoomed.connect(lambda: self._set_following(False))
        self.plot.pointed.connect(self.refresh)
        for pane in self.plot.panes:
            pane.plot.setLimits(minXRange=1.0, maxXRange=4 * max(SPANS_S.values()))
            axis = pane.plot.getAxis("bottom")
            axis.tickStrings = lambda values, scale, step: [_tick_text(session, value, step) for value in values]
            axis.tickSpacing = partial(_tick_spacing, session)
        self._drawn: object = None
        self._set_following(True)

        top = row(self.span, self.follow, self._hint)
        top.setStretch(2, 1)
        splitter = QSplitter(childrenCollapsible=False)
        plotted = column(top, self.plot)
        plotted.setStretch(1, 1)
        splitter.addWidget(holding(plotted))
        splitter.addWidget(self.channels)
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([900, 300])
        context.memory.keep("own plot", splitter)
        self.setLayout(column(splitter))
        session.attached.connect(self._offer)
        session.described.connect(self._offer)
        self.theme.changed.connect(self._arrange)
        self._arrange()

    def refresh(self) -> None:
        """The next frame draws what is new."""
        session, cursor_s = self.session, self.plot.cursor_s
        if cursor_s is None:
            self._hint.say("Scroll to zoom, drag to move, and point for values.", "muted")
        else:
            self._hint.say(f"Values at {_tick_text(session, cursor_s, 0.1)}")
        last_s = float(session.traces.time_s[-1:].sum())
        if session.silence or session.seen["rows"]["next"] < session.seen["rows"]["kept"] - _BEHIND_ROWS:
            last_s = math.nan
        at_s, names = last_s if cursor_s is None else cursor_s, self.channels.names
        values = {name: session.traces.at(name, at_s) if math.isfinite(at_s) else math.nan for name in names}
        self.channels.show_values({name: number_text(value, session.units[name]) for name, value in values.items()})

    def next_frame(self) -> None:
        plot, traces = self.plot, self.session.traces
        if self._is_following:
            now_s, span_s = self.session.now_s, SPANS_S[self.span.currentText()]
            if not 0 <= now_s - plot.shown_s[1] < span_s / plot.width() / 2 or self._drawn is None:
                plot.show_time(now_s - span_s, now_s)
        columns, shown_s = max(plot.width() // 2, 100), plot.shown_s
        is_growing = len(traces.time_s) and traces.time_s[-1] <= shown_s[1] + 5 + 0.01 * np.ptp(shown_s)
        count = traces.count if self._is_following or is_growing else 0
        if (state := (count, columns, None if self._is_following else shown_s)) != self._drawn:
            self._drawn = state
            plot.draw(lambda line: traces.thinned(line.channel, *shown_s, columns))

    def _offer(self) -> None:
        if self.channels.units != self.session.units:
            self.channels.offer(self.session.units)
            self._arrange()

    def _arrange(self) -> None:
        colours, in_pane = self.theme.colours.traces, Counter[str]()
        units = [self.channels.units[name] for name in self.channels.names]
        lines: list[Line] = []
        for name, unit in sorted(zip(self.channels.names, units, strict=True), key=lambda each: units.index(each[1])):
            style = _STYLES[in_pane[unit] // len(colours) % len(_STYLES)]  # only then, since dashes are slow to draw
            lines.append(Line(name, unit, plots.pen(self.plot.canvas, colours[len(lines) % len(colours)], style=style)))
            in_pane[unit] += 1
        self.plot.arrange(lines)
        self.channels.show_lines(lines)
        self._drawn = None

    def _choose_span(self, text: str) -> None:
        self.context.memory.set("span", text)
        self._set_following(True)

    def _set_following(self, is_following: bool) -> None:
        self._is_following, self._drawn = is_following, None
        self.follow.disable_because("The plot follows the present already" if is_following else "")
