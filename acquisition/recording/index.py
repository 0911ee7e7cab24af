"""frames.csv: a row per frame. Rows are padded to one length, so any is found at once."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..errors import InputError
from ..paths import INDEX_NAME

ROW_BYTES = 256
MAX_MAGNITUDE = 1e20
_MAX_RESAVED_BYTES = 32 * 2**20
_MAX_TORN_ROWS = 20_000  # A power cut can leave the last seconds of a file as zeros.


class Row(NamedTuple):
    frame: int
    source_index: int
    camera_frame_id: int | None
    timestamp_s: float
    unix_time_s: float
    exposure_us: float | None
    gain_db: float | None
    dropped_before: int
    dropped_causes: Mapping[str, int]
    dropped_total: int

    def encode(self) -> bytes:
        causes = ";".join(f"{_plain(cause)}={n}" for cause, n in self.dropped_causes.items())
        line = self._line(causes)
        if len(line) >= ROW_BYTES:
            line = self._line(f"several causes={self.dropped_before}")
        return line.ljust(ROW_BYTES - 1).encode("ascii") + b"\n"

    def _line(self, causes: str) -> str:
        values = self._asdict() | {"dropped_causes": causes}
        return ",".join("" if value is None else str(value) for value in values.values())

    @classmethod
    def decode(cls, line: bytes) -> Row:
        """Raises ValueError for anything that `encode` could not have written."""
        frame, index, camera_id, stamp, unix, exposure, gain, before, causes, total = (
            line.decode("ascii").strip().split(",")
        )
        pairs = (pair.split("=") for pair in causes.split(";") if pair)
        row = cls(
            _count(frame),
            int(index),
            int(camera_id) if camera_id else None,
            _finite(stamp),
            _finite(unix),
            _finite(exposure) if exposure else None,
            _finite(gain) if gain else None,
            _count(before),
            {cause: _count(count) for cause, count in pairs},
            _count(total),
        )
        if not sum(row.dropped_causes.values()) == row.dropped_before <= row.dropped_total:
            raise ValueError("the losses do not add up")
        return row


HEADER = ",".join(Row._fields).encode() + b"\n"


class Index:
    """Reads the rows, also while they are being written."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / INDEX_NAME
        if not self._path.is_file():
            raise self._refusal("is missing")
        self._file: BinaryIO = self._path.open("rb", buffering=0)
        head = self._file.read(len(HEADER) + ROW_BYTES)
        self.resaved = not head.startswith(HEADER) or b"\n" in head[len(HEADER) :][: ROW_BYTES - 1]
        """A spreadsheet or an editor has saved it, without the padding."""
        if self.resaved:
            with self._file:
                self._file = self._padded_again()

    def count(self) -> int:
        """The whole rows that are there now."""
        rows = (self._file.seek(0, 2) - len(HEADER)) // ROW_BYTES
        for count in range(rows, max(rows - _MAX_TORN_ROWS, 0), -1):
            if not self._line(count - 1).endswith(b"\0"):
                return count
        return max(rows - _MAX_TORN_ROWS, 0)

    def __getitem__(self, frame: int) -> Row:
        line = self._line(frame)
        try:
            row = Row.decode(line)
        except ValueError:
            row = None
        if row is None or row.frame != frame or not line.endswith(b"\n"):
            raise self._refusal(f"is damaged at line {frame + 2}, or was changed")
        return row

    def gaps(self, length: int, resolution: int = 1) -> Iterator[tuple[int, int]]:
        """(frame, how many were lost just before it), in order.

        Halves the range wherever the running total rises, so rows far from a gap are never read.
        Gaps within `resolution` frames of each other may come as one.
        """

        def between(
            low: int, lost_low: int, high: int, lost_high: int
        ) -> Iterator[tuple[int, int]]:
            if lost_high < lost_low:
                raise self._refusal(f"is damaged before line {high + 2}")
            if lost_high == lost_low:
                return
            if high - low <= resolution:
                yield high, lost_high - lost_low
                return
            middle = (low + high) // 2
            lost_middle = self[middle].dropped_total
            yield from between(low, lost_low, middle, lost_middle)
            yield from between(middle, lost_middle, high, lost_high)

        if length:
            yield from between(-1, 0, length - 1, self[length - 1].dropped_total)

    def close(self) -> None:
        self._file.close()

    def _padded_again(self) -> BinaryIO:
        self._file.seek(0)
        text = self._file.read(min(self._path.stat().st_size, _MAX_RESAVED_BYTES + 1))
        header, *rows = text.removeprefix(codecs.BOM_UTF8).strip().splitlines() or [b""]
        too_large = len(text) > _MAX_RESAVED_BYTES or len(rows) * ROW_BYTES > 4 * _MAX_RESAVED_BYTES
        if header.strip() != HEADER.strip() or too_large:
            raise self._refusal("is damaged, or was changed by another program")
        return BytesIO(HEADER + b"".join(row.ljust(ROW_BYTES - 1) + b"\n" for row in rows))

    def _line(self, frame: int) -> bytes:
        self._file.seek(len(HEADER) + frame * ROW_BYTES)
        return self._file.read(ROW_BYTES)

    def _refusal(self, problem: str) -> InputError:
        return InputError(
            f"{self._path} {problem}. Restore it from a copy, or open the TIFF files themselves."
        )


def _plain(cause: str) -> str:
    """Without separators, or anything that a spreadsheet would take for a formula."""
    return re.sub(r"[^A-Za-z0-9]+", " ", cause).strip() or "unknown"


def _count(text: str) -> int:
    if not 0 <= (number := int(text)) < 2**63:
        raise ValueError(text)
    return number


def _finite(text: str) -> float:
    if not abs(number := float(text)) < MAX_MAGNITUDE:
        raise ValueError(text)
    return number
