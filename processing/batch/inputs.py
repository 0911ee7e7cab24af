"""From what the user typed to the files, stacks and recordings that it means."""

import glob
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from ...acquisition.errors import InputError
from ...acquisition.files.angle_names import angle_folders, angle_set, without_angle
from ...acquisition.files.folder import Folder, files_read, frame_files, in_natural_order
from ...acquisition.files.kinds import has_image_suffix, kind_of
from ...acquisition.files.planes import look_like_a_set
from ...acquisition.files.replay import open_pictures
from ...acquisition.opening import open_with
from ...acquisition.paths import STANDARD_INPUT, recording_folder, user_path
from ...acquisition.source import SourceOptions

_MAX_STEM_BYTES = 200


def expand(name: str, options: SourceOptions, whole_folders: bool) -> list[Path]:
    """With `whole_folders` a folder is one sequence; otherwise each file in it stands alone."""
    if not name:  # As from an unset shell variable. It would mean the current folder.
        raise InputError("An input's name is empty: give a path, or . for the current folder.")
    if name == STANDARD_INPUT:
        raise InputError(
            "`process` resumes its work, so it needs files: save standard input with "
            "`stokescope record - -o FOLDER`, and process that."
        )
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
    found = list(_one_of_each_set(found, options))
    # A link to a file keeps its own name: that of its target may be a mere checksum.
    return [
        each.resolve() if each.is_dir() else each.parent.resolve() / each.name for each in found
    ]


def count_frames(path: Path, options: SourceOptions) -> int:
    """From headers alone, but for the first picture of a file of angle images."""
    if recording_folder(path):
        with open_with(path, options) as source:
            return source.length or 0
    with closing(open_pictures(path, options)) as stack:
        return stack.length


def files_of(path: Path, options: SourceOptions) -> list[Path]:
    """The files that an input's frames come from. It is not for recordings."""
    if not path.is_dir():
        return list(files_read(path, options))
    files = [file for file, kind in frame_files(path, options).items() if kind]
    return files or [file for part in angle_folders(path) for file in files_of(part, options)]


def stem_choices(
    paths: Sequence[Path], options: SourceOptions | None = None
) -> dict[Path, list[str]]:
    """Stems for each input, the best first. Those it shares with another input are left out."""

    def candidates(path: Path) -> list[str]:
        stem = path.name if path.is_dir() else path.stem
        typed = stem + path.name.removeprefix(stem).replace(".", "_")
        if options and path.is_file() and len(files := _set_of(path, options)) > 1:
            stem = without_angle([file.stem for file in files]) or path.parent.name
        stems = (stem, f"{path.parent.name}_{stem}", typed, f"{path.parent.name}_{typed}")
        return list(dict.fromkeys(map(_usable, stems)))

    everyone = {path: candidates(path) for path in paths}
    uses = Counter(stem.casefold() for stems in everyone.values() for stem in stems)
    return {
        path: [stem for stem in stems if uses[stem.casefold()] == 1] or stems[:1]
        for path, stems in everyone.items()
    }


def _set_of(path: Path, options: SourceOptions) -> tuple[Path, ...]:
    with suppress(InputError, OSError):  # It is reported when its turn comes.
        return files_read(path, options)
    return (path,)


def _one_of_each_set(paths: Sequence[Path], options: SourceOptions) -> Iterator[Path]:
    taken: set[Path] = set()
    for path in paths:
        if path not in taken:
            files = _set_of(path, options) if path.is_file() else (path,)
            taken.update(files)
            yield files[0]


def _is_one_sequence(folder: Path, files: Collection[Path], options: SourceOptions) -> bool:
    """Whether the files are angle images that only their order puts in sets."""
    if not files:
        return bool(angle_folders(folder))
    if len(files) % 4 or any(map(angle_set, files)):
        return False
    with suppress(InputError, OSError):
        if options.planes:
            with closing(open_pictures(folder, options)) as sets:
                return sets.length * 4 == len(files)
        if len(files) == 4:
            with closing(Folder(folder, options)) as stack:
                return stack.length == 4 and look_like_a_set(stack, stack.read(0))
    return False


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
        whole = (files and whole_folders) or _is_one_sequence(path, files, options)
        yield from [path] if whole else files
        yield from filter(recording_folder, in_natural_order(filter(Path.is_dir, path.iterdir())))
