"""What a Python user would write: scikit-learn for the scores, SciPy for the shares and the calibration."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

# scikit-learn stops when no entry of the mean loss's gradient exceeds this. `largest_gradient` checks ours.
TOLERANCE = 1e-7


def arrays(data: pd.DataFrame, roles: dict) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x = data[roles["covariates"]].to_numpy()
    return (x - x.mean(axis=0)) / x.std(axis=0), data["study"].to_numpy(int), data["group"].to_numpy(int)


def fit_scores(x: np.ndarray, cell: np.ndarray, ridge: float, case: np.ndarray | None = None) -> np.ndarray:
    return LogisticRegression(C=1 / ridge, tol=TOLERANCE, max_iter=10_000).fit(x, cell, case).predict_proba(x)


def largest_gradient(x: np.ndarray, cell: np.ndarray, ridge: float, scores: np.ndarray) -> float:
    """scikit-learn's stopping measure, for scores from anywhere."""
    logs = np.log(scores[:5_000])
    ones_and_x = np.column_stack([np.ones(len(logs)), x[:5_000]])
    slopes = np.linalg.lstsq(ones_and_x, logs - logs.mean(axis=1, keepdims=True), rcond=None)[0][1:]
    residuals = scores - (cell[:, None] == np.arange(scores.shape[1]))
    return np.abs(np.vstack([residuals.sum(axis=0), x.T @ residuals + ridge * slopes])).max() / len(x)


def flexor(scores: np.ndarray, cell: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights and the tilt for studies × groups shares."""
    tilt = 1 / (shares.ravel() ** 2 / scores).sum(axis=1)
    return shares.ravel()[cell] * tilt / scores[np.arange(len(cell)), cell], tilt


def best_shares(scores: np.ndarray, cell: np.ndarray, group: np.ndarray) -> np.ndarray:
    groups = np.bincount(group) / len(group)

    def loss(logits: np.ndarray) -> float:
        weights = flexor(scores, cell, np.outer(softmax(logits), groups))[0]
        return -(weights.mean() ** 2) / (weights**2).mean()

    return np.outer(softmax(minimize(loss, np.zeros(scores.shape[1] // len(groups)), tol=1e-7).x), groups)


def calibrated(
    x: np.ndarray,
    study: np.ndarray,
    group: np.ndarray,
    scores: np.ndarray,
    shares: np.ndarray,
    case: np.ndarray,
) -> np.ndarray:
    weights, tilt = flexor(scores, study * shares.shape[1] + group, shares)
    weights, target = weights * case, np.average(x, axis=0, weights=tilt * case)
    for label, its_shares in enumerate(shares.T):
        rows = (group == label) & (case > 0)
        z = np.hstack([np.eye(len(shares))[study[rows]], x[rows]])
        base, goal = weights[rows] / weights[rows].sum(), np.r_[its_shares / its_shares.sum(), target]

        def dual(
            slopes: np.ndarray, z: np.ndarray = z, base: np.ndarray = base, goal: np.ndarray = goal
        ) -> tuple:
            weight = base * np.exp(np.minimum(z @ slopes, 50))
            return weight.sum() - slopes @ goal, weight @ z - goal

        options = {"gtol": TOLERANCE, "ftol": 0, "maxiter": 500}
        slopes = minimize(dual, np.zeros(len(goal)), jac=True, method="L-BFGS-B", options=options).x
        weights[rows] = its_shares.sum() * base * np.exp(np.minimum(z @ slopes, 50))
    return weights * len(weights)


def describe(y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Means, SDs, medians and correlations."""
    covariance = np.cov(y.T, aweights=weights, ddof=0)
    sds, order = np.sqrt(covariance.diagonal()), np.argsort(y, axis=0)
    halfway = (np.cumsum(weights[order], axis=0) < weights.sum() / 2).sum(axis=0)
    medians = np.take_along_axis(y, order, axis=0)[halfway, np.arange(y.shape[1])]
    return np.r_[
        np.average(y, axis=0, weights=weights),
        sds,
        medians,
        (covariance / np.outer(sds, sds))[np.triu_indices(len(sds), 1)],
    ]
