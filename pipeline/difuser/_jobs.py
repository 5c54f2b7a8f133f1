"""The pipeline from end to end: load the graph, select seeds, evaluate them, report."""

import os
import time
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._campaign.constraints import (
    check_enough_candidates,
    make_campaign,
    read_listing,
    read_listings,
    source_name,
)
from difuser._campaign.money import total_cost
from difuser._clean.graph import GraphSummary
from difuser._clean.labels import look_alikes
from difuser._clean.merge import interactions, merge
from difuser._clean.parts import Part
from difuser._engine.protocol import Engine
from difuser._errors import InputError
from difuser._evaluate.baselines import choose_baselines
from difuser._evaluate.measuring import measure
from difuser._labels import plain, some_of
from difuser._placement import open_engine
from difuser._progress import Progress
from difuser._read.load import load_graph, load_rows
from difuser._read.sources import open_source
from difuser._report.files import atomic, check_output, is_storable
from difuser._report.tables import cap_note
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.request import Request
from difuser._request.settings import Settings
from difuser._result import Result, frame_for_user
from difuser._select import Selection, certify, select
from difuser._select.certificate.confidence import CONFIDENCE
from difuser._select.certificate.looks import Certificate
from difuser_kernels.host import using_threads

_GPU_LIBRARIES = {"cudf", "dask_cudf", "cugraph"}


def run_selection(request: Request, compare: bool, progress: Progress) -> Result:
    """Choose seeds, then measure them and, if asked, the baselines."""
    clock = _Clock()
    listings = read_listings(request.constraints)
    with _open(request, progress) as engine:
        campaign = make_campaign(engine, listings, request.constraints.budget)
        candidates = check_enough_candidates(engine, campaign, request)
        if request.settings.method in ("auto", "reverse") or request.settings.certify:
            engine.expect_sets()
        clock.lap("load")
        selection = select(engine, request.settings, campaign, progress)
        if selection.cap:
            progress.note(cap_note(selection.cap, "tolerance"))
        clock.lap("select")
        proof = _prove(engine, request.settings, campaign, selection.seeds, clock, progress)
        seeds = proof.picks if proof else selection.seeds
        result = _with_proof(_measured(engine, request, campaign, seeds, progress), proof)
        baselines = _baselines(engine, request, campaign, progress) if compare else {}
        clock.lap("evaluate")
        details = result.details | _how_chosen(request, selection, candidates) | engine.report()
        details |= {
            "guarantee": request.settings.guarantee,
            "guarantee_cap": _cap(request.settings, proof),
        }
    return replace(result, baselines=baselines, details=details, timings=clock.stop())


def run_evaluation(request: Request, seeds: Any, per_vertex: bool, progress: Progress) -> Result:
    """Measure the user's own seeds."""
    clock = _Clock()
    listed = read_listing(seeds, "seeds")
    listings = read_listings(request.constraints)
    with _open(request, progress) as engine:
        vertices = listed.vertices(engine, may_repeat=False)
        campaign = make_campaign(engine, listings, budget=None)
        if len(both := np.intersect1d(vertices, campaign.existing)):
            raise InputError(
                f"{listed.place}: also listed as existing seeds: "
                f"{some_of(engine.labels(both).tolist())}.\nList each seed in one place."
            )
        clock.lap("load")
        settings = replace(request.settings, k=len(vertices))
        proof = _prove(engine, settings, campaign, vertices, clock, progress)
        result = _measured(engine, request, campaign, vertices, progress, per_vertex)
        result = _with_proof(result, proof)
        clock.lap("evaluate")
        details = result.details | engine.report()
    return replace(result, details=details, timings=clock.stop())


def summarise(request: Request, progress: Progress) -> GraphSummary:
    """Read and clean the graph. Unless a GPU or a cluster is asked for, no kernel is loaded."""
    if request.cluster == ClusterOptions() and request.settings.backend != "cuda":
        progress.update("load")
        with using_threads(request.settings.threads):
            return load_graph(request.graph, request.options, request.settings.random_seed).summary
    with _open(request, progress) as engine:
        return engine.summary


def run_preparation(
    source: Any, options: GraphOptions, random_seed: int, path: str | os.PathLike
) -> GraphSummary:
    """Clean a graph and write it to `path`."""
    from difuser._report.prepared import write_prepared  # Other jobs need no Parquet writer.

    check_output(path, (".parquet",))
    plan = open_source(source, options)
    labels, part, tally = load_rows(plan)
    if not is_storable(labels):
        raise InputError(
            f"{plan.name}: its labels do not share a type that Parquet can hold.\n"
            "Make them all integers or all text."
        )
    edges, merged = merge(part, plan.probability, tally, random_seed)
    if plan.columns.meaning != "count":
        part = Part(part.keys)
    counts = interactions(part, plan.probability.once, tally)
    del part
    summary = plan.summarize(len(labels), tally + merged, look_alikes(labels))
    with atomic(path) as temporary:
        write_prepared(temporary, labels, edges, counts, summary)
    return summary


