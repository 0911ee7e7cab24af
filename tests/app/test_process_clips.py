import io
import json

import av
import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image
from stokescope.processing.views import png
from support.recordings import numbered, record


@pytest.fixture(params=["recording", "stack", "folder"])
def sequence(request, tmp_path):
    frames, path = [numbered(n) for n in range(9)], tmp_path / "run"
    if request.param == "recording":
        return record(path, frames)
    if request.param == "stack":
        tifffile.imwrite(path.with_suffix(".tif"), np.stack([frame.data for frame in frames]))
        return path.with_suffix(".tif")
    path.mkdir()
    for frame in frames:
        tifffile.imwrite(path / f"{frame.index}.tif", frame.data)
    return path


@pytest.mark.parametrize("averaging", [("--average", 3), ("--adaptive-average", 3)])
def test_a_clip_equals_that_part_of_the_whole(cli, tmp_path, sequence, averaging):
    flags = ["--to", "npy", "--views", "s0", *averaging]
    assert cli("process", sequence, "-o", tmp_path / "whole", *flags)[0] == 0
    clip = ["--start", 5, "--frames", 2, "--json"]
    report = json.loads(cli("process", sequence, "-o", tmp_path / "clip", *flags, *clip)[1])
    assert (report["frames"], report["inputs"][0]["frames"], report["warnings"]) == (2, 2, [])
    made = sorted((tmp_path / "clip" / "run").iterdir())
    assert [path.name for path in made] == ["run_000005_s0.npy", "run_000006_s0.npy"]
    for path in made:
        whole = np.load(tmp_path / "whole" / "run" / path.name)
        np.testing.assert_allclose(np.load(path), whole, rtol=1e-6)


def test_each_clip_has_a_video_of_its_own(cli, tmp_path, sequence):
    out = tmp_path / "out"
    for clip in (["--frames", 3], ["--start", 4], [], ["--frames", 3]):
        assert cli("process", sequence, "-o", out, "--to", "mp4", *clip)[0] == 0
    lengths = {}
    for path in out.glob("*.mp4"):
        with av.open(str(path)) as video:
            lengths[path.name] = sum(1 for _ in video.decode(video=0))
    assert lengths == {"run_000000-000002.mp4": 3, "run_000004-000008.mp4": 5, "run.mp4": 9}


def test_a_clip_beyond_the_end_is_told(cli, tmp_path, sequence):
    status, _, error = cli("process", sequence, "-o", tmp_path / "out", "--start", 9)
    assert status == 2 and "frames 0 to 8" in error and error.count("\n") == 1
    status, _, error = cli("process", sequence, "-o", tmp_path / "out", "--start", 7, "--frames", 5)
    assert status == 0 and "Only 2 of the 5 frames" in error


@pytest.mark.parametrize("library", ["installed", "zlib"])
def test_two_other_programs_read_our_png_exactly(monkeypatch, library):
    monkeypatch.setattr(png, "_BAND_BYTES", 2000)
    if library == "zlib":
        monkeypatch.setattr(png, "zlib", __import__("zlib"))
    random, filters = np.random.default_rng(0), set()
    for shape in [(1, 1), (1, 900), *random.integers(2, 150, (12, 2))]:
        few_colours = random.integers(0, 256, (4, 3), np.uint8)[random.integers(0, 4, shape)]
        like_the_row_above = (
            random.integers(0, 256, (1, shape[1], 3), np.uint8)
            + (np.arange(shape[0], dtype=np.uint8)[:, None, None])
        )
        for rgb in (few_colours, like_the_row_above, few_colours[::-1, ::-1]):
            png.write_png(file := io.BytesIO(), rgb)
            filters.add(png._better_filter(rgb.reshape(len(rgb), -1)))
            by_opencv = cv2.imdecode(np.frombuffer(file.getvalue(), np.uint8), cv2.IMREAD_COLOR)
            assert np.array_equal(by_opencv[..., ::-1], rgb)
            assert np.array_equal(Image.open(file), rgb)
    assert len(filters) == 2
