"""Run a job off the interface's thread, and bring its progress and its end back to it."""

import threading
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from denoise.errors import DenoiseError
from denoise.napari.work import Report


class Cancelled(BaseException):
    """Raised in a job's thread when it next reports, to unwind it."""


class Background(QObject):
    """One job at a time: a new one cancels the last, and begins when that has stopped.

    The threads are our own. Qt's pool may have only one, which learning would keep from previews,
    and napari waits for that pool before it quits.
    """

    progressed = Signal(str, object)
    failed = Signal(str)
    ended = Signal()  # However it ended.
    _called = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._current: object | None = None
        self._turn = threading.Lock()
        self._called.connect(self._call)

    @property
    def is_busy(self) -> bool:
        return self._current is not None

    def start(self, job: Callable[[Report], Any], then: Callable[[Any], object]) -> None:
        """Call `job` on another thread, and `then` with its result on this one."""
        self._current = token = object()
        threading.Thread(target=self._run, args=(token, job, then), daemon=True).start()

    def cancel(self) -> None:
        if self.is_busy:
            self._end(lambda: None)

    def _run(self, token: object, job: Callable[[Report], Any], then: Callable) -> None:
        def send(call: Callable[[], object]) -> None:
            if token is not self._current:
                raise Cancelled
            try:
                self._called.emit(token, call)
            except RuntimeError:  # The window has been closed.
                raise Cancelled from None

        def report(stage: str, done: float | None) -> None:
            send(lambda: self.progressed.emit(stage, done))

        try:
            with self._turn:
                send(lambda: None)
                try:
                    result = job(report)
                except Exception as error:
                    message = in_words(error)
                    send(lambda: self._end(lambda: self.failed.emit(message)))
                else:
                    send(lambda: self._end(lambda: then(result)))
        except Cancelled:
            pass

    def _call(self, token: object, call: Callable[[], object]) -> None:
        if token is self._current:
            call()

    def _end(self, last: Callable[[], object]) -> None:
        self._current = None
        try:
            last()
        except Exception as error:
            self.failed.emit(in_words(error))
        self.ended.emit()


def timer(owner: QObject, call: Callable[[], object]) -> QTimer:
    """Return a timer that calls once after each start, unless its owner is deleted first."""
    made = QTimer(owner)
    made.setSingleShot(True)
    made.timeout.connect(call)
    return made


def in_words(error: Exception) -> str:
    """One line for a notification."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Open the layer as a Dask or Zarr array, or crop it."
    text = str(error).strip().partition("\n")[0]
    return text if isinstance(error, DenoiseError) else f"{type(error).__name__}: {text}"
