"""Files that hold the four angles as separate images."""

import itertools
import json

import cv2
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image
from stokescope.acquisition import open_source
from stokescope.acquisition.files.resemblance import looks_tiled
from stokescope.acquisition.opening import open_with
from stokescope.acquisition.source import NeedsChoice, SourceOptions
from stokescope.processing.chain import Chain
from stokescope.processing.measure.validity import saturated
from stokescope.processing.settings import Settings
from support.angle_images import ORDER, angle_images, inspected, sony_mosaic, tiles

ANGLES = (0, 45, 90, 135)


def read(path, **options):
    with open_source(path, **options) as source:
        results = [Chain().process(frame, Settings()) for frame in source]
        return np.array([result.planes() for result in results]), " ".join(source.warnings)


def files(pattern):
    def write(path, sets):
        for number, images in enumerate(sets):
            for place, (angle, image) in enumerate(zip(ANGLES, images, strict=True)):
                name = path / pattern.format(n=number, a=angle, i=4 * number + place + 1)
                name.parent.mkdir(parents=True, exist_ok=True)
                cv2.imwrite(str(name), image)

    return write


def stack_per_angle(path, sets):
    path.mkdir()
    for place, angle in enumerate(ANGLES):
        tifffile.imwrite(path / f"pol{angle}.tif", sets[:, place], photometric="minisblack")


def tiled_files(path, sets):
    path.mkdir()
    for number, images in enumerate(sets):  # As a polarizer's sweep names them.
        Image.fromarray(tiles(images)).save(path / f"{45 * number}.png")


def channel_files(path, sets):
    path.mkdir()
    for number, images in enumerate(sets):
        Image.fromarray(np.dstack(images)).save(path / f"{number}.png")


def last(sets):
    return np.moveaxis(sets, 1, -1)


WRITERS = {
    "tiled.tif": lambda p, s: tifffile.imwrite(p, [*map(tiles, s)], photometric="minisblack"),
    "tiled": tiled_files,
    "channels": channel_files,
    "first.npy": lambda p, s: np.save(p, s.squeeze()),
    "last.npy": lambda p, s: np.save(p, last(s).squeeze()),
    "flat.npy": lambda p, s: np.save(p, np.concatenate(s)),
    "imagej.tif": lambda p, s: tifffile.imwrite(p, s, imagej=True, metadata={"axes": "TCYX"}),
    "slices.tif": lambda p, s: tifffile.imwrite(p, s, imagej=True, metadata={"axes": "TZYX"}),
    "ome.tif": lambda p, s: tifffile.imwrite(
        p, s.swapaxes(0, 1), ome=True, metadata={"axes": "CTYX"}, photometric="minisblack"
    ),
    "samples.tif": lambda p, s: tifffile.imwrite(p, last(s), photometric="rgb"),
    "planar.tif": lambda p, s: tifffile.imwrite(
        p, s.squeeze(), photometric="rgb", planarconfig="separate"
    ),
    "matlab.mat": lambda p, s: scipy.io.savemat(p, {"I": s.transpose(2, 3, 1, 0).squeeze()}),
    "keys.npz": lambda p, s: np.savez(p, **{f"I{ANGLES[n]}": s[:, n] for n in (3, 0, 2, 1)}),
    "named": files("scene{n}_{a}deg.png"),
    "angle_first": files("{a:03}_scene{n}.tif"),
    "subfolders": files("{a}/{n}.png"),
    "numbered": files("img{i}.png"),
    "stacks": stack_per_angle,
}


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("name", WRITERS)
def test_every_arrangement_gives_its_images_back_and_is_noticed_without_the_flag(
    tmp_path, name, count
):
    sets = np.array([angle_images(seed, top=255) for seed in range(count)])
    WRITERS[name](tmp_path / name, sets)
    planes, warnings = read(tmp_path / name, planes=ORDER)
    assert np.array_equal(planes, sets)
    assert not warnings
    try:
        said = read(tmp_path / name)[1]
    except NeedsChoice as question:
        said = str(question)
        assert question.answered(SourceOptions(), ORDER).planes == ORDER
        assert not question.choices[0]
    assert "--planes" in said


