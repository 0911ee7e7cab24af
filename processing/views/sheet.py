"""Views side by side with their titles and legends, for snapshots and video."""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..chain import Result
from ..measure.patch import Patch
from .rendering import Legend, Picture, Renderer
from .view import Look

_BACKGROUND, _INK = (20, 23, 28), (226, 230, 236)
_MIN_PANE_WIDTH = 320  # Leaves room for a title and a legend.


def render_sheet(
    result: Result,
    views: Sequence[str],
    look: Look | None = None,
    renderer: Renderer | None = None,
    max_pane_width: int | None = None,
    caption: str = "",
) -> np.ndarray:
    """An RGB sheet of whole-frame views. Pass the same `renderer` for each frame of a video."""
    step = -(-result.whole.width // max_pane_width) if max_pane_width else 1
    patch, renderer = Patch(result, step=step), renderer or Renderer()
    return compose([renderer.render(name, patch, look or Look()) for name in views], caption)


def compose(pictures: Sequence[Picture], caption: str = "") -> np.ndarray:
    """(H, W, 3) RGB from pictures of one size. H and W are even, as video needs."""
    height, width = pictures[0].bgra.shape[:2]
    zoom = -(-_MIN_PANE_WIDTH // max(width, height))
    height, width = height * zoom, width * zoom
    pane_width = max(width, _MIN_PANE_WIDTH)
    em = max(pane_width // 42, 13)
    has_key = any(picture.legend.key for picture in pictures)
    gap, title_height, legend_height = em // 2, 2 * em, (5 if has_key else 3) * em
    sheet_height = title_height + height + legend_height + (2 * em if caption else 0)
    sheet_width = len(pictures) * (pane_width + gap) + gap
    sheet = np.empty((sheet_height + sheet_height % 2, sheet_width + sheet_width % 2, 3), np.uint8)
    sheet[0] = _BACKGROUND
    sheet[1:] = sheet[0]
    for column, picture in enumerate(pictures):
        left, legend = gap + column * (pane_width + gap), picture.legend
        pane = sheet[:, left : left + pane_width]
        bgra = picture.bgra if zoom == 1 else picture.bgra.repeat(zoom, 0).repeat(zoom, 1)
        cv2.cvtColor(bgra, cv2.COLOR_BGRA2RGB, pane[title_height:, :width][:height])
        pane[:title_height] = _text_strip(legend.heading, pane_width, em)
        strip = _legend_strip(legend, pane_width, em)[:legend_height]
        pane[title_height + height :][:legend_height] = strip
    if caption:
        sheet[-2 * em :, gap:] = _text_strip(caption, sheet.shape[1] - gap, em)
    return sheet


@lru_cache(maxsize=8)
def font(em: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    for name in ("DejaVuSans.ttf", "segoeui.ttf", "Arial.ttf"):
        try:
            return ImageFont.truetype(name, em)
        except OSError:
            continue
    return ImageFont.load_default(em)


@lru_cache(maxsize=16)
def _text_strip(text: str, width: int, em: int) -> np.ndarray:
    strip = Image.new("RGB", (width, 2 * em), _BACKGROUND)
    draw, line = ImageDraw.Draw(strip), " ".join(text.split())
    fitting = int(em * width / max(draw.textlength(line, font(em)), width))
    draw.text((0, em), line, _INK, font(max(fitting, em * 2 // 3)), anchor="lm")
    return np.asarray(strip)


@lru_cache(maxsize=16)
def _legend_strip(legend: Legend, width: int, em: int) -> np.ndarray:
    strip = Image.new("RGB", (width, 5 * em), _BACKGROUND)
    margin, top, bottom = 2 * em, em // 2, em + em // 4
    length = width - 2 * margin
    ramp = Image.fromarray(np.ascontiguousarray(legend.colours()[None, :, 2::-1]))
    strip.paste(ramp.resize((length, bottom - top), Image.Resampling.NEAREST), (margin, top))
    draw = ImageDraw.Draw(strip)
    for place, label in legend.labels():
        x = margin + round(place * (length - 1))
        draw.line((x, bottom, x, bottom + em // 4), _INK)
        draw.text((x, bottom + em // 3), label, _INK, font(em), anchor="ma")
    x, middle = margin, 3 * em + em // 2
    for label, colour in legend.key:
        draw.rectangle((x, middle - em // 2, x + em, middle + em // 2), colour, _INK)
        draw.text((x + 1.3 * em, middle), label, _INK, font(em), anchor="lm")
        x += 2 * em + round(draw.textlength(label, font(em)))
    return np.asarray(strip)
