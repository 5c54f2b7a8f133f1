"""Put what the stages found into a `Result`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._campaign.constraints import source_name
from difuser._campaign.money import total_cost
from difuser._engine.protocol import Engine
from difuser._evaluate.measurement import Measurement
from difuser._jobs.holding import Visit
from difuser._labels import plain
from difuser._request.settings import Settings
from difuser._result import Result, frame_for_user
from difuser._select import Selection
from difuser._select.certificate.confidence import CONFIDENCE
from difuser._select.certificate.prover import Certificate


def make_result(
    engine: Engine, visit: Visit, campaign: Campaign, seeds: np.ndarray, measurement: Measurement
) -> Result:
    """The measurement is of the existing seeds and then the new ones, whose gains it gives."""
    old, on_device = len(campaign.existing), visit.origin.on_device
    labels = engine.labels(campaign.after_existing(seeds))
    listed = plain(labels.tolist())
    costs = None if campaign.costs is None else campaign.costs.at(seeds)
    reach = None
    if measurement.reach is not None:
        table = pd.DataFrame({"vertex": engine.labels(None), "probability": measurement.reach})
        reach = frame_for_user(table, on_device)
    return Result(
        seeds=listed[old:],
        gains=measurement.gains[old:].tolist(),
        spread=measurement.spread,
        spread_stderr=measurement.stderr,
        existing=listed[:old],
        existing_spread=float(measurement.gains[:old].sum()),
        cost=None if costs is None else total_cost(costs),
        per_vertex=reach,
        details=_how_measured(engine, visit, measurement),
        _labels=labels[old:],
        _stderrs=measurement.stderrs[old:],
        _costs=costs,
        _on_device=on_device,
        _graph_description=engine.summary.describe(),
    )


def with_proof(result: Result, proof: Certificate | None) -> Result:
    if proof is None:
        return result
    return replace(
        result,
        optimum_bound=proof.optimum_bound,
        certified_ratio=proof.ratio,
        confidence=CONFIDENCE,
    )


def how_chosen(settings: Settings, selection: Selection, candidates: int) -> dict[str, Any]:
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


def _how_measured(engine: Engine, visit: Visit, measurement: Measurement) -> dict[str, Any]:
    request, origin = visit.request, visit.origin
    sides = {what: source_name(each) for what, each in request.constraints.side_files().items()}
    return {
        "vertices": engine.summary.vertices,
        "edges": engine.summary.edges,
        "probability": engine.summary.probability,
        "undirected": origin.options.undirected,
        "repeats": origin.options.repeats,
        "graph": engine.summary.to_dict(),
        "inputs": {"graph": origin.name} | sides,
        "model": request.settings.model,
        "steps": request.constraints.steps,
        "budget": request.constraints.budget,
        "simulations": measurement.simulations,
        "evaluator": measurement.evaluator,
        "random_seed": request.settings.random_seed,
    }