def test_every_order_reads_the_same_light_and_a_wrong_pairing_is_doubted(tmp_path):
    for angles in itertools.permutations(ANGLES):
        images = angle_images(angles=angles)
        np.save(tmp_path / "a.npy", images)
        (planes,), warnings = read(tmp_path / "a.npy", planes=angles)
        assert np.array_equal(planes, images[np.argsort(angles)])
        assert not warnings
        paired_as_usual = abs(angles[0] - angles[2]) == 90
        assert ("check --planes" in read(tmp_path / "a.npy", planes=ORDER)[1]) != paired_as_usual
    with open_source(tmp_path / "a.npy", planes="0,135,45,90") as source:
        assert not next(iter(source)).thermal  # Though that is the thermal layout's order.


def test_commands_give_results_of_one_images_size(cli, tmp_path):
    files("scene{n}_{a}.png")(tmp_path / "in", [angle_images(n) + 100 for n in range(2)])
    flags = "--planes", ORDER, "--black-level", 100
    assert inspected(cli, tmp_path / "in/scene1_90.png", *flags) == ((0.5, 30), "")
    assert inspected(cli, tmp_path / "in", *flags, "--flip-angles")[0] == (0.5, 150)
    assert inspected(cli, tmp_path / "in", *flags, "--denoise", 1, "--average", 2)[0] == (0.5, 30)
    report = json.loads(cli("info", tmp_path / "in", *flags, "--json")[1])
    assert [report[key] for key in ("frames", "width", "height", "planes")] == [2, 64, 48, ORDER]
    for out, inputs in (("a", [tmp_path / "in"]), ("b", (tmp_path / "in").iterdir())):
        assert cli("process", *inputs, "-o", tmp_path / out, *flags)[0] == 0
        made = sorted((tmp_path / out).glob("*_dolp.tif"))
        assert [path.name for path in made] == ["scene0_dolp.tif", "scene1_dolp.tif"]
        assert tifffile.imread(made[1]) == pytest.approx(np.full((48, 64), 0.5), abs=0.02)
    assert "--planes" in cli("process", tmp_path / "in", "-o", tmp_path / "c")[2]


@pytest.mark.parametrize("name", ["numbered", "subfolders"])
def test_process_keeps_a_folder_whole_where_only_that_makes_sets(cli, tmp_path, name):
    WRITERS[name](tmp_path / "in", [angle_images()])
    assert cli("process", tmp_path / "in", "-o", tmp_path / "a", "--planes", ORDER)[0] == 0
    assert np.median(tifffile.imread(tmp_path / "a/in_dolp.tif")) == pytest.approx(0.5, abs=0.01)
    assert "--planes" in cli("process", tmp_path / "in", "-o", tmp_path / "b")[2]


def test_a_recording_of_them_replays_to_the_same_numbers(cli, tmp_path):
    np.save(tmp_path / "a.npy", [angle_images(n) + 100 for n in range(2)])
    flags = "--planes", ORDER, "--black-level", 100, "--flip-angles"
    assert cli("record", tmp_path / "a.npy", "-o", tmp_path / "r", "--frames", 2, *flags)[0] == 0
    direct = read(tmp_path / "a.npy", planes=ORDER, black_level=100, flip_angles=True)[0]
    assert np.array_equal(read(tmp_path / "r")[0], direct)


@pytest.mark.parametrize("angle", range(4))
def test_one_clipped_value_spoils_its_own_pixel_and_no_other(tmp_path, angle):
    images = angle_images()
    images[angle, 10, 20] = 4095
    np.save(tmp_path / "a.npy", images)
    with open_source(tmp_path / "a.npy", planes=ORDER) as source:
        result = Chain().process(next(iter(source)), Settings())
    assert np.argwhere(saturated(result, result.whole)).tolist() == [[10, 20]]


def test_the_stated_noise_is_that_of_two_pixels(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(1000, 10, (4, 128, 128)))
    with open_source(tmp_path / "a.npy", planes=ORDER) as source:
        result = Chain().process(next(iter(source)), Settings())
    s0, s1, _ = result.stokes()
    assert result.stokes_noise(s0).mean() == pytest.approx(s1.std(), rel=0.1)


