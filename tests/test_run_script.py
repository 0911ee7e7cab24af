"""run.py with the real pip, on a tiny project and a folder of tiny wheels in place of the index."""

import importlib.util
import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = """
[project]
dependencies = ["numba>=1", "harvesters; sys_platform == 'none'", "isal"]
optional-dependencies = {bench = ["peer"], dev = ["stokescope[bench]", "checker"]}
"""


def wheel(folder, name, requires=""):
    about = f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n"
    with zipfile.ZipFile(folder / f"{name}-1-py3-none-any.whl", "w") as archive:
        files = {
            "METADATA": about + (requires and f"Requires-Dist: {requires}\n"),
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "RECORD": "",
        }
        for file, text in files.items():
            archive.writestr(f"{name}-1.dist-info/{file}", text)


@pytest.fixture
def script(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("run", ROOT / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    (tmp_path / "pyproject.toml").write_text(PROJECT)
    module.ROOT, module.GATHERED = tmp_path, tmp_path / "gathered.json"
    module.PYTHON, module.ENVIRONMENT = sys._base_executable, tmp_path / ".venv"
    return module


@pytest.fixture
def index(tmp_path, monkeypatch):
    if subprocess.run([sys._base_executable, "-c", "import pip"], capture_output=True).returncode:
        pytest.skip("needs a Python with pip")
    folder = tmp_path / "index"
    folder.mkdir()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", folder.as_uri())
    return folder


def refusal(capsys, action, *args):
    with pytest.raises(SystemExit) as ended:
        action(*args)
    line = capsys.readouterr().err
    assert ended.value.code == 2 and line.count("\n") == 1
    return line


def download(script):
    return script.fetch(["download", "--dest", "got"], [])


def test_what_the_platform_lacks_is_left_out(script, index, tmp_path):
    for name in ("pip", "numba", "isal"):
        wheel(index, name)
    wheel(index, "harvesters", requires="genicam")  # As on an Intel Mac.
    assert download(script) == ["harvesters"]
    got = {path.name.partition("-")[0] for path in (tmp_path / "got").iterdir()}
    assert got == {"numba", "isal"}


def test_an_extra_is_installed_without_what_the_platform_lacks(script, index, tmp_path):
    project = '[project]\ndependencies = []\noptional-dependencies.formats = ["h5py", "astropy"]'
    (tmp_path / "pyproject.toml").write_text(project)
    for name in ("pip", "astropy"):
        wheel(index, name)
    assert script.fetch(["download", "--dest", "got"], ["formats"]) == ["h5py"]
    assert (tmp_path / "got" / "astropy-1-py3-none-any.whl").exists()


def test_only_a_missing_network_is_blamed_on_the_network(script, index, capsys):
    assert "check the network" in refusal(capsys, download, script)
    wheel(index, "pip")
    script.OPTIONAL = {}
    line = refusal(capsys, download, script)
    assert "numba>=1 has no build for Python 3." in line and "check the network" not in line


def test_extras_include_each_other(script):
    assert script.requirements(["dev"])[1:] == ["harvesters", "isal", "peer", "checker"]


def test_a_gathered_folder_is_checked_before_use(script, tmp_path, capsys):
    facts = {"version": 1, "platform": "Python 3.9 on vax", "extras": [], "missing": []}
    script.GATHERED.write_text(json.dumps(facts | {"wheels": {"a.whl": "0"}}))
    assert "gathered for Python 3.9 on vax" in refusal(capsys, script.main, ["install"])
    (tmp_path / "wheels").mkdir()
    (tmp_path / "wheels" / "a.whl").write_text("cut short")
    assert "a.whl is missing or damaged" in refusal(capsys, script.install_gathered)
    script.GATHERED.write_text("[")
    assert "gather the folder again" in refusal(capsys, script.main, [])


def test_gathering_overwrites_nothing(script, tmp_path, capsys):
    assert "not an empty folder" in refusal(capsys, script.main, ["gather", str(tmp_path)])
    assert "no extra 'all'" in refusal(capsys, script.main, ["gather", "new", "all"])


@pytest.mark.parametrize(
    ("system", "machine", "python", "left_out"),
    [
        ("win32", "AMD64", "3.14", set()),
        ("linux", "aarch64", "3.11", set()),
        ("darwin", "arm64", "3.13", set()),
        ("darwin", "x86_64", "3.11", set()),
        ("darwin", "x86_64", "3.12", {"harvesters"}),
        ("win32", "ARM64", "3.12", {"harvesters", "isal"}),
        ("linux", "x86_64", "3.15", {"harvesters"}),
    ],
)
def test_plain_pip_leaves_out_the_known_gaps(script, system, machine, python, left_out):
    lines = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    where = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    needs = [Requirement(line) for line in lines]
    taken = {need.name for need in needs if not need.marker or need.marker.evaluate(where)}
    assert {need.name for need in needs} - taken == left_out <= script.OPTIONAL.keys()
