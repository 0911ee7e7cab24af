"""TIFF files of one page or many."""

import io
import json
import logging
import math
import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import numpy as np
import tifffile
from pydantic import BaseModel, Field, FiniteFloat, NonNegativeInt

from ..depth import check_size, checked_bit_depth
from ..errors import InputError
from ..frame import Frame
from ..layout import Layout
from ..source import Source, StoredSettings
from .arrays import set_order
from .stack import Stack, check_alpha, cut_off, decoding, has_four_images, lossy_warning

# tifffile logs the damage that we report ourselves, and with no handler that would be printed.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

DESCRIPTION_VERSION = 2
"""Version 2 adds `black_level`, `split` and `settings`. A frame that needs none is version 1."""
_LOSSY = {6, 7, 33007, 34892}  # The compression codes of JPEG.
# JPEG 2000, JPEG XL, JPEG XR, WebP and LERC: the tag does not say whether they lost anything.
_PERHAPS_LOSSY = {33003, 33004, 33005, 34712, 50002, 52546, 22610, 34934, 34927, 50001, 34887}
_MAX_THUMBNAILED_PAGES = 8
# Grey either way up, RGB, palette, YCbCr, and the two kinds of raw.
_GREY_OR_RGB = {0, 1, 2, 3, 6, 32803, 34892}
# How a recording's segments and the results of `process` describe themselves.
_OURS = re.compile(
    r"stokescope (?P<content>\w+); (layout (?P<layout>\S+); (?P<depth>\d+) bits)?"
    r"(; black level (?P<black>\d[\d.e+-]*))?(?P<split>; four angle images)?"
)


class Description(BaseModel):
    """What a raw frame saved by stokescope says of itself, as JSON in its description tag."""

    stokescope: int = DESCRIPTION_VERSION
    source: str = ""
    simulated: bool = False
    layout: str
    bit_depth: int = Field(ge=1, le=16)
    camera: str = ""
    exposure_us: FiniteFloat | None = None
    gain_db: FiniteFloat | None = None
    pixel_format: str = ""
    origin: tuple[NonNegativeInt, NonNegativeInt] = (0, 0)
    thermal: bool = False
    black_level: Annotated[FiniteFloat, Field(ge=0)] | None = None
    split: bool = False
    """The page holds four angle images, interleaved."""
    settings: dict[str, Any] | None = None


def write_raw_frame(
    file: BinaryIO, frame: Frame, source: Source, settings: Mapping[str, Any] | None = None
) -> None:
    """One untouched frame, which opens again with its layout, depth and exposure."""
    known = {key: value for key, value in vars(frame).items() if key in Description.model_fields}
    description = Description(
        stokescope=DESCRIPTION_VERSION if frame.black_level or frame.split or settings else 1,
        source=source.name,
        simulated=source.simulated,
        split=frame.split,
        settings=None if settings is None else dict(settings),
        **known,
    )
    text = json.dumps(description.model_dump())  # ASCII, as TIFF demands.
    content = io.BytesIO()  # Straight to a file, NumPy can miss a full disk and leave it cut off.
    data = frame.joined().data
    tifffile.imwrite(content, data, description=text, metadata=None, photometric="minisblack")
    file.write(content.getbuffer())