def test_the_control_turns_it_on_and_off_and_keeps_the_other_settings(tmp_path):
    np.save(tmp_path / "a.npy", angle_images())
    with open_source(tmp_path / "a.npy") as source:
        source.set("black_level", 7)
        source.set("planes", "0, 45, 90, 135")
        assert (source.length, source.warnings) == (1, ())
        with pytest.raises(ValueError, match="once each"):
            source.set("planes", "0,45,90")
        frame = next(iter(source))
        assert (frame.split, frame.black_level, frame.data.shape) == (True, 7, (48, 64))
        source.set("planes", "off")
        assert [frame.split for frame in source] == [False] * 4


def test_the_control_settles_tiles_where_the_content_does_not(tmp_path):
    np.save(tmp_path / "dark.npy", np.zeros((8, 32, 32), np.uint8))
    with open_source(tmp_path / "dark.npy", planes=ORDER) as source:
        assert (source.length, len(source.warnings)) == (2, 1)
        source.set("tiled", "yes")
        assert (source.length, source.warnings, source.controls()["tiled"].value) == (8, (), "yes")
        source.set("planes", "off")
        with open_with(*source.as_now_read()) as again:
            assert "tiled" not in again.controls()


def test_what_is_not_whole_sets_is_refused(tmp_path):
    sets = [angle_images(n) for n in range(2)]
    np.save(tmp_path / "seven.npy", np.concatenate(sets)[:7])
    np.save(tmp_path / "one.npy", angle_images(shape=(128, 128))[0])
    np.save(tmp_path / "odd.npy", tiles(sets[0])[1:])
    files("s{n}_{a}.png")(tmp_path / "gap", sets)
    (tmp_path / "gap/s1_90.png").unlink()
    files("{a}.png")(tmp_path / "types", [[*sets[0][:3], angle_images(top=255)[3]]])
    causes = {
        "seven.npy": "not sets of four",
        "one.npy": "one scene",
        "odd.npy": "not four equal tiles",
        "gap": "s1_90.png is missing",
        "types": "differ in type",
    }
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            read(tmp_path / name, planes=ORDER)
    with pytest.raises(ValueError, match="is for files"):
        open_source("demo", planes=ORDER)


