"""The pipeline from end to end: load the graph, select seeds, evaluate them, report."""

from dataclasses import replace
from typing import Any

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._campaign.constraints import (
    Listing,
    check_apart,
    check_enough_candidates,
    make_campaign,
    read_listing,
    read_listings,
)
from difuser._engine.protocol import Engine
from difuser._evaluate.baselines import choose_baselines
from difuser._evaluate.measuring import measure
from difuser._evaluate.tracing import trace
from difuser._jobs.clock import Clock
from difuser._jobs.differences import differences
from difuser._jobs.holding import Visit, side_file, visiting
from difuser._jobs.results import how_chosen, make_result, with_proof
from difuser._jobs.target import select_for_target, sized_as
from difuser._progress import Progress
from difuser._report.tables import cap_note
from difuser._request.request import Request
from difuser._request.settings import Settings
from difuser._result import Result, frame_for_user
from difuser._select import certify, select
from difuser._select.certificate.prover import Certificate


def run_selection(request: Request, compare: bool, progress: Progress) -> Result:
    """Choose seeds, then measure them and, if asked, the baselines."""
    clock, settings, target = Clock(), request.settings, request.constraints.target_spread
    listings = _read_side_files(request)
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
    listed = read_listing(side_file(request, seeds), "seeds")
    listings = _read_side_files(request)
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
        if note := differences(listed.place, listed.record, result.details):
            progress.note(note)
        table = None
        if traces:
            table = trace(engine, everyone, settings, campaign, measurement.simulations, progress)
            table = frame_for_user(table, visit.origin.on_device)
        clock.lap("evaluate")
        details = result.details | engine.report()
    return replace(result, trace=table, details=details, timings=clock.stop())


def _read_side_files(request: Request) -> dict[str, Listing]:
    given = request.constraints.side_files()
    sources = {what: side_file(request, source) for what, source in given.items()}
    return read_listings(replace(request.constraints, **sources))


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
