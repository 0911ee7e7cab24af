import csv
import json
import random
import shutil
import tracemalloc
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence
from stokescope.acquisition import Frame, open_source
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.layout import Layout
from stokescope.acquisition.opening import open_with
from stokescope.acquisition.recording import Recording, index, segments
from stokescope.acquisition.recording.disk import Disk
from stokescope.acquisition.recording.manifest import Manifest, Origin, Setup
from stokescope.acquisition.recording.summary import summary
from stokescope.acquisition.recording.writer import RecordingWriter
from stokescope.acquisition.source import EndOfSource, SourceOptions
from stokescope.processing.recorder.recorded_settings import recorded_settings
from support.damage import with_odd_bytes, with_odd_value
from support.recordings import numbered, record

SAMPLE = Path(__file__).parents[1] / "samples" / "recording-v1"


def write(folder, frames, disk=None):
    """Straight through the writer, which leaves the recording without an ending."""
    manifest = Manifest(source=Origin(name="Test", kind="camera"), streams=("raw",))
    writer, setup = RecordingWriter(folder, manifest, disk or Disk()), None
    for frame in frames:
        setup = setup or Setup(first_frame=0, **Setup.fields_of(frame))
        writer.append(frame, 1e9 + frame.index, setup, {"raw": frame.data[None]})
    writer.close()
    writer.update(writer=None)
    return folder


@pytest.fixture
def sample(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "copy"))


def test_the_stored_version_1_sample_still_opens():
    report = summary(SAMPLE)
    assert (report["frames"], report["dropped"], report["state"]) == (4, 2, "finished")
    assert report["gaps"] == [{"before_frame": 2, "dropped": 2, "causes": {"incomplete": 2}}]
    with open_source(SAMPLE) as source, Recording(SAMPLE) as recording:
        frames = list(source)
        assert recorded_settings(source).method == "bilinear"
        assert np.allclose(recording.values("stokes", 3)[:, 2, 2], [2000, 500, 866])
    assert [frame.camera_frame_id for frame in frames] == [0, 1, 4, 5]
    assert frames[3].data[:2, :2].tolist() == [[750, 1433], [567, 1250]]
    assert (frames[3].layout, frames[3].bit_depth, frames[3].timestamp) == ("sony", 12, 100.1)


