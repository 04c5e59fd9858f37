import numpy as np
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from bsm.evaluation.logistic import fit_logistic


def test_the_regression_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    features, weights = rng.normal(1, 1, (200, 4)), rng.uniform(0.5, 2, 200)
    targets = (features[:, :3] + rng.normal(size=(200, 3))).argmax(axis=1)
    slopes, intercepts = fit_logistic(features, targets, weights)
    peer = LogisticRegression(tol=1e-8).fit(features, targets, sample_weight=weights)
    np.testing.assert_allclose(
        softmax(features @ slopes + intercepts, axis=1), peer.predict_proba(features), atol=1e-3
    )