class Tiff(Stack):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._settings: StoredSettings | None = None
        with decoding(path):
            self._file: Any = tifffile.TiffFile(path)
        try:
            with decoding(path):
                self._survey()
        except BaseException:
            self.close()
            raise

    def pixels(self, index: int) -> np.ndarray:
        with decoding(self.path):
            index = index if self._order is None else int(self._order[index])
            if self._block is not None:
                return self._block[index]
            page = self._file.pages[self._pages[index]]
            if (page.imagelength, page.imagewidth) != self.shape:
                raise InputError(
                    f"{self.path} has pages of mixed sizes (page {index + 1} is "
                    f"{page.imagewidth}×{page.imagelength}): save one size per file."
                )
            return self._pixels(page)

    def stored_settings(self, index: int) -> StoredSettings | None:
        return self._settings

    def close(self) -> None:
        self._block = None
        self._file.close()

    def _survey(self) -> None:
        file, first = self._file, self._file.pages.first
        self._block: np.ndarray | None = None
        self._pages = range(len(file.pages))
        if len(self._pages) <= _MAX_THUMBNAILED_PAGES:
            self._pages = [n for n in self._pages if not file.pages[n].is_reduced]
            if not self._pages and first.subifds:
                raise InputError(
                    f"{self.path} shows only a preview, as a DNG does: save it as a plain TIFF."
                )
            self._pages = self._pages or [0]
            first = file.pages[self._pages[0]]
        self.shape = first.imagelength, first.imagewidth
        check_size(*self.shape, str(self.path))
        # A whole file's last page points to no next one.
        file.filehandle.seek(file.pages.next_page_offset)
        if struct.unpack(file.tiff.offsetformat, file.filehandle.read(file.tiff.offsetsize))[0]:
            raise cut_off(self.path)
        self._check_whole(file.pages[-1])
        self.warnings = tuple(self._doubts(first))
        self.lossy = first.compression in _LOSSY | _PERHAPS_LOSSY
        if 8 < first.bitspersample < 16:
            self.facts = {"bit_depth": first.bitspersample}
        if first.description.startswith('{"stokescope"'):
            self.facts = self._described(first.description)
        elif ours := _OURS.match(first.description):
            self.facts = self._of_segment(ours)
        if first.compression in _LOSSY:
            self.facts = {**self.facts, "lossy": True}
        if len(self._pages) == 1:
            self._block = self._frames_in_one_page(first)
        self.length = len(self._pages if self._block is None else self._block)
        self._order = self._by_sets(first)

    def _by_sets(self, page: Any) -> np.ndarray | None:
        """Page numbers with the four of each set together, where the file states such an axis."""
        file = self._file
        if self.length % 4 or not (file.is_imagej or file.is_shaped or file.is_ome):
            return None
        try:
            # Opened again, since finding series replaces pages by stubs without their tags.
            with tifffile.TiffFile(self.path, _multifile=False) as again:
                shape, axes = again.series[0].shape, again.series[0].axes
        except Exception:  # The pages are readable whatever the metadata says.
            return None
        leading = shape[: len(shape) - len(page.shape)]
        if len(leading) < 2 or 4 not in leading or math.prod(leading) != self.length:
            return None
        self.in_fours = True
        axis = axes.find("C")
        return set_order(leading, axis if 0 <= axis < len(leading) and leading[axis] == 4 else None)

    def _doubts(self, page: Any) -> Iterator[str]:
        if page.compression in _LOSSY:
            yield lossy_warning(self.path)
        elif page.compression in _PERHAPS_LOSSY:
            yield (
                f"{self.path.name} has {page.compression.name} compression, which corrupts "
                "polarization unless it was set to lossless: if in doubt, save with LZW or none."
            )
        if page.tags.valueof("Orientation", 1) not in (0, 1):
            yield (
                f"{self.path.name} is marked to be shown turned or mirrored, and is read as "
                "stored: if its pixels were moved, AoLP is wrong until you give their --layout."
            )
        stated = self._file.imagej_metadata or {}
        # With no other axis, channels are merely what tifffile calls a plain stack's frames.
        channels = stated.get("channels", 1)
        if channels != 4 and 1 < channels < stated.get("images", 1):
            yield (
                f"{self.path.name} has {stated['channels']} channels, which are read in turn as "
                "frames: if they are not all raw mosaics, split them."
            )

    def _frames_stated(self, page: Any) -> int:
        if self._file.is_imagej:
            return self._file.imagej_metadata.get("images", 1)
        if self._file.is_shaped and (stated := self._file.shaped_metadata[0]).get("truncated"):
            return math.prod(stated["shape"]) // page.size
        return 1

    def _frames_in_one_page(self, page: Any) -> np.ndarray | None:
        if (count := self._frames_stated(page)) > 1:
            # ImageJ describes only the first frame of a stack over 4 GB, and tifffile may too.
            dtype = page.dtype.newbyteorder(self._file.byteorder)
            return np.memmap(self.path, dtype, "r", page.dataoffsets[0], (count, *page.shape))
        if self._file.is_shaped and page.axes == "SYX":
            # Unless told otherwise, tifffile stores a stack of three or four frames as RGB(A).
            planes = self._pixels(page).transpose(2, 0, 1)
            if not all(np.array_equal(planes[0], plane) for plane in planes[1:3]):
                if not has_four_images(planes.transpose(1, 2, 0)):
                    self.warnings += (
                        f"{self.path.name} is marked as colour planes, and is read as "
                        f"{len(planes)} frames: if it is a colour picture, its polarization means "
                        "nothing.",
                    )
                return planes
        return None

    def _pixels(self, page: Any) -> np.ndarray:
        if page.samplesperpixel > 4 or page.imagedepth > 1:
            raise InputError(f"{self.path} has many values per pixel: save one frame per page.")
        if page.photometric not in _GREY_OR_RGB:
            raise InputError(
                f"{self.path} is in CMYK, Lab or the like: save the raw frame as grey."
            )
        self._check_whole(page)
        pixels = page.asarray(maxworkers=1)
        if page.axes == "SYX":
            return pixels.transpose(1, 2, 0)
        if not any(page.extrasamples):
            check_alpha(pixels, self.path)
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
            table = page.colormap.T
            if pixels.dtype == np.uint8:
                table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
            return table[pixels]
        if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
            return 2**page.bitspersample - 1 - pixels
        return pixels

    def _check_whole(self, page: Any) -> None:
        extents = zip(page.dataoffsets, page.databytecounts, strict=True)
        if max(start + count for start, count in extents) > self._file.filehandle.size:
            raise cut_off(self.path)
        if page.is_tiled:
            check_size(page.tilelength, page.tilewidth * page.tiledepth, f"A tile of {self.path}")

    def _of_segment(self, ours: re.Match[str]) -> dict[str, Any]:
        if ours["content"] not in ("raw", "raw_v2"):
            raise InputError(
                f"{self.path} holds results ({ours['content']}), not a raw mosaic: open the "
                "recording's folder, or the frames that they came from."
            )
        return {
            "layout": Layout(ours["layout"]),
            "bit_depth": checked_bit_depth(int(ours["depth"])),
            "black_level": float(ours["black"]) if ours["black"] else None,
            "split": bool(ours["split"]),
        }

    def _described(self, text: str) -> dict[str, Any]:
        if json.loads(text)["stokescope"] > DESCRIPTION_VERSION:
            raise InputError(f"{self.path} is from a newer stokescope: upgrade to open it.")
        description = Description.model_validate_json(text)
        if description.settings is not None:
            self._settings = StoredSettings(description.settings, self.path.absolute().parent)
        facts = description.model_dump(exclude={"stokescope", "source", "settings"})
        return facts | {"layout": Layout(description.layout)}
