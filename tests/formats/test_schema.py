"""The JSON Schemas agree with the readers."""

import json
import tomllib

import pytest
from jsonschema import Draft202012Validator
from support import ROOT, railmpc

from railmpc.formats import load_scenario
from railmpc.formats.schema import json_schema
from railmpc.models.errors import InputError

SCENARIO, TRAIN = (Draft202012Validator(json_schema(of_train)) for of_train in (False, True))


def test_the_command_prints_valid_schemas(tmp_path):
    for flags, validator in (((), SCENARIO), (("--train",), TRAIN)):
        printed = json.loads(railmpc("schema", *flags, cwd=tmp_path).stdout)
        Draft202012Validator.check_schema(printed)
        assert printed == json.loads(json.dumps(validator.schema))


def test_every_example_and_stored_file_is_valid():
    files = [*(ROOT / "formats/examples").rglob("*.toml"), *(ROOT / "tests/stored").rglob("*.toml")]
    assert len(files) > 20
    for file in files:
        keys = tomllib.loads(file.read_text())
        (TRAIN if "vehicles" in keys else SCENARIO).validate(keys)


@pytest.mark.parametrize(
    ("table", "key", "value", "valid"),
    [
        ("task", "dwell_s", 20, True),
        ("task", "dwell_s", [20], True),
        ("task", "dwell", 20, False),
        ("task", "signals", {"at_m": 900, "clears_at_s": 60}, True),
        ("task", "signals", [{"at_m": 900}], False),
        ("controller", "gamma", 1, False),
        ("controller", "kb", 1, False),
        ("controller", "adhesion", "wet", True),
        ("controller", "adhesion", "icy", False),
        ("plant", "adhesion", [[0, "dry"], [500, 0.1]], True),
    ],
)
def test_it_takes_what_the_reader_takes(table, key, value, valid):
    keys = tomllib.loads((ROOT / "formats/examples/eco-drive/scenario.toml").read_text())
    keys.setdefault(table, {})[key] = value
    assert SCENARIO.is_valid(keys) == valid
    if valid:
        load_scenario("eco-drive", {f"{table}.{key}": value})
    else:
        with pytest.raises(InputError, match=key):
            load_scenario("eco-drive", {f"{table}.{key}": value})