def _open(request: Request, progress: Progress) -> AbstractContextManager[Engine]:
    progress.update("load")
    return open_engine(request.graph, request.options, request.settings, request.cluster, progress)


def _prove(
    engine: Engine,
    settings: Settings,
    campaign: Campaign,
    seeds: np.ndarray,
    clock: "_Clock",
    progress: Progress,
) -> Certificate | None:
    if not settings.certify:
        return None
    proof = certify(engine, settings, campaign, seeds, progress)
    if cap := _cap(settings, proof):
        progress.note(cap_note(cap, "guarantee"))
    clock.lap("certify")
    return proof


def _cap(settings: Settings, proof: Certificate | None) -> str | None:
    """What kept a guarantee from being met."""
    return proof.cap if proof and settings.guarantee else None


def _with_proof(result: Result, proof: Certificate | None) -> Result:
    if proof is None:
        return result
    return replace(
        result,
        optimum_bound=proof.optimum_bound,
        certified_ratio=proof.ratio,
        confidence=CONFIDENCE,
    )


def _baselines(
    engine: Engine, request: Request, campaign: Campaign, progress: Progress
) -> dict[str, Result]:
    progress.update("compare")
    choices = choose_baselines(engine, request.settings, campaign)
    results = {}
    for name, seeds in choices.items():
        results[name] = _measured(engine, request, campaign, seeds, Progress())
        progress.update("compare", len(results), len(choices))
    return results


def _measured(
    engine: Engine,
    request: Request,
    campaign: Campaign,
    seeds: np.ndarray,
    progress: Progress,
    per_vertex: bool = False,
) -> Result:
    """Simulate the existing seeds and then the new ones, so that gains count only what is added."""
    old = len(campaign.existing)
    everyone = np.concatenate([campaign.existing, seeds]).astype(np.int32)
    measurement = measure(engine, everyone, request.settings, campaign, progress, per_vertex)
    labels = engine.labels(everyone)
    costs = None if campaign.costs is None else campaign.costs.at(seeds)
    on_device = _is_on_device(request.graph)
    reach = None
    if per_vertex:
        table = pd.DataFrame({"vertex": engine.labels(None), "probability": measurement.reach})
        reach = frame_for_user(table, on_device)
    return Result(
        seeds=plain(labels[old:].tolist()),
        gains=measurement.gains[old:].tolist(),
        spread=measurement.spread,
        spread_stderr=measurement.stderr,
        existing=plain(labels[:old].tolist()),
        existing_spread=float(measurement.gains[:old].sum()),
        cost=None if costs is None else total_cost(costs),
        per_vertex=reach,
        details=_how_measured(engine, request, measurement.simulations),
        _labels=labels[old:],
        _stderrs=measurement.stderrs[old:],
        _costs=costs,
        _on_device=on_device,
        _graph_description=engine.summary.describe(),
    )


def _how_measured(engine: Engine, request: Request, simulations: int) -> dict[str, Any]:
    inputs = {"graph": request.graph} | request.constraints.side_files()
    return {
        "vertices": engine.summary.vertices,
        "edges": engine.summary.edges,
        "probability": engine.summary.probability,
        "undirected": request.options.undirected,
        "repeats": request.options.repeats,
        "graph": engine.summary.to_dict(),
        "inputs": {what: source_name(source) for what, source in inputs.items()},
        "model": request.settings.model,
        "budget": request.constraints.budget,
        "simulations": simulations,
        "random_seed": request.settings.random_seed,
    }


def _how_chosen(request: Request, selection: Selection, candidates: int) -> dict[str, Any]:
    settings = request.settings
    paper = settings.method == "paper"
    return {
        "k": settings.k,
        "candidates": candidates,
        "method": selection.method,
        "tolerance": selection.tolerance,
        "cap": selection.cap,
        "samples": selection.samples,
        "sampling": selection.sampling,
        "estimator": settings.estimator if paper else None,
        "rebuild_threshold": settings.rebuild_threshold if paper else None,
        "builds": selection.builds,
        "rounds": selection.rounds,
    }


def _is_on_device(graph: Any) -> bool:
    return any(kind.__module__.partition(".")[0] in _GPU_LIBRARIES for kind in type(graph).__mro__)


class _Clock:
    """Times stages that follow each other."""

    def __init__(self) -> None:
        self._start = self._last = time.perf_counter()
        self._laps: dict[str, float] = {}

    def lap(self, stage: str) -> None:
        now = time.perf_counter()
        self._laps[stage], self._last = now - self._last, now

    def stop(self) -> dict[str, float]:
        return self._laps | {"total": time.perf_counter() - self._start}
