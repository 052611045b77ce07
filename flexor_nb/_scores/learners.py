"""scikit-learn models: the ones known by name, and how any of them is fitted."""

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
    """Fits with case weights, which go to the last step of a pipeline."""
    from sklearn.utils.validation import has_fit_parameter

    prefix, last = "", model
    while hasattr(last, "steps"):
        name, last = last.steps[-1]
        prefix += f"{name}__"
    options = {}
    if np.ptp(weights) > 0:
        if not has_fit_parameter(last, "sample_weight"):
            raise PlanError(
                f"{type(last).__name__} takes no sample weights, which survey weights and the bootstrap "
                "need. Choose a model that does, such as 'random_forest'."
            )
        options[f"{prefix}sample_weight"] = weights
    try:
        return model.fit(x, y, **options)
    except ValueError as error:
        raise FitError(f"{type(last).__name__} could not be fitted: {error} Choose another model.") from error
