"""Models that wrap others get the case weights, and repeat."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn import config_context
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import flexor_nb as fx
from flexor_nb._scores.learners import build_model, fit_model

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 2))
Y = (RNG.random(200) < expit(X[:, 0])).astype(int)
WEIGHTS = np.where(Y == 1, 8.0, 1.0)


def scaled():
    return make_pipeline(StandardScaler(), LogisticRegression())


MODELS = {
    "pipeline": scaled(),
    "search": GridSearchCV(LogisticRegression(), {"C": [1, 10]}, cv=2),
    "scored search": GridSearchCV(scaled(), {"logisticregression__C": [1]}, cv=2, scoring="neg_log_loss"),
    "search in a pipeline": make_pipeline(StandardScaler(), GridSearchCV(LogisticRegression(), {}, cv=2)),
    "stack": StackingClassifier([("a", LogisticRegression())], cv=2),
    "vote": VotingClassifier([("a", LogisticRegression()), ("b", LogisticRegression(C=5))], voting="soft"),
}


def fitted(model, seed=0):
    return fit_model(build_model(model, "classifier", seed, len(Y)), X, Y, WEIGHTS)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_weights_reach_the_model(name, routing):
    with config_context(enable_metadata_routing=routing):
        share = np.average(fitted(MODELS[name]).predict_proba(X)[:, 1], weights=WEIGHTS)
    # A logit reproduces the weighted share, 0.89. Without the weights it would give about 0.55.
    assert share == pytest.approx(np.average(Y, weights=WEIGHTS), abs=0.01)


def test_a_search_scores_with_the_weights():
    train, test = np.arange(100), np.arange(100, 200)
    search = fitted(GridSearchCV(LogisticRegression(), {}, cv=[(train, test)], scoring="neg_log_loss"))
    alone = LogisticRegression().fit(X[train], Y[train], sample_weight=WEIGHTS[train])
    loss = log_loss(Y[test], alone.predict_proba(X[test]), sample_weight=WEIGHTS[test])
    assert search.best_score_ == pytest.approx(-loss)


def test_the_part_that_takes_no_weights_is_named():
    with pytest.raises(fx.PlanError, match="KNeighborsClassifier takes no sample weights"):
        fitted(GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [5]}))


def test_a_shuffled_splitter_follows_the_seed_and_the_users_own_is_left_alone():
    search = GridSearchCV(LogisticRegression(), {}, cv=KFold(2, shuffle=True), scoring="neg_log_loss")
    first, again, other = (fitted(search, seed).best_score_ for seed in (0, 0, 1))
    assert first == again != other
    assert (search.cv.random_state, search.scoring) == (None, "neg_log_loss")
