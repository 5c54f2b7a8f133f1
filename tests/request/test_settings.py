"""Wrong settings are refused before the graph is opened: here there is none to open."""

import math
from typing import get_args, get_type_hints

import numpy as np
import pytest

import difuser
from difuser._request.choices import CHOICES
from tests.graphs import HUBS


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k": 2.5}, "k must be a whole number of at least 1, not 2.5"),
        ({"k": math.inf}, "k must be a whole number"),
        ({"k": math.nan}, "k must be a whole number"),
        ({"k": True}, "k must be a whole number"),
        ({"k": "3"}, "k must be a whole number"),
        ({"samples": 0}, "from 1 to 65536"),
        ({"samples": 65537}, "from 1 to 65536"),
        ({"simulations": 1}, "simulations must be a whole number from 2"),
        ({"threads": 0}, "threads must be"),
        ({"workers": 0}, "workers must be"),
        ({"random_seed": 0.5}, "random seed must be a whole number, not 0.5"),
        ({"method": "celf"}, "method must be auto, reverse, refined or paper, not 'celf'"),
        ({"model": "sir"}, "model must be ic or lt"),
        ({"sampling": "xor"}, "independent, fasst or naive"),
        ({"backend": "gpu"}, "auto, cpu or cuda"),
        ({"undirected": "false"}, "undirected must be True or False"),
        ({"compare": "degree"}, "compare must be True or False"),
        ({"estimator": "harmonic"}, "has --estimator.\nPass --method paper"),
        ({"rebuild_threshold": 0.01}, "has --rebuild-threshold"),
        ({"method": "paper", "rebuild_threshold": math.nan}, "finite number"),
        ({"method": "paper", "model": "lt"}, "published algorithm, which has no --model lt"),
        ({"method": "paper", "exclude": [], "values": {}}, "no --exclude or --values"),
        ({"method": "paper", "costs": {}, "budget": 1}, "no --costs"),
        ({"k": 50, "costs": {}, "budget": 1}, "-k or --budget, not both"),
        ({"tolerance": 0}, "above 0 and below 1"),
        ({"tolerance": "1%"}, "above 0 and below 1"),
        ({"tolerance": 0.1, "method": "paper"}, "no --tolerance"),
        ({"tolerance": 0.1, "samples": 64}, "Pass --tolerance, or those"),
        ({"method": "reverse", "samples": 64}, "no --samples"),
        ({"costs": {}}, "Costs need a budget"),
        ({"budget": 1}, "needs the vertices' costs"),
        ({"costs": {}, "budget": -1}, "budget must be a finite number of at least 0"),
        ({"costs": {}, "budget": math.inf}, "budget must be a finite number"),
        ({"workers": 2, "scheduler": "cluster.json"}, "workers and scheduler"),
        ({"client": "cluster.json"}, "must be a distributed.Client, not str"),
        ({"scheduler": ""}, "scheduler must be text"),
        ({"protocol": "ucx"}, "Add --workers"),
        ({"protocol": "udp"}, "tcp or ucx"),
        ({"dask_config": "no-config.yaml"}, "no-config.yaml"),
        ({"timeout": 0}, "timeout must be a finite number above 0"),
        ({"devices": "0", "backend": "cpu"}, "--devices"),
        ({"probability": "often"}, "often"),
        ({"repeats": "sum"}, "merge"),
        ({"exclude": "no-list.txt"}, "no-list.txt"),
    ],
)
def test_a_wrong_setting_is_refused_first(settings, message):
    with pytest.raises(difuser.InputError, match=message):
        difuser.maximize("no-graph.csv", **settings)


def test_floats_that_are_whole_are_whole_numbers():
    printed = difuser.maximize(HUBS, 3.0, 1, simulations=1e4, samples=np.float32(64)).to_dict()
    assert [repr(printed[name]) for name in ("k", "simulations", "samples")] == ["3", "10000", "64"]


def test_numpy_numbers_are_numbers():
    result = difuser.maximize(HUBS, np.int64(2), np.float64(1), random_seed=np.uint64(2**63))
    assert (result.spread, result.to_dict()["random_seed"]) == (11, 2**63)


@pytest.mark.parametrize("method", ["auto", "refined", "paper"])
@pytest.mark.parametrize("sampling", CHOICES["sampling"])
def test_both_methods_take_every_sampling(method, sampling):
    result = difuser.maximize(HUBS, 2, 1, method=method, sampling=sampling, samples=70)
    assert result.spread == 11
    assert (result.details["sampling"], result.details["samples"]) == (sampling, 70)


@pytest.mark.parametrize("samples", [1, 65536])
def test_the_limits_of_samples_and_simulations_work(samples):
    result = difuser.maximize(HUBS, 2, 1, samples=samples, simulations=2)
    assert (result.spread, result.details["simulations"]) == (11, 2)


def test_the_annotations_list_the_choices_that_are_checked():
    hints = get_type_hints(difuser.maximize)
    for name, choices in CHOICES.items():
        literal = get_args(hints[name])[0] if type(None) in get_args(hints[name]) else hints[name]
        assert get_args(literal) == choices
