"""scikit-learn models: the ones known by name, and how any of them is fitted."""

from inspect import signature
from typing import Any, Literal

import numpy as np

from flexor_nb._arrays import Floats
from flexor_nb._messages.errors import FitError, PlanError

NAMED_MODELS = ("random_forest", "gradient_boosting")


def build_model(model: Any, kind: Literal["classifier", "regressor"], seed: int, rows: int) -> Any:
    """A fresh, seeded copy of the user's model, or the named one set up for `rows` rows."""
    try:
        from sklearn import base, ensemble
    except ImportError:
        raise PlanError(
            "Machine-learned models need scikit-learn. Install it with: pip install scikit-learn"
        ) from None
    if not isinstance(model, str):
        copy = base.clone(model)
        unseeded = [
            key for key, value in copy.get_params().items() if key.endswith("random_state") and value is None
        ]
        for part in copy.get_params().values():
            # A splitter, such as a shuffled KFold, is no estimator, so its seed is no parameter.
            if hasattr(part, "get_n_splits") and getattr(part, "random_state", seed) is None:
                part.random_state = seed
        return copy.set_params(**dict.fromkeys(unseeded, seed))
    if model == "random_forest":
        if kind == "regressor":
            return ensemble.RandomForestRegressor(200, min_samples_leaf=5, random_state=seed)
        # Large leaves: a weight is the inverse of a probability, so a noisy one does harm.
        return ensemble.RandomForestClassifier(
            200, min_samples_leaf=max(5, int(rows**0.5 / 2)), random_state=seed
        )
    shared = {"early_stopping": False, "random_state": seed}
    if kind == "regressor":
        leaf = int(np.clip(rows // 10, 2, 10))
        return ensemble.HistGradientBoostingRegressor(
            max_iter=150, max_depth=4, min_samples_leaf=leaf, **shared
        )
    rounds = int(np.clip(1.5 * rows**0.5, 20, 300))
    return ensemble.HistGradientBoostingClassifier(
        learning_rate=0.05, max_iter=rounds, max_depth=3, l2_regularization=10.0, **shared
    )


def fit_model(model: Any, x: Floats, y: Any, weights: Floats) -> Any:
    """Fits with case weights, which go to the last step of a pipeline, or else to every part of the model."""
    from sklearn import config_context

    prefix, last = "", model
    while hasattr(last, "steps"):
        name, last = last.steps[-1]
        prefix += f"{name}__"
    options, routed = {}, False
    if np.ptp(weights) > 0:
        if routed := not _takes_weights(last.fit):
            _request_weights(model)
        options["sample_weight" if routed else f"{prefix}sample_weight"] = weights
    try:
        with config_context(enable_metadata_routing=routed):  # whatever the user has set
            return model.fit(x, y, **options)
    except (ValueError, NotImplementedError) as error:
        raise FitError(f"{type(last).__name__} could not be fitted: {error} Choose another model.") from error


def _takes_weights(method: Any) -> bool:
    return "sample_weight" in signature(method).parameters


def _parts(model: Any) -> list[Any]:
    return [part for part in model.get_params().values() if hasattr(part, "fit")]


def _request_weights(model: Any) -> None:
    """Has metadata routing send the weights to all that a search, a stack or a vote fits and scores."""
    from sklearn import config_context
    from sklearn.metrics import get_scorer

    with config_context(enable_metadata_routing=True):
        for part in (model, *_parts(model)):
            if hasattr(part, "predict") and not (_parts(part) or _takes_weights(part.fit)):
                raise PlanError(
                    f"{type(part).__name__} takes no sample weights, which survey weights and the bootstrap "
                    "need. Choose a model that does, such as 'random_forest'."
                )
            for method in ("fit", "score"):
                if (request := getattr(part, f"set_{method}_request", None)) and _takes_weights(
                    getattr(part, method, part.fit)
                ):
                    request(sample_weight=True)
            scoring = getattr(part, "scoring", None)
            if isinstance(scoring, str) or hasattr(scoring, "set_score_request"):
                part.scoring = get_scorer(scoring).set_score_request(sample_weight=True)
