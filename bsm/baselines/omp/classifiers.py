"""The OMP paper's nine classifiers, from their usual libraries and with their defaults."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch

from bsm.baselines.checks import import_extra
from bsm.checks import one_of
from bsm.errors import InputError

CLASSIFIERS = {
    "knn": ("sklearn.neighbors", "KNeighborsClassifier"),
    "decision_tree": ("sklearn.tree", "DecisionTreeClassifier"),
    "random_forest": ("sklearn.ensemble", "RandomForestClassifier"),
    "svc": ("sklearn.svm", "SVC"),
    "xgboost": ("xgboost", "XGBClassifier"),
    "lightgbm": ("lightgbm", "LGBMClassifier"),
    "mlp": ("sklearn.neural_network", "MLPClassifier"),
    "adaboost": ("sklearn.ensemble", "AdaBoostClassifier"),
    "naive_bayes": ("sklearn.naive_bayes", "GaussianNB"),
}


def make_classifier(name: str, seed: int, options: Mapping[str, Any], probabilities: bool) -> Any:
    """An unfitted scikit-learn estimator, which has ``predict_proba`` if ``probabilities``."""
    one_of("classifier", name, CLASSIFIERS)
    if not isinstance(options, Mapping):
        raise InputError(f"options={options} has no names. Give them as {{n_estimators:300}}.")
    import_extra("sklearn")
    module, class_name = CLASSIFIERS[name]
    classifier = getattr(import_extra(module), class_name)()
    known = classifier.get_params()
    # LightGBM would take every core, whatever OMP_NUM_THREADS says.
    common = {"random_state": seed, "n_jobs": torch.get_num_threads()}
    settings = {key: value for key, value in common.items() if key in known}
    if name == "lightgbm":
        settings["verbose"] = -1
    with classifier_errors():
        classifier.set_params(**settings | dict(options))
    if probabilities and name == "svc":
        calibration = import_extra("sklearn.calibration")
        return calibration.CalibratedClassifierCV(classifier, cv=3, ensemble=False)
    return classifier


@contextmanager
def classifier_errors() -> Iterator[None]:
    """Turn a library's error about its options or its data into an ``InputError``."""
    try:
        yield
    except Exception as error:  # Each library has errors of its own, with no common base.
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"The classifier refused its options or data: {cause}") from error