def test_replay_restores_every_field(tmp_path):
    original = numbered(
        0,
        (7, 9),
        timestamp=1234567.123456789,
        layout=Layout("0,45,135,90:BGGR"),
        camera='Ünïcode "42", \udcff',
        camera_frame_id=2**64 - 1,
        exposure_us=1 / 3,
        gain_db=-1.5,
        pixel_format="Mono12p",
        origin=(4, 8),
        thermal=True,
        lost_before={"incomplete": 2, "ring overrun": 1},
    )
    with open_source(record(tmp_path / "größe [1]", [original]) / "manifest.json") as source:
        (frame,) = source
    for field in fields(Frame):
        assert np.array_equal(getattr(frame, field.name), getattr(original, field.name)), field.name
    assert frame.layout.colours == "BGGR"


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_other_programs_read_the_segments_and_the_index(tmp_path, monkeypatch, dtype):
    monkeypatch.setattr(segments, "MAX_BYTES", 2000)
    frames = [numbered(i, (7, 9), dtype, lost_before={"=cmd|a,b": i % 2}) for i in range(12)]
    paths = sorted(write(tmp_path, frames).glob("raw_*.tif"))
    expected = np.stack([frame.data for frame in frames])
    assert len(paths) > 1 and max(path.stat().st_size for path in paths) <= 2000
    by_tifffile = np.concatenate([tifffile.imread(path).reshape(-1, 7, 9) for path in paths])
    assert by_tifffile.dtype == dtype and np.array_equal(by_tifffile, expected)
    by_pillow = []
    for path in paths:
        with Image.open(path) as image:
            by_pillow += [np.array(page) for page in ImageSequence.Iterator(image)]
    assert np.array_equal(by_pillow, expected)
    cv2 = pytest.importorskip("cv2")  # It reads through libtiff.
    by_libtiff = [p for path in paths for p in cv2.imreadmulti(str(path), flags=-1)[1]]
    assert np.array_equal(by_libtiff, expected)
    with open_source(tmp_path) as source:
        assert np.array_equal([frame.data for frame in source], expected)
    with (tmp_path / "frames.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["dropped_total"]) for row in rows] == [(i + 1) // 2 for i in range(12)]
    assert rows[1]["dropped_causes"] == "cmd a b=1"


def test_it_is_readable_after_every_single_write(tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "MAX_PAGES", 2)
    lengths = set()

    class Watched(Disk):
        def write(self, file, data):
            super().write(file, data)
            if not (tmp_path / "manifest.json").exists():
                return
            outside = sum(tifffile.imread(path).size for path in tmp_path.glob("*.tif")) // 192
            with Recording(tmp_path) as recording:
                lengths.add(recording.length)
                assert recording.length <= outside <= recording.length + 1
                for number in range(recording.length):
                    assert np.array_equal(recording.frame(number).data, numbered(number).data)

    write(tmp_path, map(numbered, range(5)), Watched())
    assert lengths == set(range(6))


def test_a_power_cut_that_leaves_zeros_or_short_files_costs_only_the_end(tmp_path):
    write(tmp_path, map(numbered, range(6)))
    rows = tmp_path / "frames.csv"
    rows.write_bytes(rows.read_bytes()[:-300] + bytes(1000))
    assert summary(tmp_path)["frames"] == 4
    (raw,) = tmp_path.glob("*.tif")
    raw.write_bytes(raw.read_bytes()[:1800])
    report = summary(tmp_path)
    assert (report["frames"], report["state"]) == (2, "interrupted")
    assert "interrupted" in report["warnings"][0]


def test_missing_or_resaved_segments_are_named_and_never_misread(tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "MAX_PAGES", 2)
    _, second, third, last = sorted(record(tmp_path, map(numbered, range(8))).glob("*.tif"))
    second.unlink()
    tifffile.imwrite(third, np.tile(tifffile.imread(third), (3, 1, 1)))
    with Recording(tmp_path) as recording:
        with pytest.raises(InputError, match="missing or cut off"):
            recording.frame(2)
        with pytest.raises(InputError, match="saved again"):
            recording.frame(4)
        assert np.array_equal(recording.frame(7).data, numbered(7).data)
    last.write_bytes(last.read_bytes()[:-1])
    assert "Only 7 of the 8 frames" in summary(tmp_path)["warnings"][0]


def test_an_index_saved_by_a_spreadsheet_still_opens(sample):
    lines = (sample / "frames.csv").read_text().splitlines()
    text = "".join(line.strip() + "\r\n" for line in lines)
    (sample / "frames.csv").write_bytes(text.encode("utf-8-sig"))
    report = summary(sample)
    assert report["gaps"] == summary(SAMPLE)["gaps"] and "rounded" in report["warnings"][0]


def test_an_absurd_timestamp_is_refused(sample):
    text = (sample / "frames.csv").read_text().replace(" ", "").replace(",100.1,", ",1e308,")
    (sample / "frames.csv").write_text(text)
    with pytest.raises(InputError, match="line 5"):
        summary(sample)


def test_opening_and_seeking_read_little_of_a_long_index(tmp_path, monkeypatch):
    data, losses = np.zeros((2, 2), np.uint8), {777: {"link": 3}, 15_000: {"link": 1}}
    frames = (
        Frame(data + i % 251, i, i / 75, Layout("sony"), 8, lost_before=losses.get(i, {}))
        for i in range(20_000)
    )
    write(tmp_path, frames)
    decoded, decode = [], index.Row.decode
    monkeypatch.setattr(index.Row, "decode", lambda line: decoded.append(line) or decode(line))
    with open_source(tmp_path) as source:
        source.set("position", 12_345)
        assert source.read(1).data[0, 0] == 12_345 % 251
        assert np.allclose(source.gaps, [(777, 3), (15_000, 1)], atol=[40, 0])
    assert len(decoded) < 50
    assert [gap["before_frame"] for gap in summary(tmp_path)["gaps"]] == [777, 15_000]


def test_replay_follows_the_recorded_timing_the_speed_and_a_set_rate(tmp_path):
    stamps = [7.0, 7.5, 9.0, 0.0]  # The camera restarts before the last.
    write(tmp_path, [numbered(i, timestamp=stamp) for i, stamp in enumerate(stamps)])

    def intervals(source):
        return [source.set("position", position) or source.interval() for position in (1, 2, 3)]

    with open_source(tmp_path) as source:
        assert intervals(source) == [0.5, 1.5, 1.0]
        source.set("speed", "2")
        assert intervals(source) == [0.25, 0.75, 0.5]
        source.set("fps", 10)
        assert intervals(source) == [0.1] * 3
        source.set("speed", 1)
        assert intervals(source) == [0.5, 1.5, 1.0]
        with pytest.raises(InputError, match="0 to 3"):
            source.set("position", 4)
        assert source.read(1).index == 3
        with pytest.raises(EndOfSource):
            source.read(1)


def test_replay_loops_and_takes_overrides():
    options = SourceOptions(Layout("lwir"), bit_depth=14, fps=10_000, loop=True)
    with open_with(SAMPLE, options) as source:
        frames = [source.read(1) for _ in range(7)]
        source.set("flip_angles", True)
        assert source.read(1).layout == "0,45,135,90"
    assert [frame.index for frame in frames] == [0, 1, 2, 3, 0, 1, 2]
    assert sum(sum(frame.lost_before.values()) for frame in frames) == 2
    assert {(frame.layout, frame.bit_depth) for frame in frames} == {("lwir", 14)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(version=3), "update stokescope"),
        (lambda m: m.update(format="web app"), "not a stokescope manifest"),
        (lambda m: m.update(streams=["../raw"]), "streams"),
        (lambda m: m.update(streams=["video"]), "too little to replay"),
        (lambda m: m["setups"][0].update(width=10**9), "megapixels"),
        (lambda m: m["setups"][0].update(width=4), "damaged at frame 0"),
        (lambda m: m["setups"][0]["settings"].update(calibration="../c.npz"), "outside"),
    ],
)
def test_a_manifest_that_cannot_be_trusted_is_refused(sample, change, message):
    manifest = json.loads((sample / "manifest.json").read_text())
    change(manifest)
    (sample / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=message), open_source(sample) as source:
        recorded_settings(source)
        list(source)


