"""Choose the strengths by the likelihood of cascades that the fit has not seen."""

from dataclasses import replace

from difuser._learn.borrowing import Borrowing, Smoothing
from difuser._learn.fitting import Fitter, Model
from difuser._learn.folds import Fold
from difuser_kernels.learning.evidence import Record

WEAKEST, STRONGEST = 1 / 8, 1024.0

_NOTICEABLE = 0.5
"""The gain in log-likelihood of moving a parameter by one standard error."""


def choose_smoothing(
    fitter: Fitter, model: Model[Borrowing], training: Fold, unseen: Fold
) -> Model[Borrowing]:
    """Search on the records of a fit, and fit again, until a choice comes up a second time."""
    tried = set()
    while model.rule.smoothing not in tried:
        tried.add(model.rule.smoothing)
        model = fitter.fit(model, [training])
        model = _search(fitter, model, fitter.expect(model, [training])[0], unseen)
    return model


def _search(
    fitter: Fitter, model: Model[Borrowing], record: Record, unseen: Fold
) -> Model[Borrowing]:
    """Double each strength in turn while that does no harm, or else halve it while that helps."""

    def tried(smoothing: Smoothing) -> tuple[Model[Borrowing], float]:
        rule, probabilities = replace(model.rule, smoothing=smoothing).swept(record).updated(record)
        other = replace(model, rule=rule, probabilities=probabilities)
        return other, fitter.log_likelihood(other, unseen)

    model, best = tried(model.rule.smoothing)
    for name in Smoothing._fields:
        start = getattr(model.rule.smoothing, name)
        for step, needed in ((2, 0), (1 / 2, _NOTICEABLE)):
            while WEAKEST <= (strength := getattr(model.rule.smoothing, name) * step) <= STRONGEST:
                other, likelihood = tried(model.rule.smoothing._replace(**{name: strength}))
                if likelihood < best + needed:
                    break
                model, best = other, likelihood
            if getattr(model.rule.smoothing, name) != start:
                break
    return model
