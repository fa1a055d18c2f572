"""The channels to tick for a plot. The ticked ones come first, and are its legend."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QIcon, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QLineEdit, QTreeWidgetItem, QWidget

from gui.context import Context
from gui.panes import Line
from gui.table import Table
from gui.widgets import column

_SAMPLE = QSize(30, 16)  # of a line, long enough to show its dashes


class ChannelList(QWidget):
    chosen = Signal()
    full = Signal()  # a tick was taken back

    def __init__(
        self, context: Context, key: str, at_first: list[str], fits: Callable[[list[str]], bool], *columns: str
    ) -> None:
        """The ticks are remembered under `key`. `fits` is asked with each one's unit. A column takes a value."""
        super().__init__()
        self._memory, self._key, self._at_first, self._fits = context.memory, key, at_first, fits
        self.units: Mapping[str, str] = {}
        self.names: list[str] = []
        self.search = QLineEdit(placeholderText="Find a channel", clearButtonEnabled=True)
        self.search.textChanged.connect(lambda _: self._filter())
        self.table = Table(context.theme, {"Channel": 0} | dict.fromkeys(columns, 11), right=list(columns))
        self.table.setIconSize(_SAMPLE)
        self.table.itemChanged.connect(self._ticked)
        self._items: dict[str, QTreeWidgetItem] = {}
        self.setLayout(column(self.search, self.table))
        self.setMinimumWidth(260)

    def offer(self, units: Mapping[str, str]) -> None:
        self.units, self.names = units, []
        for name in map(str, self._memory.get(self._key, self._at_first)):
            self.names += [name] if name in units and name not in self.names and self._has_room(name) else []
        with QSignalBlocker(self.table):
            self.table.clear()
            self._items = {name: self.table.add_row((name,)) for name in dict.fromkeys([*self.names, *units])}
            for name, item in self._items.items():
                item.setCheckState(0, Qt.CheckState.Checked if name in self.names else Qt.CheckState.Unchecked)
        self._filter()

    def show_values(self, texts: Mapping[str, str], place: int = 0) -> None:
        with QSignalBlocker(self.table):
            for name, text in texts.items():
                self._items[name].setText(1 + place, text)

    def show_lines(self, lines: Sequence[Line]) -> None:
        with QSignalBlocker(self.table):
            for name, item in self._items.items():
                own = [line for line in lines if line.channel == name]
                item.setIcon(0, _sample(own) if own else QIcon())
                for place in range(1, self.table.columnCount()):
                    item.setText(place, "")

    def _has_room(self, name: str) -> bool:
        return self._fits([self.units[each] for each in (*self.names, name)])

    def _ticked(self, item: QTreeWidgetItem) -> None:
        name = item.text(0)
        if (is_ticked := item.checkState(0) == Qt.CheckState.Checked) == (name in self.names):
            return
        if is_ticked and not self._has_room(name):
            item.setCheckState(0, Qt.CheckState.Unchecked)
            self.full.emit()
            return
        self.names = [*self.names, name] if is_ticked else [each for each in self.names if each != name]
        self._memory.set(self._key, self.names)
        self.chosen.emit()

    def _filter(self) -> None:
        wanted = self.search.text().strip().lower().replace(" ", "_")
        for name, item in self._items.items():
            item.setHidden(wanted not in name)


def _sample(lines: list[Line]) -> QIcon:
    image = QPixmap(_SAMPLE * 2)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        for line in reversed(lines):
            painter.setPen(QPen(line.pen.color(), 14 if line.recording else 4, line.pen.style()))
            painter.drawLine(0, image.height() // 2, image.width(), image.height() // 2)
    return QIcon(image)