@pytest.mark.parametrize("name", ["manifest.json", "frames.csv", "raw_000000000.tif"])
@pytest.mark.parametrize("streams", [["raw", "stokes"], ["stokes"]])
def test_damaged_files_are_read_or_refused_in_one_line(sample, cli, name, streams):
    manifest = json.loads((sample / "manifest.json").read_text()) | {"streams": streams}
    (sample / "manifest.json").write_text(json.dumps(manifest))
    name = name.replace("raw", streams[0])
    original, rng, refusals = (sample / name).read_bytes(), random.Random(4), 0
    assert cli("info", sample)[0] == 0
    tracemalloc.start()
    for turn in range(60):
        if name == "manifest.json" and turn % 4:
            damaged = json.dumps(with_odd_value(json.loads(original), rng)).encode()
        else:
            unpadded = name == "frames.csv" and turn % 2
            damaged = with_odd_bytes(original.replace(b" ", b"") if unpadded else original, rng)
        (sample / name).write_bytes(damaged)
        assert "Unexpected" not in cli("info", sample)[2], damaged
        try:
            with open_source(sample) as source:
                recorded_settings(source)
                assert all(source.interval() > 0 and frame.data.size for frame in source)
        except InputError:
            refusals += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refusals > 5 and peak < 20e6


def test_a_summary_passes_over_a_draft_that_is_renamed_meanwhile(tmp_path, monkeypatch):
    folder = record(tmp_path / "run", map(numbered, range(3)))
    expected, draft, is_file = summary(folder), folder / "raw_000000003.part", Path.is_file
    draft.write_bytes(b"half a frame")

    def vanishing(path):
        found = is_file(path)
        if path == draft:
            path.unlink()
        return found

    monkeypatch.setattr(Path, "is_file", vanishing)
    assert summary(folder) == expected and not draft.exists()
