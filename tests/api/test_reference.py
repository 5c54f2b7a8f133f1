"""The functions, the flags and the manual's table say the same about each setting."""

import inspect
import re

import pytest

import difuser
from difuser._cli.parser import make_parser
from difuser._request.meanings import MEANINGS
from difuser._request.settings import Settings
from tests.graphs import ROOT

COMMANDS = {"maximize": ["run", "graph"], "evaluate": ["evaluate", "graph", "--seeds", "file"]}
COMMANDS["learn"] = ["learn", "graph", "--log", "file", "-o", "file"]
NOT_SETTINGS = {"graph", "seeds", "client", "per_vertex", "command", "json", "output", "plot"}
NOT_SETTINGS |= {"trace", "progress", "log"}


def keywords(function):
    parameters = inspect.signature(getattr(difuser, function)).parameters
    return {name: each.default for name, each in parameters.items() if name not in NOT_SETTINGS}


@pytest.mark.parametrize("function", COMMANDS)
def test_flags_and_keywords_have_the_same_names_and_defaults(function):
    flags = vars(make_parser().parse_args(COMMANDS[function]))
    assert flags.keys() - NOT_SETTINGS == keywords(function).keys()
    for name, default in keywords(function).items():
        usual = getattr(Settings, name, None)
        assert default == flags[name] or (flags[name] is None and default == usual), name


@pytest.mark.parametrize("function", COMMANDS)
def test_docstrings_give_every_meaning(function):
    for name in keywords(function):
        assert f"{name}: {MEANINGS[name]}." in getattr(difuser, function).__doc__


def test_the_manual_gives_every_meaning():
    page = (ROOT / "docs" / "usage.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(?:-p, )?--?([\w-]+).*?` \| (.*) \|$", page, re.MULTILINE)
    assert {flag.replace("-", "_"): text.replace("`", "") for flag, text in rows} == MEANINGS
    assert MEANINGS.keys() == set().union(*map(keywords, COMMANDS))
