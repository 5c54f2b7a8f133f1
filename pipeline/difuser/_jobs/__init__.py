"""The pipeline from end to end: load the graph, select seeds, evaluate them, report."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._campaign.constraints import (
    check_apart,
    check_enough_candidates,
    make_campaign,
    read_listing,
    read_listings,
)
from difuser._clean.graph import GraphSummary
from difuser._engine.protocol import Engine
from difuser._evaluate.baselines import choose_baselines
from difuser._evaluate.measuring import measure
from difuser._evaluate.tracing import trace
from difuser._jobs.clock import Clock
from difuser._jobs.holding import Visit, visiting
from difuser._jobs.results import how_chosen, make_result, with_proof
from difuser._jobs.target import select_for_target, sized_as
from difuser._progress import Progress
from difuser._read.load import load_plan, open_plan
from difuser._report.files import check_output
from difuser._report.graphs import check_room, save_graph
from difuser._report.tables import cap_note
from difuser._request.choices import GRAPH_SUFFIXES
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.request import Request
from difuser._request.settings import Settings
from difuser._result import Result, frame_for_user
from difuser._select import certify, select
from difuser._select.certificate.prover import Certificate
from difuser_kernels.host import using_threads


def run_selection(request: Request, compare: bool, progress: Progress) -> Result:
    """Choose seeds, then measure them and, if asked, the baselines."""
    clock, settings, target = Clock(), request.settings, request.constraints.target_spread
    listings = read_listings(request.constraints)
    with visiting(request, progress) as visit:
        campaign = make_campaign(visit.graph, listings, request.constraints)
        candidates = check_enough_candidates(visit.graph, campaign, request)
        engine = visit.engine(campaign)
        if visit.is_loading and (settings.method in ("auto", "reverse") or settings.certify):
            engine.expect_sets()
        clock.lap("load")
        if target is None:
            selection, measurement = select(engine, settings, campaign, progress), None
        else:
            target = target.amount(campaign.total_value)
            selection, measurement = select_for_target(engine, settings, campaign, target, progress)
            settings, campaign = sized_as(selection.seeds, settings, campaign)
        if selection.cap:
            progress.note(cap_note(selection.cap, "tolerance"))
        clock.lap("select")
        proof = _prove(engine, settings, campaign, selection.seeds, clock, progress)
        seeds = proof.picks if proof else selection.seeds
        if measurement is None or not np.array_equal(seeds, selection.seeds):
            measurement = measure(
                engine, campaign.after_existing(seeds), settings, campaign, progress
            )
        result = with_proof(make_result(engine, visit, campaign, seeds, measurement), proof)
        baselines = _baselines(engine, visit, settings, campaign, progress) if compare else {}
        clock.lap("evaluate")
        details = result.details | how_chosen(request.settings, selection, candidates)
        details |= engine.report() | {
            "target_spread": target,
            "guarantee": settings.guarantee,
            "guarantee_cap": _cap(settings, proof),
        }
    return replace(result, baselines=baselines, details=details, timings=clock.stop())


def run_evaluation(
    request: Request, seeds: Any, per_vertex: bool, traces: bool, progress: Progress
) -> Result:
    """Measure the user's own seeds."""
    clock = Clock()
    listed = read_listing(seeds, "seeds")
    listings = read_listings(request.constraints)
    with visiting(request, progress) as visit:
        vertices = listed.vertices(visit.graph, may_repeat=False)
        campaign = make_campaign(visit.graph, listings, request.constraints)
        check_apart(visit.graph, listed, vertices, campaign.existing, "existing seeds")
        check_apart(visit.graph, listed, vertices, campaign.blocked, "blocked")
        engine, everyone = visit.engine(campaign), campaign.after_existing(vertices)
        clock.lap("load")
        settings = request.settings
        settings = replace(settings, k=len(vertices)) if settings.certify else settings
        proof = _prove(engine, settings, campaign, vertices, clock, progress)
        measurement = measure(engine, everyone, settings, campaign, progress, per_vertex, traces)
        result = with_proof(make_result(engine, visit, campaign, vertices, measurement), proof)
        table = None
        if traces:
            table = trace(engine, everyone, settings, campaign, measurement.simulations, progress)
            table = frame_for_user(table, visit.origin.on_device)
        clock.lap("evaluate")
        details = result.details | engine.report()
    return replace(result, trace=table, details=details, timings=clock.stop())


def summarise(request: Request, progress: Progress) -> GraphSummary:
    """Read and clean the graph. Unless a GPU or a cluster is asked for, no kernel is loaded."""
    if request.cluster == ClusterOptions() and request.settings.backend != "cuda":
        progress.update("load")
        with using_threads(request.settings.threads):
            plan, seed = open_plan(request.graph, request.options), request.settings.random_seed
            return load_plan(plan, seed, progress=progress, is_checked=True).summary
    with visiting(request, progress) as visit:
        return visit.graph.summary


def run_preparation(
    source: Any,
    options: GraphOptions,
    random_seed: int,
    path: str | os.PathLike,
    progress: Progress,
) -> GraphSummary:
    """Clean a graph and write it to `path`, whose folder is the usual place for scratch files."""
    check_output(path, GRAPH_SUFFIXES)
    folder = Path(path).expanduser().resolve().parent
    plan = open_plan(source, replace(options, scratch=options.scratch or folder))
    check_room(path, plan.expected_rows)
    graph = load_plan(plan, random_seed, keeps_counts=True, progress=progress)
    save_graph(path, graph, progress)
    return graph.summary


def _prove(
    engine: Engine,
    settings: Settings,
    campaign: Campaign,
    seeds: np.ndarray,
    clock: Clock,
    progress: Progress,
) -> Certificate | None:
    if not settings.certify or not len(seeds):  # The existing seeds may meet a target.
        return None
    proof = certify(engine, settings, campaign, seeds, progress)
    if cap := _cap(settings, proof):
        progress.note(cap_note(cap, "guarantee"))
    clock.lap("certify")
    return proof


def _cap(settings: Settings, proof: Certificate | None) -> str | None:
    """What kept a guarantee from being met."""
    return proof.cap if proof and settings.guarantee else None


def _baselines(
    engine: Engine, visit: Visit, settings: Settings, campaign: Campaign, progress: Progress
) -> dict[str, Result]:
    progress.update("compare")
    choices = choose_baselines(engine, settings, campaign)
    results = {}
    for name, seeds in choices.items():
        measurement = measure(
            engine, campaign.after_existing(seeds), settings, campaign, Progress()
        )
        results[name] = make_result(engine, visit, campaign, seeds, measurement)
        progress.update("compare", len(results), len(choices))
    return results
