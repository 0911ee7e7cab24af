"""Recording while other programs hold its files, or want its folder."""

import json
import threading

import numpy as np
import pytest
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.folder_lock import folder_lock
from stokescope.acquisition.recording import Recording, writer
from stokescope.acquisition.recording.summary import summary
from stokescope.processing.recorder import completion, recorder
from stokescope.processing.recorder.completion import Completion
from stokescope.processing.recorder.plan import Plan
from support.busy import held_open
from support.recordings import PATIENCE_S, numbered, record, rig, until

pytestmark = pytest.mark.usefixtures("no_threads_left")
FRAMES = [numbered(0), numbered(1, (8, 8)), numbered(2, (8, 20))]  # Each needs a new setup.


def stored(folder):
    return json.loads((folder / "manifest.json").read_bytes())


def assert_whole(folder):
    report = summary(folder)
    assert (report["state"], report["streams"]) == ("finished", {"raw": 3, "s0": 3})
    with Recording(folder) as recording:
        for number, frame in enumerate(FRAMES):
            assert np.array_equal(recording.frame(number).data, frame.data)
    return report


def test_a_manifest_that_is_held_for_a_while_catches_up(tmp_path):
    with rig() as made:
        made.recorder.start(tmp_path, Plan(("raw", "s0")))
        with held_open(tmp_path / "manifest.json"):
            made.feed(FRAMES)
            until(lambda: made.recorder.status.derived == 3)
            assert not stored(tmp_path)["setups"]
        until(lambda: not any(tmp_path.glob("manifest-*")))
        with held_open(tmp_path / "manifest.json"):
            made.recorder.stop()
            until(lambda: "manifest.json" in made.recorder.status.notice)
        assert not made.finish().error
    assert stored(tmp_path)["ending"]["frames"] == 3 and not any(tmp_path.glob("manifest-*"))
    assert not assert_whole(tmp_path)["warnings"]


def test_a_manifest_that_is_never_let_go_costs_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_MANIFEST_PATIENCE_S", 0)
    monkeypatch.setattr(completion, "PATIENCE_S", 0)
    with rig() as made:
        made.recorder.start(tmp_path, Plan(("raw", "s0")))
        with held_open(tmp_path / "manifest.json"):
            made.feed(FRAMES)
            assert not made.finish().error
            Completion(tmp_path).run()
    (beside,) = tmp_path.glob("manifest-*")
    assert beside.name in assert_whole(tmp_path)["warnings"][0]
    stale = beside.read_bytes()
    Completion(tmp_path).run(("dolp",))
    assert stored(tmp_path)["ending"] and not any(tmp_path.glob("manifest-*"))
    beside.write_bytes(stale)  # As if it could not be deleted.
    (tmp_path / "manifest-999.json").write_bytes(stale[:200])  # As a crash would leave one.
    assert summary(tmp_path)["streams"]["dolp"] == 3 and not summary(tmp_path)["warnings"]


def test_a_reader_that_never_rests_always_finds_whole_frames(tmp_path):
    frames, done, seen = [numbered(n, (8, 8 + n % 3)) for n in range(40)], threading.Event(), []

    def read():
        last_round = False
        while not last_round:
            last_round = done.is_set()
            with Recording(tmp_path) as recording:
                if number := recording.length:
                    data = recording.frame(number - 1).data
                    seen.append(np.array_equal(data, frames[number - 1].data))
        seen.append("no error")

    with rig() as made:
        made.recorder.start(tmp_path, Plan())
        (reader := threading.Thread(target=read)).start()
        try:
            made.feed(frames)
            assert not made.finish().error
        finally:
            done.set()
            reader.join(PATIENCE_S)
    assert seen.pop() == "no error" and seen and all(seen)
    assert stored(tmp_path)["ending"]["frames"] == 40


def test_a_held_reserve_file_is_no_failure(tmp_path):
    with rig() as made:
        made.recorder.start(tmp_path, Plan(("raw", "s0")))
        with held_open(tmp_path / "reserve.part"):
            made.feed(FRAMES)
            assert not made.finish().error
    assert_whole(tmp_path)


def test_of_two_runs_that_found_a_folder_empty_one_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "check_unused", lambda _: None)
    with rig() as first, rig() as second:
        first.recorder.start(tmp_path, Plan(("raw", "s0")))
        with pytest.raises(InputError, match="is in use"):
            second.recorder.start(tmp_path, Plan())
        first.feed(FRAMES)
        assert not first.finish().error
    assert_whole(tmp_path)


def test_two_completions_are_kept_apart(tmp_path):
    record(tmp_path, FRAMES)
    with folder_lock(tmp_path), pytest.raises(InputError, match="still being written"):
        Completion(tmp_path).run(("s0",))
    assert stored(tmp_path)["streams"] == ["raw"]
