"""What an operator does with the mouse and the keyboard."""

import time

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtTest import QTest

TABS = ("Live", "Test", "Manual", "Alarms and log", "Instruments", "Runs")
LOAD = "time_s,speed_rpm,torque_nm\n0,600,0\n2,1200,1200\n3000,1200,1200\n"


def pause(seconds):
    """Unlike QTest's wait, it lets the window's other threads run."""
    QTimer.singleShot(round(1000 * seconds), (loop := QEventLoop()).quit)
    loop.exec()


def until(condition, timeout_s=90):
    end_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < end_s, "it never happened"
        pause(0.03)
    return found


def click(button):
    until(lambda: button.isVisible() and button.isEnabled())
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def type_in(field, text):
    field.selectAll()
    QTest.keyClicks(field, str(text))


def pick(box, text):
    QTest.keyClick(box, Qt.Key.Key_Home)
    for _ in range(box.findText(text)):
        QTest.keyClick(box, Qt.Key.Key_Down)
    assert box.currentText() == text


def go_to(window, tab):
    bar = window.tabs.tabBar()
    QTest.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(TABS.index(tab)).center())


def choose(window, text):
    """From the Cell menu."""
    menu = window.cell_menu
    until(lambda: not window.session.silence)  # as it is after a test has kept the window's thread
    menu.popup(window.pos())
    (action,) = (action for action in menu.actions() if action.text() == text)
    QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(action).center())


def simulate(window, speed="As fast as it goes"):
    pick(window.start_page.speed, speed)
    click(window.start_page.simulate)
    until(lambda: window.header.badge.text() == "SIMULATED")
    return window


def attach(window):
    click(window.start_page.attach)
    until(lambda: not window.session.silence)
    return window


def open_cell(window, folder):
    """A cell that `dynocell sim` has written there."""
    type_in(window.start_page.cell.edit, folder / "cell.toml")
    click(window.start_page.open)
    until(lambda: "Ready" in window.header.state.text())
    go_to(window, "Test")
    type_in(window.test.form.engine.edit, folder / "engine.toml")
    return window


def start_test(window, test):
    go_to(window, "Test")
    if isinstance(test, str):
        pick(window.test.kind, test)
    else:
        pick(window.test.kind, "From a file")
        type_in(window.test.file.edit, test)
    click(window.test.start)
    until(lambda: window.header.recording.text().startswith("● Recording"))


def under_load(window, folder):
    (folder / "load.csv").write_text(LOAD)
    start_test(window, folder / "load.csv")
    until(lambda: window.session.value("torque_nm") > 1000)
    return window


def flat(table):
    return "\n".join(" | ".join(row) for row in table.texts())
