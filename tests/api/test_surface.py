"""The public surface is a promise. Names may be added here, but never changed or removed."""

import inspect
import re
from dataclasses import fields

import pytest

import difuser
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings
from tests.graphs import HUBS, ROOT


def words(text):
    return set(text.split())


READING = words(
    "probability undirected repeats counts source target format delimiter decimal comments header"
    " skip_rows encoding sheet labels random_seed scratch"
)
PLACING = words("backend threads devices workers scheduler client protocol dask_config timeout")
MEASURING = words("model existing values simulations certify blocked steps")
CHOOSING = words(
    "k candidates exclude costs budget compare method samples sampling estimator rebuild_threshold"
    " tolerance guarantee target_spread"
)
KEYWORDS = {
    "run": READING | PLACING | MEASURING | CHOOSING,
    "evaluate": READING | PLACING | MEASURING | words("seeds per_vertex trace"),
    "info": READING | PLACING,
    "prepare": READING,
    "learn": READING - words("probability repeats counts")
    | words("log cascade vertex time threads"),
    "doctor": set(),
}
ONLY_FLAGS = {
    "run": "-k -p -o --output --plot --no-header",
    "evaluate": "-p --no-header",
    "info": "-p --no-header",
    "prepare": "-p -o --output --no-header",
    "learn": "-o --output --no-header",
    "doctor": "",
}
OUTCOME = words("seeds gains spread spread_stderr existing_spread cost")
EVALUATE_KEYS = OUTCOME | words(
    "existing baselines timings version format_version vertices edges graph inputs probability"
    " undirected repeats model budget simulations random_seed backend threads workers"
    " optimum_bound certified_ratio confidence steps evaluator"
)
RUN_KEYS = EVALUATE_KEYS | words(
    "k candidates method samples sampling estimator rebuild_threshold builds rounds tolerance cap"
    " guarantee guarantee_cap target_spread"
)


def flags_of(name):
    spelled = {"--" + word.replace("_", "-") for word in KEYWORDS[name] - words("k client")}
    return spelled | words(f"-h --help --json {ONLY_FLAGS[name]}")


def test_the_package():
    names = "maximize evaluate load learn Graph Result DifuserError InputError ResourceError"
    assert set(difuser.__all__) == words(names)
    assert all(callable(getattr(difuser, name)) for name in difuser.__all__)
    assert not hasattr(difuser, "minimize")
    assert issubclass(difuser.InputError, ValueError)
    assert issubclass(difuser.ResourceError, RuntimeError)


@pytest.mark.parametrize(
    ("function", "name", "second"), [("maximize", "run", "k"), ("evaluate", "evaluate", "seeds")]
)
def test_the_keywords(function, name, second):
    parameters = inspect.signature(getattr(difuser, function)).parameters
    positional = [p.name for p in parameters.values() if p.kind is not p.KEYWORD_ONLY]
    assert positional == ["graph", second, "probability"]
    assert set(parameters) == KEYWORDS[name] | {"graph", "progress"}


def test_load_and_its_graph():
    parameters = inspect.signature(difuser.load).parameters
    assert list(parameters)[:2] == ["graph", "probability"]
    assert set(parameters) == READING | PLACING | {"graph", "progress", "storage_options"}
    names = {name for name in dir(difuser.load(HUBS, backend="cpu")) if name[0] != "_"}
    assert names == words("vertices edges to_frame save close report")


def test_learn_and_its_report():
    parameters = inspect.signature(difuser.learn).parameters
    assert [p.name for p in parameters.values() if p.kind is not p.KEYWORD_ONLY] == ["graph", "log"]
    assert set(parameters) == KEYWORDS["learn"] | {"graph", "progress"}
    report = difuser.learn([("a", "b")], [(cascade, "a", 0) for cascade in range(5)]).report
    assert set(report) == words(
        "log columns graph rows repeats unknown_rows unknown_users cascades actions starters"
        " explained_share evidence_share mean_probability smoothing held_out_cascades"
        " log_likelihood beats_constant may_be_reversed notes"
    )
    assert set(report["log_likelihood"]) == words("learnt constant wc reversed")
    assert set(report["smoothing"]) == words("edge source target trend")


@pytest.mark.parametrize("function", ["maximize", "evaluate", "load"])
def test_every_reading_and_cluster_keyword_reaches_the_pipeline(function, monkeypatch):
    for job in ["selecting.run_selection", "evaluating.run_evaluation", "loading.Held.load"]:
        monkeypatch.setattr(f"difuser._api.{job}", lambda request, *_, **__: request)
    monkeypatch.setattr(difuser.Graph, "__init__", lambda self, held: vars(self).update(vars(held)))
    reading = {field.name: f"<{field.name}>" for field in fields(GraphOptions)} | {
        "undirected": True
    }
    cluster = {"workers": 3, "protocol": "ucx", "dask_config": "a", "timeout": 5, "devices": "0,2"}
    request = getattr(difuser, function)("graph", *[1] * (function != "load"), **reading, **cluster)
    assert request.options == GraphOptions(**reading)
    assert request.cluster == ClusterOptions(**cluster)


def test_every_setting_is_a_keyword():
    groups = GraphOptions, Settings, ClusterOptions
    assert {field.name for group in groups for field in fields(group)} <= KEYWORDS["run"]


@pytest.mark.parametrize("name", KEYWORDS)
def test_the_flags(command, name):
    headings = re.findall(r"^  (-.*?)(?:  |$)", command(f"{name} --help").out, re.MULTILINE)
    assert set(re.findall(r"(?<!\S)-[\w-]+", " ".join(headings))) == flags_of(name)


def test_the_manual_names_every_flag():
    manual = " ".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    missing = set().union(*map(flags_of, KEYWORDS)) - set(re.findall(r"(?<![\w-])-[\w-]+", manual))
    assert missing <= words("-h --output --probability")  # Other spellings of flags that are there.


def test_the_result_and_its_json():
    result = difuser.maximize(HUBS, 2, backend="cpu", compare=True)
    extras = "existing baselines per_vertex trace details timings to_frame to_dict plot"
    extras += " optimum_bound certified_ratio confidence"
    assert {name for name in dir(result) if name[0] != "_"} == OUTCOME | words(extras)
    assert list(result.to_frame()) == ["rank", "seed", "gain", "spread", "spread_stderr"]
    printed = result.to_dict()
    assert set(printed) == RUN_KEYS
    assert set(printed["baselines"]["degree"]) == OUTCOME
    assert set(printed["timings"]) == words("load select evaluate total")
    assert set(printed["graph"]) == words(
        "vertices edges probability format columns direction rows loops mirrored merged notes"
    )
    assert set(difuser.evaluate(HUBS, ["star"], backend="cpu").to_dict()) == EVALUATE_KEYS