def test_names_that_contradict_the_order_and_colour_images_are_told(tmp_path):
    images = angle_images()
    files("{a}.png")(tmp_path, [[np.dstack([image // 2, image, image // 3]) for image in images]])
    planes, warnings = read(tmp_path, planes=ORDER)
    assert np.array_equal(planes[0], images)
    assert "green channel" in warnings
    assert "By their names" in read(tmp_path, planes="90,45,0,135")[1]


def test_a_dark_start_and_a_repeating_scene_do_not_confuse_tiles_and_sets(tmp_path):
    dark = np.random.default_rng(0).integers(10, 14, (8, 96, 128), np.uint16)
    np.save(tmp_path / "late.npy", [*dark[:5], *(tiles(angle_images(n)) for n in range(3))])
    assert read(tmp_path / "late.npy", planes=ORDER)[0].shape == (8, 4, 48, 64)
    tray = np.tile(angle_images(), (2, 2))
    np.save(tmp_path / "tray.npy", tray)
    assert np.array_equal(read(tmp_path / "tray.npy", planes=ORDER)[0], [tray])
    np.save(tmp_path / "dark.npy", dark)
    assert "--tiled" in read(tmp_path / "dark.npy", planes=ORDER)[1]
    for tiled, count in ((True, 8), (False, 2)):
        planes, warnings = read(tmp_path / "dark.npy", planes=ORDER, tiled=tiled)
        assert (len(planes), warnings) == (count, "")


def test_mosaics_are_not_taken_for_angle_images(tmp_path):
    random = np.random.default_rng(1)
    y, x = np.mgrid[:96, :128]
    halves = np.where(x < 64, 500, 1500).astype(np.uint16)
    stacks = {
        "moving": [sony_mosaic(n) for n in range(4)],
        "unpolarized": random.normal(sony_mosaic(dolp=0), 5, (4, 48, 64)),
        "dark": random.integers(10, 14, (4, 96, 128)),
        "tray": np.tile(sony_mosaic(), (2, 2)),
        "slope": 100 + 5 * x + 3 * y,
        "edge": halves,
        "chessboard": 500 + 1000 * ((x // 16 + y // 16) % 2),
        "four polarizers": tiles(
            [np.tile(np.roll([[900, 500], [500, 100]], n), (24, 32)) for n in range(4)]
        ),
    }
    for name, stack in stacks.items():
        np.save(tmp_path / "a.npy", stack)
        assert "--planes" not in read(tmp_path / "a.npy")[1], name
    files("sweep/{a}.png")(tmp_path, [stacks["moving"]])
    assert not read(tmp_path / "sweep")[1] + read(tmp_path / "sweep/45.png")[1]


def test_real_mosaics_and_their_crops_raise_no_alarm_and_real_sets_do(real_data):
    random = np.random.default_rng(0)
    for path in (real_data / "raw").iterdir():
        with open_source(path) as source:
            data = next(iter(source)).data
            assert "--planes" not in " ".join(source.warnings)
        for _ in range(30):
            height, width = (2 * random.integers(16, side // 2) for side in data.shape)
            y, x = random.integers(np.subtract(data.shape, (height, width)))
            assert not looks_tiled(data[y : y + height, x : x + width])
    for folder in sorted((real_data / "truth").iterdir())[::3]:
        with open_source(folder, planes=ORDER) as source:
            cells = next(iter(source)).interleaved
            assert "--planes" not in " ".join(source.warnings)
        assert looks_tiled(tiles([cells[y::2, x::2] for y, x in np.ndindex(2, 2)]))
        try:
            said = read(folder)[1]
        except ValueError as error:
            said = str(error)
        assert "--planes" in said


def test_a_dark_calibration_applies_to_each_angle_image(cli, tmp_path):
    random = np.random.default_rng(0)
    offsets = np.array([100, 300, 200, 50])[:, None, None] + random.integers(0, 9, (4, 48, 64))
    np.save(tmp_path / "dark.npy", random.normal(offsets, 1, (8, 4, 48, 64)).astype(np.uint16))
    np.save(tmp_path / "a.npy", (angle_images() + offsets).astype(np.uint16))
    flags, made = ("--planes", ORDER, "--bit-depth", 12), tmp_path / "dark.npz"
    status, _, err = cli("calibrate", "dark", tmp_path / "dark.npy", "-o", made, *flags)
    assert status == 0, err
    assert inspected(cli, tmp_path / "a.npy", *flags)[0] != (0.5, 30)
    assert inspected(cli, tmp_path / "a.npy", *flags, "--calibration", made) == ((0.5, 30), "")


@pytest.mark.parametrize("dolp", [0.2, 0.9])
@pytest.mark.parametrize("join", [np.hstack, np.vstack])
def test_tiles_may_lie_in_one_row_or_column(tmp_path, join, dolp):
    images = angle_images(dolp=dolp, shape=(95, 127))
    np.save(path := tmp_path / "a.npy", join(images))
    with open_source(path) as source:
        assert "--planes" in source.warnings[0]
    with open_source(path, planes=ORDER) as source:
        assert np.array_equal(next(iter(source)).interleaved[1::2, ::2], images[2])
        assert not source.warnings


def test_arrays_whose_axes_leave_doubt_say_so(cli, tmp_path):
    np.save(path := tmp_path / "a.npy", np.stack([angle_images()] * 4, axis=1))
    assert "all frames of one angle" in cli("info", path, "--planes", ORDER)[1]
    np.save(path, angle_images()[..., None] // [2, 1, 3])
    assert "--planes" in cli("info", path)[2]


def test_a_recording_can_be_given_another_order_and_its_raw_file_opens_alike(cli, tmp_path):
    np.save(path := tmp_path / "a.npy", angle_images(angles=(90, 45, 0, 135), top=3000) + 300)
    for name, order in (("right", "90,45,0,135"), ("wrong", ORDER)):
        flags = "--planes", order, "--black-level", 300, "--frames", 1
        assert cli("record", path, *flags, "-o", tmp_path / name)[0] == 0
    assert inspected(cli, tmp_path / "wrong", "--planes", "90,45,0,135") == ((0.5, 30), "")
    assert inspected(cli, tmp_path / "right", "--layout", "sony") == ((0.5, 30), "")
    assert inspected(cli, tmp_path / "right" / "raw_000000000.tif") == ((0.5, 30), "")


def test_tiles_recorded_without_the_flag_can_still_be_read(cli, tmp_path):
    np.save(path := tmp_path / "a.npy", tiles(angle_images()))
    assert cli("record", path, "--frames", 1, "-o", tmp_path / "run")[0] == 0
    raw = tmp_path / "run" / "raw_000000000.tif"
    assert str(raw) in cli("inspect", tmp_path / "run", "--planes", ORDER, "--roi", "0,0,8,8")[2]
    assert inspected(cli, raw, "--planes", ORDER) == ((0.5, 30), "")


def test_process_warns_once_for_a_whole_data_set(cli, tmp_path):
    files("s{n}_{a}.png")(tmp_path / "sets", [angle_images(n) for n in range(2)])
    (line,) = cli("process", tmp_path / "sets", "-o", tmp_path / "out")[2].splitlines()
    assert "s0_0.png seems" in line and "--planes" in line and "7 more" in line


@pytest.mark.parametrize("join", [tiles, np.hstack, np.vstack])
@pytest.mark.parametrize("scene", ["even", "sloping", "striped", "vignetted"])
def test_tiles_of_featureless_light_are_cut_at_their_seams(tmp_path, join, scene):
    y, x = np.mgrid[:96, :128]
    shape = {
        "even": 0 * x,
        "sloping": x / 128,
        "striped": np.sin(x / 6),
        "vignetted": -((x - 64) ** 2 + (y - 48) ** 2) / 6400,
    }[scene]
    random = np.random.default_rng(0)
    for aolp in (0, 30, 50, 100, 160):
        passed = 1 + 0.6 * np.cos(2 * np.radians(np.array([0, 45, 90, 135]) - aolp))
        images = random.normal(passed[:, None, None] * (1500 + 300 * shape), 2).astype(np.uint16)
        np.save(path := tmp_path / "a.npy", join(images))
        with open_source(path, planes=ORDER, tiled=True) as source:
            assert np.array_equal(next(iter(source)).interleaved[1::2, ::2], images[2])


@pytest.mark.parametrize("join", [tiles, np.hstack, np.vstack])
def test_tiles_are_cut_right_or_with_a_warning(tmp_path, join):
    random, (y, x) = np.random.default_rng(0), np.mgrid[:96, :128]
    disc = np.hypot(x - 40, y - 30) < 20
    scenes = x / 128, y / 96, x >= 64, y >= 48, disc
    for scene, dolp, noise in itertools.product(scenes, (0, 0.2, 0.9), (2, 40)):
        passed = 1 + dolp * np.cos(2 * np.radians([0, 45, 90, 135]) - random.uniform(0, 7))
        images = random.normal(passed[:, None, None] * (1200 + 400 * scene), noise).clip(0)
        np.save(path := tmp_path / "a.npy", join(images := images.astype(np.uint16)))
        with open_source(path, planes=ORDER, tiled=True) as source:
            if scene is disc or not source.warnings:
                assert np.array_equal(next(iter(source)).interleaved[1::2, ::2], images[2])
            assert scene is not disc or not source.warnings


@pytest.mark.parametrize(
    ("grid", "shape"), [("square", (48, 64)), ("row", (96, 32)), ("column", (24, 128))]
)
def test_a_stated_grid_settles_what_the_content_leaves_open(cli, tmp_path, grid, shape):
    np.save(path := tmp_path / "a.npy", np.tile(np.repeat([900, 1500], 32), (96, 2)).astype("u2"))
    assert "--grid" in cli("inspect", path, "--planes", ORDER, "--tiled", "--roi", "0,0,8,8")[2]
    status, _, said = cli("inspect", path, "--planes", ORDER, "--grid", grid, "--roi", "0,0,8,8")
    assert status == 0 and "--grid" not in said
    with open_source(path, planes=ORDER, tiled=grid) as source:
        assert next(iter(source)).data.shape == shape and source.controls()["tiled"].value == grid
    with open_source(path, planes=ORDER) as source:
        source.set("tiled", grid)
        assert next(iter(source)).data.shape == shape


def test_a_grid_that_cannot_be_is_refused(cli, tmp_path):
    np.save(path := tmp_path / "a.npy", tiles(angle_images(shape=(47, 63))))
    for flags, words in ((("row",), "not four equal"), (("square", "--no-tiled"), "only one")):
        status, _, error = cli("info", path, "--planes", ORDER, "--grid", *flags)
        assert status == 2 and words in error
    with pytest.raises(ValueError, match="square, row, column"):
        open_source(path, planes=ORDER, tiled="2x2")
