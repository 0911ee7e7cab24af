"""From what the user typed to the files, stacks and recordings that it means."""

import glob
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from ...acquisition.errors import InputError
from ...acquisition.files.folder import Folder, frame_files, in_natural_order
from ...acquisition.files.kinds import has_image_suffix, kind_of, open_stack
from ...acquisition.opening import open_with
from ...acquisition.paths import recording_folder, user_path
from ...acquisition.source import SourceOptions

_MAX_STEM_BYTES = 200


def expand(name: str, options: SourceOptions, whole_folders: bool) -> list[Path]:
    """With `whole_folders` a folder is one sequence; otherwise each file in it stands alone."""
    if not name:  # As from an unset shell variable. It would mean the current folder.
        raise InputError("An input's name is empty: give a path, or . for the current folder.")
    path = user_path(name)
    if path.exists():  # First, since a real name may hold brackets.
        found = list(_within(path, options, whole_folders))
    elif matches := in_natural_order(map(Path, glob.glob(str(path), recursive=True))):  # noqa: PTH207
        usable = (m for m in matches if m.is_dir() or has_image_suffix(m) or kind_of(m, options))
        found = [each for match in usable for each in _within(match, options, whole_folders)]
    else:
        raise InputError(f"There is no file or folder {name}: check the path.")
    if not found:
        raise InputError(f"{name} holds no images or recordings: choose where the frames are.")
    # A link to a file keeps its own name: that of its target may be a mere checksum.
    return [
        each.resolve() if each.is_dir() else each.parent.resolve() / each.name for each in found
    ]


def count_frames(path: Path, options: SourceOptions) -> int:
    """From headers alone."""
    if recording_folder(path):
        with open_with(path, options) as source:
            return source.length or 0
    with closing(Folder(path, options) if path.is_dir() else open_stack(path, options)) as stack:
        return stack.length


def stem_choices(paths: Sequence[Path]) -> dict[Path, list[str]]:
    """Stems for each input, the best first. Those it shares with another input are left out."""

    def candidates(path: Path) -> list[str]:
        stem = path.name if path.is_dir() else path.stem
        typed = stem + path.name.removeprefix(stem).replace(".", "_")
        stems = (stem, f"{path.parent.name}_{stem}", typed, f"{path.parent.name}_{typed}")
        return list(dict.fromkeys(map(_usable, stems)))

    everyone = {path: candidates(path) for path in paths}
    uses = Counter(stem.casefold() for stems in everyone.values() for stem in stems)
    return {
        path: [stem for stem in stems if uses[stem.casefold()] == 1] or stems[:1]
        for path, stems in everyone.items()
    }


def _usable(stem: str) -> str:
    """Valid text that hides no output, and leaves room for the rest of a file's name."""
    short = stem.encode(errors="replace")[:_MAX_STEM_BYTES].decode(errors="ignore")
    return re.sub(r"^\.|[?\\]", "_", short) or "_"


def _within(path: Path, options: SourceOptions, whole_folders: bool) -> Iterator[Path]:
    if recording := recording_folder(path):
        yield recording
    elif not path.is_dir():
        yield path
    else:
        files = frame_files(path, options)
        yield from [path] if files and whole_folders else files
        yield from filter(recording_folder, in_natural_order(filter(Path.is_dir, path.iterdir())))
