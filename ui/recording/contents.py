"""The Record panel's choice of streams, and of how much of each frame they hold."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QCheckBox, QFormLayout, QGridLayout

from ...acquisition.recording.streams import Storage, StreamName
from ...processing.box import Box
from ...processing.measure.regions import Region
from ...processing.recorder.plan import Plan, streams_named
from ..widgets.controls import choice_box, label, show_choice, tooltip

_STREAMS: dict[StreamName, tuple[str, str]] = {
    "raw": ("Raw", "The sensor's own frames. All else can be made from them later."),
    "planes": ("Four planes", "The demosaicked images at 0°, 45°, 90° and 135°."),
    "stokes": ("Stokes", "S0, S1 and S2."),
    "s0": ("S0", "Intensity."),
    "dolp": ("DoLP", "Degree of linear polarization, from 0 to 1."),
    "aolp": ("AoLP", "Angle of linear polarization, in radians."),
    "video": ("Video of the views", "An MP4 with legends: for watching, not for measuring."),
}
_WHOLE, _OFFERED, _REGION = "whole", "offered", "region "


class Contents:
    """Adds its rows to a form."""

    def __init__(
        self,
        form: QFormLayout,
        streams: Sequence[StreamName],
        storage: Storage,
        regions: Callable[[], Sequence[Region]],
    ) -> None:
        self._regions = regions
        self._offered: Box | None = None
        self._listed: dict[str, str] = {}
        grid, self.streams = QGridLayout(), dict[StreamName, QCheckBox]()
        grid.setSpacing(7)
        for place, (stream, (title, about)) in enumerate(_STREAMS.items()):
            box = self.streams[stream] = QCheckBox(title)
            box.setToolTip(tooltip(about))
            box.setChecked(stream in streams)
            grid.addWidget(box, place // 3, place % 3, 1, 3 if stream == "video" else 1)
        self.storage = choice_box({"float32": "32-bit float", "uint16": "16-bit, scaled"})
        show_choice(self.storage, storage)
        self.crop = choice_box({})
        self.bin = choice_box({"1": "Off", "2": "2×2", "4": "4×4"})
        form.addRow(label("Streams", "heading"))
        form.addRow(grid)
        for title, widget, about in (
            ("Numbers as", self.storage, "16-bit takes half the room. Its scale is stored too."),
            ("Crop to", self.crop, "To record a part, draw a region in the Measure panel."),
            (
                "Binning",
                self.bin,
                "Blocks of pixels are averaged. 2×2 takes a quarter of the room.",
            ),
        ):
            widget.setToolTip(tooltip(f"For all but raw. {about}"))
            form.addRow(title, widget)
        self.refresh()

    @property
    def checked(self) -> tuple[StreamName, ...]:
        return tuple(stream for stream, box in self.streams.items() if box.isChecked())

    def plan(self, shape: tuple[int, ...] | None) -> Plan:
        """For frames of this shape, if it is known."""
        self.refresh()
        crop = self._crops().get(self.crop.currentData(), ("", None))[1]
        if crop and shape and min((visible := crop.within(shape))[2:]):
            crop = visible
        side = int(self.bin.currentData())
        return Plan(streams_named(self.checked), self.storage.currentData(), crop=crop, bin=side)

    def show_plan(self, plan: Plan, shape: tuple[int, ...] | None) -> None:
        if plan.crop != self.plan(shape).crop:
            self._offered = plan.crop
            self.refresh()
            show_choice(self.crop, _OFFERED if plan.crop else _WHOLE)
        for stream, box in self.streams.items():
            box.setChecked(stream in plan.streams)
        show_choice(self.storage, plan.storage)
        show_choice(self.bin, str(plan.bin))

    def refresh(self) -> None:
        derived = set(self.checked) - {"raw"}
        self.storage.setEnabled(bool(derived - {"video"}))
        for widget in (self.crop, self.bin):
            widget.setEnabled(bool(derived))
        titles = {key: title for key, (title, _) in self._crops().items()}
        if titles != self._listed:
            self._listed, chosen = titles, self.crop.currentData()
            self.crop.clear()
            for key, title in titles.items():
                self.crop.addItem(title, key)
            self.crop.setCurrentIndex(max(self.crop.findData(chosen), 0))

    def _crops(self) -> dict[str, tuple[str, Box | None]]:
        crops: dict[str, tuple[str, Box | None]] = {_WHOLE: ("Whole picture", None)}
        crops |= {_REGION + region.name: (region.name, region.bounds) for region in self._regions()}
        if box := self._offered:
            crops[_OFFERED] = f"{box.width}×{box.height} at {box.x}, {box.y}", box
        return crops
