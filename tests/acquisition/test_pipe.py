"""Raw frames on standard input."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from stokescope.acquisition import open_source
from stokescope.acquisition.source import EndOfSource
from support.angle_images import ORDER, angle_images, inspected, sony_mosaic, tiles
from support.packing import pack

FRAMES = np.array([sony_mosaic(seed) for seed in range(6)], "<u2")
FRAMES[:, 0, :2] = 0x0A0D, 0x001A  # What Windows changes, and stops at, in text mode.
DESCRIBED = {"size": (64, 48), "pixel_format": "Mono12"}
FLAGS = "--size", "64x48", "--format", "Mono12"


@pytest.fixture
def writer(monkeypatch):
    """The far end of a pipe that is this process's standard input."""
    reading, writing = os.pipe()
    with ExitStack() as stack:
        monkeypatch.setattr(sys, "stdin", stack.enter_context(os.fdopen(reading)))
        yield stack.enter_context(os.fdopen(writing, "wb", buffering=0))


def feed(writer, content, piece=1000):
    def write():
        with suppress(OSError, ValueError), writer:  # The reader may have had enough.
            for start in range(0, len(content), piece):
                writer.write(content[start : start + piece])

    thread = threading.Thread(target=write, daemon=True)
    thread.start()
    return thread


def test_a_slow_reader_makes_the_writer_wait_and_loses_nothing(writer):
    frames = np.tile(FRAMES, (100, 1, 1))
    with open_source("-", **DESCRIBED) as source:
        feeding = feed(writer, frames.tobytes(), 4099)
        feeding.join(0.3)
        assert feeding.is_alive()
        got = list(source)
        assert not source.warnings
    assert np.array_equal([frame.data for frame in got], frames)
    assert [frame.index for frame in got] == list(range(600))
    assert (np.diff([frame.timestamp for frame in got]) >= 0).all()


def test_packed_frames(writer):
    feed(writer, b"".join(bytes(pack(frame, "Mono12p")) for frame in FRAMES))
    with open_source("-", size=(64, 48), pixel_format="Mono12p") as source:
        assert np.array_equal([frame.data for frame in source], FRAMES)


def test_a_cut_off_last_frame_is_left_out_and_told(writer):
    feed(writer, FRAMES.tobytes()[:-100])
    with open_source("-", **DESCRIBED) as source:
        assert len(list(source)) == 5
        assert "6044 bytes into frame 6" in source.warnings[0]
        with pytest.raises(EndOfSource):
            source.read(0)


@pytest.mark.parametrize(("content", "cause"), [(b"", "Nothing came"), (bytes(9), "--size")])
def test_less_than_a_frame_is_bad_input(cli, writer, content, cause):
    feed(writer, content)
    status, _, err = cli("inspect", "-", *FLAGS, "--roi", "0,0,8,8")
    assert (status, err.count("\n")) == (2, 1)
    assert cause in err


def test_frames_are_live_and_closing_does_not_wait_for_more(writer):
    with open_source("-", **DESCRIBED) as source:
        assert source.read(0.01) is None
        writer.write(FRAMES[0].tobytes() + bytes(10))
        assert np.array_equal(source.read(30).data, FRAMES[0])
        assert source.read(0.01) is None
        source.repeat_last()
        source.hold_back(lambda: True)
        assert source.read(0.01) is None
        source.hold_back(None)
        assert source.read(30).index == 0
    deadline = time.monotonic() + 30
    while sys.platform != "win32" and any(t.name == "pipe" for t in threading.enumerate()):
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("arranged", [tiles, np.array])
def test_angle_images_come_tiled_or_one_after_another(cli, writer, arranged):
    stored = arranged(angle_images(shape=(96, 128)) + 100).astype("<u2")
    feed(writer, stored.tobytes())
    size = "{1}x{0}".format(*stored.shape[-2:])
    flags = "--size", size, "--format", "Mono16", "--planes", ORDER, "--black-level", 100
    assert inspected(cli, "-", *flags) == ((0.5, 30), "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_is_refused(monkeypatch):
    with ExitStack() as stack:
        _, terminal = (stack.enter_context(os.fdopen(end)) for end in os.openpty())
        monkeypatch.setattr(sys, "stdin", terminal)
        with pytest.raises(ValueError, match="not from the keyboard"):
            open_source("-", **DESCRIBED)


def test_commands_say_what_they_need(cli, writer, tmp_path):
    assert "--size WxH and --format" in cli("info", "-")[2]
    assert "record -" in cli("process", "-", "-o", tmp_path, *FLAGS)[2]
    feed(writer, FRAMES.tobytes())
    assert json.loads(cli("info", "-", *FLAGS, "--json")[1])["frames"] == 6


def test_record_takes_every_frame_of_a_real_pipe_from_the_first(tmp_path):
    frames = np.tile(FRAMES, (200, 1, 1))
    command = [sys.executable, "-m", "stokescope.app", "record", "-", *FLAGS, "--json"]
    done = subprocess.run(
        [*command, "-o", tmp_path / "r"], input=frames.tobytes() + bytes(7), capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(b"7 bytes into frame 1201") == 1
    assert json.loads(done.stdout)["dropped"] == 0
    with open_source(tmp_path / "r") as source:
        assert np.array_equal([frame.data for frame in source], frames)
