"""The light and dark themes. What is normal is grey, and a colour always comes with a word or a sign."""

from dataclasses import dataclass
from typing import Literal

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

Tone = Literal["plain", "muted", "good", "warning", "alarm"]
SIGNS: dict[Tone, str] = {"plain": "", "muted": "", "good": "✓ ", "warning": "▲ ", "alarm": "✕ "}


@dataclass(frozen=True)
class Colours:
    window: str
    panel: str
    field: str
    line: str
    plain: str
    muted: str
    accent: str
    good: str
    warning: str
    alarm: str
    warning_ground: str
    alarm_ground: str
    reference: str
    traces: tuple[str, ...]


THEMES = {
    "light": Colours(
        "#e9ecf0", "#ffffff", "#f6f7f9", "#c9cfd7", "#1c2530", "#5b6673", "#1f5fa8", "#1b6e3c", "#8a5200", "#b3261e",
        "#ffe7b3", "#ffd6d2", "#b4bdc9",
        ("#1f5fa8", "#c8640a", "#1b8a5a", "#a23b9b", "#0e8a9c", "#8a6d00", "#c2334d", "#55606e"),
    ),
    "dark": Colours(
        "#14181d", "#1e242b", "#282f38", "#3a434f", "#e8ecf1", "#9ba7b5", "#6db3ff", "#6fd496", "#ffc45c", "#ff8f87",
        "#4a3708", "#5c1a16", "#4f5b6b",
        ("#6db3ff", "#ffa64d", "#5fd3a0", "#e08fdb", "#55d4e6", "#e3cd5a", "#ff8499", "#b4bfcc"),
    ),
}  # fmt: skip
_STYLE = """
QFrame#panel {{ background: {panel}; border: 1px solid {line}; border-radius: 6px; }}
QLabel[role="title"] {{ color: {muted}; font-weight: 600; }}
QLabel[tone="muted"] {{ color: {muted}; }}
QLabel[tone="good"] {{ color: {good}; }}
QLabel[tone="warning"] {{ color: {warning}; }}
QLabel[tone="alarm"] {{ color: {alarm}; }}
QFrame#banner {{ border: 1px solid {line}; border-radius: 6px; }}
QFrame#banner[tone="warning"] {{ background: {warning_ground}; border-color: {warning}; }}
QFrame#banner[tone="alarm"] {{ background: {alarm_ground}; border-color: {alarm}; }}
QLabel#badge {{ border: 2px solid {plain}; border-radius: 4px; padding: 4px 10px; font-weight: 700; }}
QLabel#badge[tone="muted"] {{ border-color: {line}; }}
QLabel#badge[tone="alarm"] {{ background: {alarm_ground}; border-color: {alarm}; }}
QLabel#badge[tone="warning"] {{ background: {warning_ground}; border-color: {warning}; }}
QPushButton {{ background: {field}; border: 1px solid {line}; border-radius: 4px; padding: 5px 12px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {accent}; }}
QPushButton:pressed, QPushButton:checked {{ background: {line}; }}
QPushButton[role="main"] {{ background: {accent}; border-color: {accent}; color: {panel}; font-weight: 600; }}
QPushButton[role="main"]:focus {{ border-color: {plain}; }}
QPushButton#stop {{ background: #c5221a; border: 1px solid #8f1610; color: white; font-size: 20px; font-weight: 700; }}
QPushButton#stop:pressed {{ background: #8f1610; }}
QPushButton:disabled, QPushButton#stop:disabled {{
    background: transparent; border: 1px dashed {line}; color: {muted}; }}
QLineEdit {{ background: {field}; border: 1px solid {line}; border-radius: 4px; padding: 4px; }}
QLineEdit:focus {{ border-color: {accent}; }}
QLineEdit[tone="alarm"] {{ border: 2px solid {alarm}; padding: 3px; }}
QTabWidget::pane {{ border: 0; }}
QTabBar::tab {{ padding: 5px 16px; margin-bottom: 4px; border-bottom: 3px solid transparent; color: {muted}; }}
QTabBar::tab:selected {{ border-color: {accent}; color: {plain}; }}
QTreeView {{ background: {panel}; border: 0; }}
QCheckBox::indicator:unchecked, QTreeView::indicator:unchecked {{
    border: 1px solid {muted}; border-radius: 2px; width: 11px; height: 11px; }}
QTreeView::item {{ padding: 2px 4px; }}
QHeaderView::section {{
    background: {panel}; color: {muted}; border: 0; border-bottom: 1px solid {line}; padding: 3px 6px; }}
QProgressBar {{ background: {field}; border: 1px solid {line}; border-radius: 3px; max-height: 10px; }}
QProgressBar::chunk {{ background: {accent}; }}
QSplitter::handle {{ background: {window}; }}
QToolTip {{ background: {panel}; color: {plain}; border: 1px solid {line}; }}
"""


class Theme(QObject):
    changed = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self.use(name)

    def use(self, name: str) -> None:
        self.name = name if name in THEMES else "light"
        colours = self.colours = THEMES[self.name]
        role, palette = QPalette.ColorRole, QPalette(QColor(colours.field), QColor(colours.window))
        for roles, colour in (
            ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), colours.plain),
            ((role.Base, role.ToolTipBase, role.HighlightedText), colours.panel),
            ((role.AlternateBase, role.Button), colours.field),
            ((role.Highlight, role.Link, role.Accent), colours.accent),
            ((role.PlaceholderText,), colours.muted),
        ):
            for each in roles:
                palette.setColor(each, QColor(colour))
        for each in (role.WindowText, role.Text, role.ButtonText):
            palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(colours.muted))
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        if application.styleSheet() != (sheet := _STYLE.format(**vars(colours))):  # every widget is styled anew
            application.setStyleSheet("")  # or they would keep the old palette
            application.setStyle("Fusion")
            application.setPalette(palette)
            application.setStyleSheet(sheet)
        self.changed.emit()

    def of(self, tone: Tone) -> QColor:
        return QColor(getattr(self.colours, tone))
