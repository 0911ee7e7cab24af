"""What the derived views need: the polarizer's angle, the reference, the light and the surface."""

from pathlib import Path

from pydantic import BaseModel, Field
from PySide6.QtWidgets import QCheckBox, QDial, QDoubleSpinBox, QHBoxLayout

from ...processing.live.station import LiveStation, frames_text
from ...processing.measure.reference import save_reference
from ...processing.measure.setup import USUAL_COLOURS_NM, Optics, Setup
from ...processing.views import VIEWS
from ..panes import PaneGrid
from ..widgets.controls import (
    button,
    choice_box,
    form,
    label,
    number_box,
    row,
    show_choice,
    show_number,
    tooltip,
)
from ..widgets.dialogs import ask_what_to_open, ask_where_to_save
from ..widgets.panel import Panel

_SECTION = "views"
_DIAL_AT_ZERO = 270  # Qt's dial counts clockwise from the bottom.


class _Remembered(BaseModel):
    """Thickness and coefficient belong to one part, so they are left to recipes."""

    colour_blind: bool = False
    paint_invalid: bool = False
    optics: Optics = Field(default_factory=Optics)


class ViewsPanel(Panel):
    title, icon = "Views", "layers-outline"

    def __init__(self, station: LiveStation, panes: PaneGrid) -> None:
        super().__init__()
        viewer = self.viewer = station.viewer
        self.station, self._panes = station, panes
        remembered = viewer.preferences.recall(_SECTION, _Remembered)
        viewer.set_look(
            colour_blind=remembered.colour_blind,
            paint_invalid=remembered.paint_invalid,
            setup=Setup(remembered.optics),
        )
        self.paint_invalid = QCheckBox("Paint saturated and too-dark pixels")
        self.paint_invalid.clicked.connect(lambda on: viewer.set_look(paint_invalid=on))
        self.colour_blind = QCheckBox("Colour-blind-safe colours")
        self.colour_blind.clicked.connect(lambda on: viewer.set_look(colour_blind=on))
        self.column.addWidget(self.paint_invalid)
        self.column.addWidget(self.colour_blind)
        self._add_polarizer()
        self._add_reference()
        self._add_surface()
        self.column.addStretch()
        panes.changed.connect(self._make_room_for_keys)

    def tick(self) -> None:
        self._make_room_for_keys()
        if not self.isVisible():
            return
        look = self.viewer.look
        optics, reference = look.setup.optics, look.setup.reference
        self.paint_invalid.setChecked(look.paint_invalid)
        self.colour_blind.setChecked(look.colour_blind)
        show_number(self.polarizer, look.polarizer_deg)
        if self._dial_deg() != round(look.polarizer_deg) % 180:
            self.dial.blockSignals(True)
            self.dial.setValue((_DIAL_AT_ZERO - round(look.polarizer_deg)) % 360)
            self.dial.blockSignals(False)
        self.reference.setText(
            f"Taken {reference.taken.astimezone():%d %b %H:%M}, from {frames_text(reference)}."
            if reference
            else "None yet. Remove the part, then take one."
        )
        self.save.setEnabled(reference is not None)
        show_choice(self.light, optics.light)
        for key, box in self.optics.items():
            show_number(box, getattr(optics, key) or 0)
        result = self.viewer.session.result
        in_colour = bool(result and result.frame.layout.colours)
        self._form.setRowVisible(self._colours_row, in_colour)
        self._form.setRowVisible(self.optics["wavelength_nm"], not in_colour)
        for box, nm in zip(self.colours, optics.wavelengths_nm or USUAL_COLOURS_NM, strict=True):
            show_number(box, nm)
        show_choice(self.reflection, look.reflection)
        show_number(self.index, look.refractive_index)

    def shut_down(self) -> None:
        look, optics = self.viewer.look, self.viewer.look.setup.optics
        values = _Remembered(
            colour_blind=look.colour_blind,
            paint_invalid=look.paint_invalid,
            optics=optics.model_copy(update={"thickness_mm": None, "coefficient_brewster": None}),
        )
        self.viewer.preferences.remember(_SECTION, values)

    def _add_polarizer(self) -> None:
        self.heading("Virtual polarizer")
        self.dial = QDial()
        self.dial.setRange(0, 360)
        self.dial.setWrapping(True)
        self.dial.setPageStep(15)
        self.dial.setNotchesVisible(True)
        self.dial.setNotchTarget(8)
        self.dial.setFixedSize(92, 92)
        self.dial.setValue(_DIAL_AT_ZERO)
        self.dial.valueChanged.connect(lambda _: self._turn_polarizer(self._dial_deg()))
        self.polarizer = number_box(0, 180, 1, "°")
        self.polarizer.setWrapping(True)
        self.polarizer.valueChanged.connect(self._turn_polarizer)
        beside = form()
        beside.addRow("Angle", self.polarizer)
        beside.addRow(label("Turn the dial to dim or brighten reflections.", "muted", wrap=True))
        layout = QHBoxLayout()
        layout.addWidget(self.dial)
        layout.addLayout(beside, 1)
        self.column.addLayout(layout)

    def _add_reference(self) -> None:
        self.heading("Reference, for stress and differences")
        self.reference = label(role="muted", wrap=True)
        self.take = button(
            "Take", lambda: self.station.take_reference(self.with_part.isChecked()), primary=True
        )
        self.save = button("Save…", self._save_reference)
        self.light = choice_box(
            {
                "circular-right": "Circular, right",
                "circular-left": "Circular, left",
                "linear": "Linear",
            }
        )
        self.light.activated.connect(
            lambda _: self.station.change_optics(light=self.light.currentData())
        )
        self.optics: dict[str, QDoubleSpinBox] = {}
        layout = form()
        layout.addRow(self.reference)
        layout.addRow(row(self.take, button("Open…", self._open_reference), self.save))
        self.with_part = QCheckBox("It shows a good part")
        self.with_part.setToolTip(
            tooltip("For differences from that part. Stress needs the light alone.")
        )
        layout.addRow(self.with_part)
        layout.addRow("Backlight", self.light)
        self.colours = [number_box(100, 20_000) for _ in range(3)]
        for box in self.colours:
            box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
            box.setToolTip(tooltip("The wavelengths of the red, green and blue light."))
            box.valueChanged.connect(lambda _: self._set_wavelengths())
        self._form, self._colours_row = layout, row(*self.colours)
        layout.addRow("R, G, B nm", self._colours_row)
        for key, text, box in (
            ("wavelength_nm", "Wavelength", number_box(100, 20_000, 1, "nm")),
            ("thickness_mm", "Thickness", number_box(0, 10_000, 3, "mm")),
            ("coefficient_brewster", "Coefficient", number_box(0, 100_000, 2, "Br")),
        ):
            self.optics[key] = box
            box.setSpecialValueText("" if box.minimum() else "Not given")
            box.valueChanged.connect(
                lambda v, key=key: self.station.change_optics(**{key: v or None})
            )
            layout.addRow(text, box)
        about = "The material's stress-optic coefficient, from its data sheet. 1 Br is 10⁻¹²/Pa."
        self.optics["coefficient_brewster"].setToolTip(tooltip(about))
        self.column.addLayout(layout)

    def _add_surface(self) -> None:
        viewer = self.viewer
        self.heading("Surface normals")
        self.reflection = choice_box({"diffuse": "Matt, or thermal", "specular": "Shiny"})
        self.reflection.activated.connect(
            lambda _: viewer.set_look(reflection=self.reflection.currentData())
        )
        self.index = number_box(1.01, 5, 2)
        self.index.setSingleStep(0.05)
        self.index.valueChanged.connect(lambda index: viewer.set_look(refractive_index=index))
        layout = form()
        layout.addRow("Surface", self.reflection)
        layout.addRow("Refractive index", self.index)
        self.column.addLayout(layout)

    def _set_wavelengths(self) -> None:
        self.station.change_optics(wavelengths_nm=tuple(box.value() for box in self.colours))

    def _dial_deg(self) -> int:
        return (_DIAL_AT_ZERO - self.dial.value()) % 180

    def _turn_polarizer(self, degrees: float) -> None:
        views = self.viewer.views
        self.viewer.set_look(polarizer_deg=float(degrees) % 180)
        if "polarizer" not in views:  # A dial that changes nothing would seem broken.
            self.viewer.set_views(("polarizer", *views[1:]))

    def _make_room_for_keys(self) -> None:
        panes = self._panes
        has_gaps = any(VIEWS[pane.content.view].has_gaps for pane in panes.shown)
        for pane in panes.panes:
            pane.legend.keep_key_row(has_gaps or self.viewer.look.paint_invalid)

    def _open_reference(self) -> None:
        if path := ask_what_to_open(self, "Open a reference", Path(), "References", "tif"):
            self.station.open_reference(path)

    def _save_reference(self) -> None:
        viewer, reference = self.viewer, self.viewer.look.setup.needed_reference()
        if path := ask_where_to_save(self, "Save the reference", Path(), "References", "tif"):
            viewer.jobs.write(
                lambda: save_reference(reference, path),
                lambda _: viewer.notices.tell(f"Saved the reference as {path}."),
            )
