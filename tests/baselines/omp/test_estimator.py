import sys

import numpy as np
import pytest

from bsm.baselines.omp import estimator as omp
from bsm.baselines.omp.classifiers import CLASSIFIERS
from bsm.baselines.omp.estimator import Omp, aggregate
from bsm.errors import InputError

LABELS = ["upright", "inverted"] * 8
SMALL = {"n_atoms": 30, "n_nonzero": 4, "beat_samples": 40}
OPTIONS = {"lightgbm": {"min_child_samples": 2}, "mlp": {"solver": "lbfgs"}}


def records(seed):
    """Two leads whose T waves point up or down."""
    rng = np.random.default_rng(seed)
    offset = np.arange(500) / 100 - np.arange(0.4, 5, 0.8)[:, None]
    qrs, t = (
        np.exp(-0.5 * (x / w) ** 2).sum(0) for x, w in ((offset, 0.015), (offset - 0.25, 0.05))
    )
    clean = qrs + np.tile([0.3, -0.3], 8)[:, None, None] * t
    return clean + rng.normal(0, 0.005, (16, 2, 500))


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.mark.parametrize(
    "settings",
    [
        *({"classifier": name, "options": OPTIONS.get(name)} for name in CLASSIFIERS),
        {"classifier": "knn", "dictionary": "ksvd", "n_atoms": 4, "aggregation": "single"},
        {"classifier": "knn", "dictionary": "learned", "aggregation": "max"},
        {"classifier": "svc", "aggregation": "voting"},
        {"classifier": "knn", "aggregation": "voting", "inputs": ["signal"]},
    ],
    ids=str,
)
def test_new_records_are_classified(settings, cache):
    model = Omp(100, **SMALL | settings, cache=cache).fit(records(0), LABELS)
    assert model.predict(records(1)).tolist() == LABELS


def test_metadata_alone_classifies_by_age_and_tolerates_an_unknown_one(cache):
    people = np.column_stack([np.zeros(16), np.tile([30.0, 70.0], 8)])
    model = Omp(100, inputs=["meta"], classifier="decision_tree", cache=cache)
    model.fit(records(0), LABELS, people)
    people = people[::-1].copy()
    people[0] = np.nan
    assert model.predict(records(1), people).tolist()[1:] == LABELS[::-1][1:]
    with pytest.raises(InputError, match="sex and age"):
        model.predict(records(1))


def test_aggregations():
    values, counts = np.array([[1.0, -4], [3, 2], [-5, 6]]), np.array([2, 1])
    assert aggregate(values, counts, "single").tolist() == [[1, -4], [-5, 6]]
    assert aggregate(values, counts, "mean").tolist() == [[2, -1], [-5, 6]]
    assert aggregate(values, counts, "max").tolist() == [[3, 4], [5, 6]]


def test_cached_work_is_reused_only_for_the_same_settings(tmp_path, monkeypatch):
    calls, pursue = [], omp.pursue
    monkeypatch.setattr(omp, "pursue", lambda *args: calls.append(args[2]) or pursue(*args))
    for n_nonzero in (4, 4, 3):
        settings = SMALL | {"n_nonzero": n_nonzero}
        Omp(100, **settings, classifier="knn", cache=tmp_path).fit(records(0), LABELS)
    assert calls == [4, 3]


@pytest.mark.parametrize(
    ("classifier", "options"),
    [
        ("lightgbm", {"num_leaves": 1}),
        ("xgboost", {"n_estimators": "many"}),
        ("knn", {"n_neighbors": 99}),
    ],
)
def test_a_librarys_complaint_is_a_refusal(classifier, options, cache):
    model = Omp(100, **SMALL, classifier=classifier, options=options, cache=cache)
    with pytest.raises(InputError, match="classifier refused"):
        model.fit(records(0), LABELS).predict(records(1))


def test_a_missing_library_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "xgboost", None)
    with pytest.raises(InputError, match=r"pip install .*\[baselines\]"):
        Omp(100, classifier="xgboost")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dictionary": "wavelet"}, "gabor, ksvd, learned"),
        ({"n_nonzero": 200}, "Lower it"),
        ({"inputs": []}, "empty"),
        ({"gabor_widths": [0, 1]}, "above 0"),
        ({"classifier": "knn", "options": {"depth": 1}}, "depth"),
        ({"options": 3}, "no names"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Omp(100, **settings)
