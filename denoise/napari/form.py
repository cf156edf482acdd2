"""The panel's controls and their layout. `panel.py` says what they do."""

import re

from qtpy import QtWidgets as qt
from qtpy.QtCore import QSize, Qt
from superqt import QCollapsible, QLabeledDoubleSlider

from denoise.errors import DenoiseError
from denoise.napari.choices import Choices
from denoise.pipeline.settings import PLANES, STRIPES

STRONGEST = 2.0
JOINER = "\N{WORD JOINER}"
# The notes of a plan name flags, and these are their controls.
CONTROLS = {
    r"--hot-pixels": "“Replace hot pixels”",
    r"--stripes (\w+)": r"“Stripes: \1”",
    r"--dtype (\w+)": r"“Result: \1”",
    r"--axes (\w+)": r"“Axes: \1”",
}


class Form(qt.QScrollArea):
    """It scrolls, so that unfolding the options never pushes the window off a small screen."""

    def __init__(self) -> None:
        super().__init__()
        self.layer, self.dictionary = _menu({}), _menu({"built-in": "builtin"})
        self.findings, self.status, self.command = _text(), _text(), _text()
        self.strength = _slider("0.7 keeps some grain; 1.5 smooths more.")
        self.preview = _box("Preview", "Denoise the part in view.")
        self.preview.setChecked(True)
        self.removed = _box("Show what was removed", "It should look like noise alone.")
        self.denoise = qt.QPushButton("Denoise")
        self.learn = qt.QPushButton("Learn from this layer")
        self.open, self.save = qt.QPushButton("Open…"), qt.QPushButton("Save…")
        self.bar, self.cancel = qt.QProgressBar(), qt.QPushButton("Cancel")
        self.copy = qt.QPushButton("Copy")

        self.axes, self.sigma = qt.QLineEdit(), qt.QLineEdit()
        self.axes.setToolTip("A letter for each axis, such as TZCYX. C is never RGB; S may be.")
        self.sigma.setToolTip("The σ of white noise, in the layer's own units.")
        self.sigma.setPlaceholderText("estimate")
        self.planes = _menu({name: name for name in PLANES})
        self.planes.setToolTip("Whether neighbouring planes help each other.")
        self.chroma_strength = _slider("A further factor, for the colour noise of RGB layers.")
        self.stripes = _menu({"leave": None} | {name: name for name in STRIPES})
        self.stripes.setToolTip("Remove offsets of whole lines.")
        self.dtype = _menu({"same type": None, "float32": "float32"})
        self.dtype.setToolTip("Faint counts need float32.")
        self.hot_pixels = _box("Replace hot pixels", "Otherwise they stay: they may be stars.")
        self.fast = _box("Fast", "Trade a little quality for speed.")

        self.more = QCollapsible("More options…")
        self.more.toggleButton().setIconSize(QSize(0, 0))  # Its arrow is black in a dark theme.
        self.more.addWidget(
            _rows(
                ("Axes", self.axes),
                ("Planes", self.planes),
                ("Noise σ", self.sigma),
                ("Colour strength", self.chroma_strength),
                ("Stripes", self.stripes),
                ("Result", self.dtype),
                (self.hot_pixels,),
                (self.fast,),
            )
        )
        self.more.layout().setContentsMargins(0, 0, 0, 0)
        self.running = _beside(self.bar, self.cancel)
        self.running.hide()
        self.setWidget(
            _rows(
                ("Layer", self.layer),
                (self.findings,),
                ("Strength", self.strength),
                (_beside(self.preview, self.removed),),
                ("Dictionary", self.dictionary),
                (_beside(self.learn, self.open, self.save),),
                (self.denoise,),
                (self.running,),
                (self.status,),
                (self.more,),
                (_beside(qt.QLabel("The same for a folder:"), self.copy),),
                (self.command,),
            )
        )
        self.command.setStyleSheet("font-family: monospace")
        self.command.setTextInteractionFlags(Qt.TextInteractionFlag.NoTextInteraction)
        self.setWidgetResizable(True)
        self.setFrameShape(qt.QFrame.Shape.NoFrame)
        scroll_bar = self.verticalScrollBar().sizeHint().width()
        self.setMinimumWidth(self.widget().minimumSizeHint().width() + 2 * scroll_bar)

    def choices(self) -> Choices:
        text = self.sigma.text().strip()
        try:
            sigma = float(text.replace(",", ".")) if text else None
        except ValueError:
            raise DenoiseError(f"Noise σ must be a number, or empty, not {text!r}.") from None
        return Choices(
            dictionary=self.dictionary.currentData(),
            strength=round(self.strength.value(), 2),
            chroma_strength=round(self.chroma_strength.value(), 2),
            sigma=sigma,
            planes=self.planes.currentData(),
            hot_pixels=self.hot_pixels.isChecked(),
            stripes=self.stripes.currentData(),
            dtype=self.dtype.currentData(),
            fast=self.fast.isChecked(),
        )

    def show_findings(self, findings: list[str]) -> None:
        sentences = []
        for finding in findings:
            finding = re.sub(r"^(is|was|looks) ", r"it \1 ", finding)
            sentences.append(finding[0].upper() + finding[1:] + ".")
        text = "\n".join(sentences)
        for flag, control in CONTROLS.items():
            text = re.sub(flag, f"{control}, under More options,", text)
        self.findings.setText(text)

    def show_command(self, line: str) -> None:
        """Lines would break inside a flag without the joiners, which “Copy” leaves out."""
        self.command.setText(line.replace("-", f"-{JOINER}"))

    def copy_command(self) -> None:
        qt.QApplication.clipboard().setText(self.command.text().replace(JOINER, ""))

    def show_progress(self, stage: str, done: float | None) -> None:
        self.status.setText(f"{stage}…")
        self.bar.setMaximum(0 if done is None else 100)
        self.bar.setValue(round(100 * (done or 0)))


def _text() -> qt.QLabel:
    label = qt.QLabel()
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setMinimumWidth(1)  # or a long path would widen the panel
    return label


def _menu(items: dict[str, str | None]) -> qt.QComboBox:
    menu = qt.QComboBox()
    menu.setSizeAdjustPolicy(qt.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    for text, value in items.items():
        menu.addItem(text, value)
    return menu


def _slider(tip: str) -> QLabeledDoubleSlider:
    slider = QLabeledDoubleSlider(Qt.Orientation.Horizontal)
    slider.setRange(0, STRONGEST)
    slider.setSingleStep(0.05)
    slider.setPageStep(0.1)
    slider.setValue(1)
    slider.setToolTip(tip)
    return slider


def _box(text: str, tip: str) -> qt.QCheckBox:
    box = qt.QCheckBox(text)
    box.setToolTip(tip)
    return box


def _beside(*widgets: qt.QWidget) -> qt.QWidget:
    """The first takes the room that is to spare."""
    row = qt.QWidget()
    layout = qt.QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for place, widget in enumerate(widgets):
        layout.addWidget(widget, int(place == 0))
    return row


def _rows(*rows: tuple) -> qt.QWidget:
    page = qt.QWidget()
    layout = qt.QFormLayout(page)
    layout.setFieldGrowthPolicy(qt.QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for row in rows:
        layout.addRow(*row)
    return page
