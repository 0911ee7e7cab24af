"""Reads and writes the manifest, also while another program holds manifest.json open.

Each revision is written as manifest-N.json and then moved over manifest.json. While that is busy
the revision stays beside it, where readers find it, so a recording never has to wait.
"""

import json
import re
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from ..busy_files import delete, discard, replace, when_free
from ..errors import BusyFileError, InputError, first_problem
from ..paths import MANIFEST_NAME
from .disk import Disk
from .manifest import FORMAT, VERSION, Manifest

MAX_BYTES = 16 * 2**20
_REVISION = re.compile(r"manifest-([0-9]{1,18})\.json")


def revision_path(folder: Path, manifest: Manifest) -> Path:
    """Where `manifest` lies for as long as it cannot take the place of manifest.json."""
    return folder / f"manifest-{manifest.revision}.json"


def read_manifest(folder: Path) -> Manifest:
    """The newest revision."""
    # These first: one that has gone by its turn has become manifest.json, or was superseded.
    beside = next(filter(None, map(_read_if_whole, _revisions(folder))), None)
    path = folder / MANIFEST_NAME
    manifest = when_free(path, lambda: _read(path))
    return beside if beside and beside.revision > manifest.revision else manifest


class ManifestWriter:
    """For one thread at a time."""

    def __init__(self, folder: Path, manifest: Manifest, disk: Disk) -> None:
        self._folder, self.manifest, self._disk = folder, manifest, disk
        self._waiting = False

    def update(self, **fields: object) -> None:
        """Change fields. Readers see all of the change or none."""
        manifest = self.manifest.changed(**fields)
        taken = [manifest.revision, *_revisions(self._folder).values()]
        manifest = manifest.changed(version=manifest.version_needed, revision=max(taken) + 1)
        # ASCII escapes, since a file's name may hold bytes that UTF-8 cannot.
        text = json.dumps(manifest.model_dump(), indent=2).encode() + b"\n"
        if len(text) > MAX_BYTES:
            raise InputError("The settings changed too often for one recording: start another.")
        path = revision_path(self._folder, manifest)
        try:
            with path.open("wb", buffering=0) as file:
                self._disk.write(file, text)
            self._disk.sync([path])
        except BaseException:
            discard(path)
            raise
        self.manifest, self._waiting = manifest, True
        self.settle()

    def settle(self, patience_s: float = 0) -> bool:
        """Try to bring manifest.json up to date, and say whether it is."""
        if self._waiting:
            newest = revision_path(self._folder, self.manifest)
            with suppress(BusyFileError):
                replace(newest, self._folder / MANIFEST_NAME, patience_s)
                self._waiting = False
            for path in _revisions(self._folder).keys() - {newest}:
                with suppress(OSError):
                    delete(path, patience_s=0)
        return not self._waiting


def _revisions(folder: Path) -> dict[Path, int]:
    """Those that lie beside manifest.json, the newest first."""
    found = (_REVISION.fullmatch(path.name) for path in folder.glob("manifest-*.json"))
    numbers = sorted(((int(name[1]), name[0]) for name in found if name), reverse=True)
    return {folder / name: number for number, name in numbers}


def _read_if_whole(path: Path) -> Manifest | None:
    with suppress(InputError, OSError):
        return _read(path)
    return None


def _read(path: Path) -> Manifest:
    cure = "Restore it from a copy, or open the TIFF files themselves."
    with path.open("rb") as file:
        size = file.seek(0, 2)
        file.seek(0)
        text = file.read(size) if size <= MAX_BYTES else None
    if text is None:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB, too large for a manifest. {cure}")
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). {cure}") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{path} is not a stokescope manifest: open the images themselves.")
    version = fields.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path.parent} is a version {version} recording, and this stokescope reads up to "
            f"version {VERSION}: update stokescope."
        )
    if version not in range(1, VERSION + 1):
        raise InputError(f"{path} has no valid version. {cure}")
    try:
        return Manifest.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"{path} is damaged ({first_problem(error)}). {cure}") from None
