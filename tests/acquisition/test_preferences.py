import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition.preferences import Preferences
from stokescope.ui.shell.preferences import WindowPreferences

json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_stored_first_version_opens(home, samples, encoding):
    text = (samples / "settings-v1" / "settings.json").read_text("utf-8")
    (home / "settings.json").write_text(text, encoding)
    preferences = Preferences()
    remembered = preferences.recall("window", WindowPreferences)
    assert remembered.model_dump(mode="json", exclude_unset=True) == json.loads(text)["window"]
    assert not preferences.problems


def test_one_bad_value_costs_only_itself_and_the_file_is_set_aside(home):
    text = '{"version": 1, "window": {"method": "magic", "source": "demo:lwir"}, "later": {"a": 1}}'
    (home / "settings.json").write_text(text)
    preferences = Preferences()
    remembered = preferences.recall("window", WindowPreferences)
    assert (remembered.method, remembered.source) == ("leic", "demo:lwir")
    assert "window.method" in preferences.problems[0]
    preferences.save()
    assert next(home.glob("settings-damaged-*")).read_text() == text
    assert json.loads((home / "settings.json").read_text())["later"] == {"a": 1}


def test_a_newer_file_is_left_alone(home):
    (home / "settings.json").write_text('{"version": 2}')
    preferences = Preferences()
    preferences.save()
    assert "newer" in preferences.problems[0]
    assert (home / "settings.json").read_text() == '{"version": 2}'


@given(
    st.binary(max_size=30)
    | st.just(b"[" * 200_000)
    | (
        json_values
        | st.dictionaries(st.sampled_from(list(WindowPreferences.model_fields)), json_values)
    ).map(lambda section: json.dumps({"version": 1, "window": section}).encode())
)
def test_no_content_stops_the_program(tmp_path_factory, content):
    folder = tmp_path_factory.mktemp("fuzz")
    (folder / "settings.json").write_bytes(content)
    preferences = Preferences(folder=folder)
    remembered = preferences.recall("window", WindowPreferences)
    preferences.remember("window", remembered)
    preferences.save()
    assert Preferences(folder=folder).recall("window", WindowPreferences) == remembered
