"""Where a test is: its step, the cycle's second, the soak, and what the bench waits for."""

from collections import deque

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QProgressBar, QTabWidget, QWidget

from gui.context import Context, View
from gui.link import Json
from gui.numbers import clock_text
from gui.session import Session
from gui.theme import Theme
from gui.widgets import Label, OneLine, Panel, column, row

_BETWEEN_RUNS = {"reporting": "Writing the report", "tripped": "Tripped"}


def position(session: Session) -> tuple[str, str, float | None]:
    """The step; how far it is; and that as a share, where its end is known."""
    seen, job = session.seen, session.job
    if session.silence:
        return "", "", None
    if not job:
        return _BETWEEN_RUNS.get(seen["state"]) or seen["step"], "", None
    if cycle := job["cycle"]:
        return (
            seen["step"],
            f"second {cycle['second']:.0f} of {cycle['last']:.0f}",
            (cycle["second"] - cycle["first"]) / max(cycle["last"] - cycle["first"], 1),
        )
    if soak := job["soak"]:
        aim_s = sum(soak["window_s"]) / 2
        return seen["step"], f"restart in {clock_text(aim_s - soak['second'])}", soak["second"] / aim_s
    if (left_s := seen["step_left_s"]) is None:
        return seen["step"], f"for {clock_text(seen['step_s'])}", None
    return seen["step"], f"{clock_text(left_s)} left", seen["step_s"] / max(seen["step_s"] + left_s, 1e-6)


def _show_share(bar: QProgressBar, share: float | None) -> None:
    bar.setValue(round(100 * min(max(share or 0.0, 0.0), 1.0)))
    bar.setVisible(share is not None)


class Progress(View):
    """In one line, beside the tabs."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.label, self._bar = OneLine(), QProgressBar(textVisible=False)
        self.label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._bar.setFixedWidth(120)
        layout = row(self.label, self._bar)
        layout.setStretch(0, 1)
        layout.setContentsMargins(0, 0, 0, 8)
        self.setLayout(layout)

    def sizeHint(self) -> QSize:
        """The tabs place their corner by this alone."""
        tabs = self.parentWidget()
        room_px = tabs.width() - tabs.tabBar().sizeHint().width() if isinstance(tabs, QTabWidget) else 0
        return QSize(max(room_px - 20, 0), super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(0, 0)

    def refresh(self) -> None:
        step, how_far, share = position(self.session)
        waiting = self.session.seen["waiting_for"] if step else None
        self.label.say(", ".join(filter(None, (step, f"waiting: {waiting}" if waiting else how_far))))
        _show_share(self._bar, share)


class _SoakBar(QWidget):
    """The time so far, and the window in which the engine must be cranked."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.soak: Json = {"second": 0.0, "window_s": [1.0, 1.0]}
        self.setFixedHeight(22 + self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        (first_s, last_s), colours = self.soak["window_s"], self._theme.colours
        px_s = self.width() / (1.1 * last_s)
        with QPainter(self) as painter:
            painter.fillRect(QRectF(0, 5, self.width(), 10), QColor(colours.window))
            painter.fillRect(QRectF(0, 5, self.soak["second"] * px_s, 10), QColor(colours.accent))
            painter.setPen(self._theme.of("plain"))
            painter.drawRect(QRectF(first_s * px_s, 1, (last_s - first_s) * px_s, 18))
            text = (
                f"Soaked for {clock_text(self.soak['second'])}. Window: {clock_text(first_s)} to {clock_text(last_s)}"
            )
            painter.drawText(QRectF(0, 22, last_s * px_s, self.height() - 22), Qt.AlignmentFlag.AlignRight, text)


class Sequence(View):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.step, self.how_far, self.waiting = OneLine(scale=1.7), Label(scale=1.7), Label(wraps=True)
        self._bar, self.soak = QProgressBar(textVisible=False), _SoakBar(self.theme)
        self.results = Label(wraps=True)
        self._results: deque[Json] = deque(maxlen=4)
        self.session.logged.connect(self._note)
        self.session.attached.connect(lambda: self._results.clear())
        top = row(self.step, self.how_far)
        top.setStretch(0, 1)
        self._panel = Panel("Sequence", top, self._bar, self.soak, self.waiting, None, self.results)
        self._panel.setMinimumHeight(136)
        self.setLayout(column(self._panel))

    def refresh(self) -> None:
        session, (step, how_far, share) = self.session, position(self.session)
        job = None if session.silence else session.job
        self.step.say(step or session.silence, "plain" if step else "muted")
        self.how_far.say(how_far)
        soak = job and job["soak"]
        _show_share(self._bar, None if soak else share)
        self.soak.setVisible(bool(soak))
        if soak:
            self.soak.soak = soak
            self.soak.update()
        self.waiting.say(f"Waiting: {session.seen['waiting_for']}" if job and session.seen["waiting_for"] else "")
        self.results.say(" · ".join(each["text"] for each in self._results))
        self._panel.title.say(
            f"Sequence: {session.job_name}, for {clock_text(session.seen['now_s'] - job['start_s'])}"
            if job
            else "Sequence"
        )

    def _note(self, event: Json) -> None:
        """What the run has found so far, and how it ended. The next run's first step clears it."""
        if event["kind"] == "step" and any(each["kind"] == "end" for each in self._results):
            while self._results and self._results[0]["time_s"] < event["time_s"]:  # its own notes may precede it
                self._results.popleft()
        if event["kind"] in ("note", "notice", "end") and not event["text"].startswith("Report"):
            self._results.append(event)
