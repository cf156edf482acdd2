"""Keep the preview in step with the view and the choices."""

from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from denoise.napari import layers
from denoise.napari.background import Background, in_words
from denoise.napari.choices import Choices
from denoise.napari.preview import Previewer, Shown
from denoise.napari.source import Box, Source
from denoise.napari.work import Report

PAUSE = 120  # Milliseconds for which the view must rest before it is denoised.
# The most that is previewed, in a plane alone and with its neighbours: a second or two of work.
LARGEST, LARGEST_DEEP = 1024, 512


class LivePreview(QObject):
    """Finds a layer's noise and previews it, on a thread of its own."""

    began = Signal()
    found = Signal(list)
    dismissed = Signal()  # The user has deleted the preview's layer.

    def __init__(self, viewer: Any, parent: QObject) -> None:
        super().__init__(parent)
        self.viewer, self.overlay = viewer, layers.Overlay(viewer)
        self.background = Background(self)
        self.background.ended.connect(self._catch_up)
        self.layer: Any = None
        self._is_stale = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._update)
        self.previewer: Previewer | None = None

        camera, dims = viewer.scene.camera.events, viewer.dims.events
        for event in camera.center, camera.zoom, dims.point, dims.order, dims.ndisplay:
            event.connect(self._moved)
        viewer.canvas.events.size.connect(self._moved)
        viewer.layers.events.removed.connect(self._removed)

    @property
    def is_busy(self) -> bool:
        return self.background.is_busy or self._timer.isActive()

    def follow(
        self, layer: Any, source: Source, choices: Choices, visible: bool, removed: bool
    ) -> None:
        """Preview this from now on. Unless it is `visible`, only find its noise."""
        if layer is not self.layer:
            self.stop()
            for name in (*layers.LOOK, *layers.PLACING, "affine", "visible", "name"):
                getattr(layer.events, name).connect(self._moved)
        if not (self.previewer and self.previewer.suits(source, choices)):
            self.previewer = Previewer(source, choices)
            self.background.cancel()
        self.layer, self.choices, self.visible, self.removed = layer, choices, visible, removed
        if not visible:
            self.overlay.remove()
        # A slider that is dragged must not cancel each preview before it is shown.
        self._is_stale = True
        self._catch_up()

    def stop(self) -> None:
        self.pause()
        self.overlay.remove()

    def pause(self) -> None:
        """Stop all work, but leave the viewer's layers alone."""
        if self.layer is not None:
            self.layer.events.disconnect(self._moved)
        self.layer, self.previewer, self._is_stale = None, None, False
        self._timer.stop()
        self.background.cancel()

    def _moved(self, _: Any = None) -> None:
        if self.layer is not None and self.visible:
            self._timer.start(PAUSE)

    def _removed(self, event: Any) -> None:
        if event.value is self.overlay.layer:
            self.overlay.layer = None
            self.dismissed.emit()

    def _catch_up(self) -> None:
        if self._is_stale and not self.background.is_busy:
            self._timer.start(0)

    def _update(self) -> None:
        self._is_stale = False
        try:
            self._start()
        except Exception as error:
            self.background.failed.emit(in_words(error))

    def _start(self) -> None:
        previewer, choices = self.previewer, self.choices
        assert previewer is not None
        wanted = self.visible and self.layer.visible
        view = layers.in_view(self.viewer, self.layer) if wanted else None
        remarks = (
            ["the preview needs a 2-D view"] if wanted and self.viewer.dims.ndisplay > 2 else []
        )

        def job(report: Report) -> tuple[Box, Shown] | None:
            is_deep = previewer.schedule.axis is not None
            if view is None:
                return None
            box = layers.middle_of(view, LARGEST_DEEP if is_deep else LARGEST)
            if box != view:
                remarks.append("only the middle of the view is previewed; zoom in to judge it")
            return box, previewer.show(box, choices, lambda: report("Previewing", None))

        def show(result: tuple[Box, Shown] | None) -> None:
            self.found.emit([*previewer.findings, *remarks])
            if result and self.visible:
                self.overlay.show(self.layer, *result, self.removed)
            else:
                self.overlay.remove()

        self.began.emit()
        self.background.start(job, show)
