"""All about a recording, as plain values."""

from collections import Counter
from pathlib import Path
from typing import Any

from .reader import Recording


def summary(folder: Path) -> dict[str, Any]:
    with Recording(folder) as recording:
        manifest, ending, gaps = (
            recording.manifest,
            recording.manifest.ending,
            list(recording.gaps()),
        )
        by_cause = Counter[str]()
        for gap in gaps:
            by_cause.update(gap.causes)
        if ending is None:
            state = "recording" if recording.busy else "interrupted"
        else:
            state = "failed" if ending.failed else "finished"
        setups = [setup.model_dump() for setup in manifest.setups]
        # Without raw, a crash leaves the video's length uncounted.
        counted = ending is not None or "raw" in manifest.streams
        return {
            "path": str(folder),
            "kind": "recording",
            "frames": recording.length,
            "dropped": by_cause.total(),
            "dropped_by_cause": dict(by_cause),
            "skipped": ending.skipped if ending else None,
            "seconds": recording.seconds,
            **{
                key: setups[0][key] if setups else None
                for key in ("width", "height", "layout", "bit_depth")
            },
            "bytes": sum(map(_size, folder.iterdir())),
            "state": state,
            "reason": ending.reason if ending else None,
            "created": manifest.created,
            "source": manifest.source.name,
            "simulated": manifest.source.simulated,
            "streams": {
                stream: recording.frames_in(stream) if counted or stream != "video" else None
                for stream in manifest.streams
            },
            "storage": manifest.storage,
            "crop": manifest.crop,
            "bin": manifest.bin,
            "every": manifest.every,
            "pre_trigger_frames": manifest.pre_trigger_frames,
            "setups": setups,
            "gaps": [gap._asdict() for gap in gaps],
            "notes": [note.model_dump() for note in manifest.notes],
            "warnings": [*manifest.source.warnings, *recording.problems()],
        }


def _size(path: Path) -> int:
    try:
        return path.stat().st_size if path.is_file() else 0
    except FileNotFoundError:  # A draft, which the recorder has renamed since it was listed.
        return 0
