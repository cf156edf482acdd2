"""The panel: what its controls do."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
from napari.utils.notifications import show_error
from qtpy.QtWidgets import QFileDialog

from denoise.dictionary import Dictionary
from denoise.napari import layers, work
from denoise.napari.background import Background, in_words, timer
from denoise.napari.form import Form
from denoise.napari.live import LivePreview
from denoise.napari.source import Source

FILES = "Dictionaries (*.npz)"
UNSAVED = "dictionary.npz"  # What the command line calls a dictionary until it is saved.


class Panel(Form):
    """Choose a layer, judge a preview, and denoise it or learn from it."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        # napari hands over a proxy, whose layers would not be the very ones in its events.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.chosen: Any = None
        self._source: Source | None = None
        self._complaint = ""
        self.live, self.job = LivePreview(self.viewer, self), Background(self)
        self._relist = timer(self, self._list_layers)
        self._connect()
        self._list_layers()

    def _connect(self) -> None:
        self.layer.currentIndexChanged.connect(self._choose_layer)
        self.axes.editingFinished.connect(self._axes_typed)
        self.sigma.editingFinished.connect(self._update)
        for menu in self.dictionary, self.planes, self.stripes, self.dtype:
            menu.currentIndexChanged.connect(self._update)
        for box in self.preview, self.hot_pixels, self.fast:
            box.toggled.connect(self._update)
        for slider in self.strength, self.chroma_strength:
            slider.valueChanged.connect(self._update)
        self.removed.toggled.connect(self._show_removed)
        self.denoise.clicked.connect(self._denoise)
        self.learn.clicked.connect(self._learn)
        self.open.clicked.connect(self._open)
        self.save.clicked.connect(self._save)
        self.cancel.clicked.connect(self._cancel)
        self.copy.clicked.connect(self.copy_command)

        self.live.stage.connect(self.preview.setText)
        self.live.found.connect(self._found)
        self.live.dismissed.connect(lambda: self.preview.setChecked(False))
        self.live.background.failed.connect(self._cannot_preview)
        self.job.progressed.connect(self.show_progress)
        self.job.failed.connect(self._fail)
        self.job.ended.connect(self._enable)
        events = self.viewer.layers.events
        for event in events.inserted, events.removed, events.renamed:
            event.connect(self._layers_changed)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._update()

    def hideEvent(self, event: Any) -> None:
        """A panel that is closed leaves no preview behind. One that is minimised is not closed."""
        super().hideEvent(event)
        if not event.spontaneous():
            self.live.stop()

    def _layers_changed(self, _: Any) -> None:
        if self.chosen not in self.viewer.layers:
            self.live.pause()
        # Not at once: napari may be in the middle of removing several layers, the preview too.
        self._relist.start(0)

    def _list_layers(self) -> None:
        sources = [layer for layer in reversed(self.viewer.layers) if layers.is_source(layer)]
        wanted = [self.chosen, self.viewer.layers.selection.active, *sources]
        self.layer.blockSignals(True)
        self.layer.clear()
        for layer in sources:
            self.layer.addItem(layer.name, layer)
        self.layer.setCurrentIndex(next((sources.index(x) for x in wanted if x in sources), -1))
        self.layer.blockSignals(False)
        if self.chosen is None or self.layer.currentData() is not self.chosen:
            self._choose_layer()

    def _choose_layer(self, _: Any = None) -> None:
        if self.chosen is not None:
            self.chosen.events.disconnect(self._read_again)
        self.live.stop()
        self.chosen = self.layer.currentData()
        if self.chosen is not None:
            self.chosen.events.data.connect(self._read_again)
            self.chosen.events.axis_labels.connect(self._read_again)
        self.axes.clear()  # Both were true of the last layer only.
        self.sigma.clear()
        if not self.job.is_busy:
            self.status.clear()
        self._read_again()

    def _axes_typed(self) -> None:
        if self.axes.isModified():
            self.axes.setModified(False)
            self._read_again()

    def _read_again(self, _: Any = None) -> None:
        self._source, self._complaint = None, ""
        self.findings.setText("Measuring the noise…")
        self._update()

    @property
    def _typed_axes(self) -> str:
        return self.axes.text().strip().upper()

    @property
    def source(self) -> Source:
        if self._source is None:
            self._source = Source.of(self.chosen, self._typed_axes)
            if not self._typed_axes:
                self.axes.setPlaceholderText(self._source.axes)
        return self._source

    def _found(self, findings: list[str]) -> None:
        is_guess = self.chosen.ndim > 2 and not self._typed_axes
        self.show_findings([*findings, *[f"its axes are taken for {self.source.axes}"] * is_guess])

    def _show_removed(self, checked: bool) -> None:
        if checked:
            self.preview.setChecked(True)
        self._update()

    def _update(self, _: Any = None) -> None:
        self._enable()
        with self._telling(self._cannot_preview):
            choices = self.choices()
            self.show_command(choices.command_line(self._typed_axes))
            if self.chosen is None:
                self.findings.setText("Open an image to begin.")
            elif self.isVisible():
                shown = self.preview.isChecked(), self.removed.isChecked()
                self.live.follow(self.chosen, self.source, choices, *shown)

    def _enable(self) -> None:
        self.running.setVisible(self.job.is_busy)
        for button in self.denoise, self.learn:
            button.setEnabled(self.chosen is not None and not self.job.is_busy)
        self.save.setEnabled(isinstance(self.dictionary.currentData(), Dictionary))
        self.chroma_strength.setEnabled(self.chosen is not None and self.chosen.rgb)

    def _denoise(self) -> None:
        with self._telling(self._fail):
            layer, source, choices = self.chosen, self.source, self.choices()
            level, box = layers.drawn(self.viewer, layer)

            def job(report: work.Report) -> list[Any]:
                levels = work.denoised(source, choices, report)
                if source.is_lazy:
                    layers.prefetch(levels[level][box], report)
                return levels

            def add(levels: list[Any]) -> None:
                if layer is self.chosen:
                    self.preview.setChecked(False)  # The result covers it.
                    self.live.overlay.remove()
                layers.add_result(self.viewer, layer, levels)
                lazily = " It is denoised as you look at it." * source.is_lazy
                self.status.setText(f"Added “{self.viewer.layers[-1].name}”.{lazily}")

            self._start(job, add)

    def _learn(self) -> None:
        with self._telling(self._fail):
            source, name = self.source, self.chosen.name

            def use(result: tuple[Dictionary, str]) -> None:
                dictionary, outcome = result
                self._offer(f"learned from {name}", replace(dictionary, name=UNSAVED))
                self.status.setText(f"{outcome} Save it to use it elsewhere.")

            self._start(lambda report: work.learned(source, report), use)

    def _start(self, job: Callable[[work.Report], Any], then: Callable[[Any], object]) -> None:
        self.show_progress("Starting", None)
        self.job.start(job, then)
        self._enable()

    def _cancel(self) -> None:
        self.job.cancel()
        self.status.setText("Cancelled.")

    def _open(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open a dictionary", "", FILES)[0]:
            with self._telling(self._fail):
                self._offer(Path(path).name, Dictionary.load(path))

    def _save(self) -> None:
        dictionary = self.dictionary.currentData()
        if path := QFileDialog.getSaveFileName(self, "Save", dictionary.name, FILES)[0]:
            # The dialog has asked about replacing the name that was typed, and no other.
            named = path if path.lower().endswith(".npz") else f"{path}.npz"
            with self._telling(self._fail):
                dictionary.save(named, overwrite=named == path)
                place = self.dictionary.currentIndex()
                self.dictionary.setItemData(place, replace(dictionary, name=named))
                self.dictionary.setItemText(place, Path(named).name)
                self.status.setText(f"Saved {named}.")
                self._update()

    def _offer(self, text: str, dictionary: Dictionary) -> None:
        self.dictionary.addItem(text, dictionary)
        self.dictionary.setCurrentIndex(self.dictionary.count() - 1)

    def _fail(self, message: str) -> None:
        self.status.setText(message)
        show_error(message)

    def _cannot_preview(self, message: str) -> None:
        """Every move of a slider would fail again, so the same message is raised only once."""
        self.live.stop()
        self.findings.setText(message)
        if message != self._complaint:
            show_error(message)
        self._complaint = message

    @contextmanager
    def _telling(self, tell: Callable[[str], None]) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            tell(in_words(error))
