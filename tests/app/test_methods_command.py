import json

from stokescope.processing import METHODS


def test_lists_every_method_with_the_recommended_first(cli):
    status, out, _ = cli("methods")
    listed = [line.split()[0] for line in out.splitlines() if line.startswith("  ")]
    recommended = [name for name, method in METHODS.items() if method.recommended]
    assert status == 0 and sorted(listed) == sorted(METHODS)
    assert listed[: len(recommended)] == recommended


def test_json_has_descriptions_and_citations(cli):
    report = json.loads(cli("methods", "--json")[1])
    by_name = {method["name"]: method for method in report["methods"]}
    assert report["default"] == "leic" and by_name.keys() == METHODS.keys()
    assert by_name["pcdp"]["citation"].startswith("Wu") and by_name["pcdp"]["aliases"] == ["dp"]


def test_an_alias_gives_the_methods_source(cli):
    status, out, _ = cli("methods", "EAR")
    assert status == 0 and out.startswith("eari:") and "Morimatsu" in out


def test_an_unknown_name_is_one_line(cli):
    status, out, err = cli("methods", "nonsense")
    assert (status, out, err.count("\n")) == (2, "", 1)
