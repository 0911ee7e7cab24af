"""Using the window: the mouse on its panes, by frame pixels, and pausing."""

from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest

LEFT = Qt.MouseButton.LeftButton


def _spot(window, x, y):
    canvas = window.panes.shown[0].canvas
    return canvas.viewport(), canvas.mapFromScene(canvas.view_box.mapViewToScene(QPointF(x, y)))


def click(window, x, y):
    viewport, place = _spot(window, x, y)
    QTest.mouseClick(viewport, LEFT, pos=place)


def drag(window, start, end):
    (viewport, first), (_, last) = _spot(window, *start), _spot(window, *end)
    QTest.mousePress(viewport, LEFT, pos=first)
    QTest.mouseMove(viewport, last)
    QTest.mouseRelease(viewport, LEFT, pos=last)


def come_to_rest(window, until):
    """Once paused, a frame may still be on its way to the screen."""
    stream, panes = window.session.stream, window.panes

    def shows_newest():
        screen = panes.screen_shown
        return screen and screen.processed.result.frame is stream.ring.newest().frame

    until(lambda: stream.paused and shows_newest())
    window.tick()
