"""The calibration file and the table of angles: what is read, and what is refused."""

import io
import json
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from stokescope.processing.calibration import load_calibration, save_calibration
from stokescope.processing.calibration.report import sensor_rows, step_rows
from stokescope.processing.calibration.sweep_files import angles_in_names, angles_in_table
from support.flawed_sensor import errors, processed

ODD_VALUES = [None, True, -1, 0, 2, 17_000, 10**30, 1e308, float("nan"), "", "x" * 999, "\ud800"]
ODD_VALUES += [[], [0, 0, 17_000, 17_000], [[1]], {}, {"a": {}}, "sony-colour", "0001-01-01T00:00Z"]


@pytest.fixture
def sample(samples):
    return samples / "calibration-v1" / "calibration.npz"


@pytest.fixture
def frame(sample):
    with open_source(sample.with_name("dolp-0.3-at-40deg.tif"), layout="lwir") as source:
        return next(iter(source))


@pytest.fixture
def members(sample):
    with zipfile.ZipFile(sample) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members, compression=zipfile.ZIP_STORED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", compression) as archive:
        for name, stored in members.items():
            archive.writestr(name, stored)
    return content.getvalue()


def npy(values):
    content = io.BytesIO()
    np.save(content, values)
    return content.getvalue()


def test_the_version_1_sample_opens_and_corrects_its_frame(sample, frame, tmp_path):
    calibration = load_calibration(sample)
    assert calibration.kinds == ("two-point", "sweep")
    assert (calibration.sensor.camera, calibration.sensor.roi) == ("Flawed 1", (0, 0, 32, 24))
    assert calibration.header.remark == "25 mm, f/1.2, 8–14 µm"
    assert np.argwhere(calibration.faults).tolist() == [[10, 12]]
    dolp, aolp = errors(processed(frame, calibration).stokes(), 0.3, 40)
    assert dolp.max() < 0.003 and aolp.max() < 0.2
    save_calibration(calibration, tmp_path / "copy.npz")
    assert load_calibration(tmp_path / "copy.npz") == calibration
    with np.load(tmp_path / "copy.npz", allow_pickle=False) as plain:
        assert np.array_equal(plain["gain"], calibration.gain)
        assert json.loads(plain["header.json"])["version"] == 1


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("header.json", b'{"format": "stokescope-calibration", "version": 2}', "update stokescope"),
        ("header.json", b"[" * 100_000, "not a calibration"),
        ("gain.npy", npy(np.full((24, 32), np.nan, "f4")), "impossible"),
        ("gain.npy", npy(np.ones((32, 24), "f4")), "damaged"),
        ("gain.npy", npy(np.ones((24, 32), ">f4")), "damaged"),
        ("gain.npy", npy(np.ones((24, 32), object)), "damaged"),
        ("faults.npy", npy(np.ones((24, 32), "u1")), "most pixels"),
    ],
    ids=["newer", "nested", "nan", "transposed", "big-endian", "pickled", "all bad"],
)
def test_a_wrong_member_is_refused(members, tmp_path, name, content, reason):
    (path := tmp_path / "wrong.npz").write_bytes(zipped(members | {name: content}))
    with pytest.raises(InputError, match=reason):
        load_calibration(path)


def test_nothing_is_unpacked(members, tmp_path):
    (path := tmp_path / "packed.npz").write_bytes(zipped(members, zipfile.ZIP_DEFLATED))
    with pytest.raises(InputError, match="compressed"):
        load_calibration(path)


def _places(node):
    """Every (container, key) of parsed JSON."""
    keys = node if isinstance(node, dict) else range(len(node) if isinstance(node, list) else 0)
    for key in keys:
        yield node, key
        yield from _places(node[key])


