"""The OMP paper's nine classifiers, from their usual libraries and with their defaults."""

from collections.abc import Mapping
from typing import Any

import torch

from bsm.baselines.checks import import_extra, one_of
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
    import_extra("sklearn")
    module, class_name = CLASSIFIERS[name]
    classifier = getattr(import_extra(module), class_name)()
    known = classifier.get_params()
    # LightGBM would take every core, whatever OMP_NUM_THREADS says.
    common = {"random_state": seed, "n_jobs": torch.get_num_threads()}
    settings = {key: value for key, value in common.items() if key in known}
    if name == "lightgbm":
        settings["verbose"] = -1
    try:
        classifier.set_params(**settings | dict(options))
    except ValueError as error:
        raise InputError(f"options: {error}") from None
    if probabilities and name == "svc":
        calibration = import_extra("sklearn.calibration")
        return calibration.CalibratedClassifierCV(classifier, cv=3, ensemble=False)
    return classifier