def _damaged(members, random):
    """With bytes changed or cut, or with a member changed under a valid checksum."""
    whole, kind = bytearray(zipped(members)), random.integers(5)
    if kind == 0:
        return whole[: random.integers(len(whole))]
    if kind == 1:  # The directory and its sizes lie at the end.
        for place in random.integers(1, 400, 3):
            whole[-place] = random.choice([0, 1, 8, 127, 255])
        return whole
    if kind == 2:
        name = random.choice(list(members))
        member = bytearray(members[name])
        member[random.integers(random.choice([128, len(member)]))] = random.integers(256)
        return zipped(members | {name: bytes(member)})
    header = json.loads(members["header.json"])
    places = list(_places(header))
    container, key = places[random.integers(len(places))]
    container[key] = ODD_VALUES[random.integers(len(ODD_VALUES))]
    if random.random() < 0.2:
        del container[key]
    return zipped(members | {"header.json": json.dumps(header)})


def test_a_damaged_file_is_refused_in_one_line_or_works(members, frame, sample, tmp_path):
    random, path, refused = np.random.default_rng(0), tmp_path / "damaged.npz", 0
    load_calibration(sample)
    for _ in range(800):
        path.write_bytes(_damaged(members, random))
        tracemalloc.start()
        try:
            calibration = load_calibration(path)
        except InputError as error:
            assert "damaged.npz" in str(error) and "\n" not in str(error) and len(str(error)) < 500
            refused += 1
            continue
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert peak < 3_000_000
        json.dumps(calibration.summary(), allow_nan=False)
        assert sensor_rows(calibration) + [step_rows(step) for step in calibration.header.steps]
        with suppress(InputError):
            assert np.isfinite(processed(frame, calibration).stokes()).all()
    assert 400 < refused < 750


NAMES = ["a.png", "b.png", "é.png"]


@pytest.mark.parametrize(
    "table",
    [
        "a.png,0\nb.png,22.5\né.png,-45\n".encode(),
        "\ufefffile,angle\r\né.png,-45\r\nA.PNG,0\r\n\r\nb.png,22.5\r\n".encode(),
        "Sweep of Monday\nDatei;Winkel\na.png;0\nb.png;22,5\né.png;-45".encode("cp1252"),
        "step\tangle (°)\tfile\n1\t0°\ta\n2\t22.5°\tb\n3\t−45°\té".encode("utf-16"),
        "C:\\sweep\\a.png,0\nC:\\sweep\\b.png,22.5\nC:\\sweep\\é.png,-45".encode(),
        b"0\n22.5\n-45\n",
        b"radians\n0\n0.39269908\n-0.78539816\n",
    ],
)
def test_a_table_of_angles_is_read_however_it_was_saved(table, tmp_path):
    (path := tmp_path / "angles.csv").write_bytes(table)
    assert angles_in_table(path, NAMES).degrees == pytest.approx([0, 22.5, -45])


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ("a.png,0\nb.png,15", "no angle for é.png"),
        ("a.png,0\nb.png,15\né.png,30\nb.png,16", "line 4 gives a second"),
        ("a.png,0\nb.png,22,5\né.png,30", "line 2 does not hold"),
        ("a.png,0\nb.png,nan\né.png,30", "line 2 does not hold"),
        ("a.png,0\nb.png,15\nc.png,30", "not in the sweep"),
        ("0\n15", "2 angles for 3 steps"),
        ("", "0 angles"),
    ],
)
def test_an_unclear_table_is_refused(table, reason, tmp_path):
    (path := tmp_path / "angles.csv").write_text(table, "utf-8")
    with pytest.raises(InputError, match=reason):
        angles_in_table(path, NAMES)


@pytest.mark.parametrize(
    ("names", "degrees", "certain"),
    [
        (["1_0deg", "2_22.5deg", "3_-45°"], [0, 22.5, -45], True),
        (["pol-000_f8", "pol-015_f8", "pol-030_f8"], [0, 15, 30], False),
        (["theta_-22p5_1", "theta_0_2", "theta_22,5_3"], [-22.5, 0, 22.5], False),
        (["tilt5deg_angle0_7", "tilt5deg_angle15_8", "tilt5deg_angle30_9"], [0, 15, 30], False),
    ],
)
def test_angles_in_file_names(names, degrees, certain):
    assert angles_in_names(names) == (degrees, "the file names", certain)
    assert angles_in_names(["first", "second"]) is None
