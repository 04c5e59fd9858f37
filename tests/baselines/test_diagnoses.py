import ast
from collections import Counter

import pandas as pd
import pytest

from bsm.baselines.diagnoses import SUBCLASSES, read_diagnoses


@pytest.fixture(scope="module")
def database(real_data):
    root = real_data("ptbxl")
    table = pd.read_csv(root / "ptbxl" / "ptbxl_database.csv", usecols=["scp_codes"])
    return read_diagnoses(root), [ast.literal_eval(codes) for codes in table["scp_codes"]]


def test_single_label_counts_equal_the_fdm_cma_papers(database):
    diagnoses, statements = database
    counts = Counter(filter(None, map(diagnoses.only_superclass, statements)))
    assert counts == {"NORM": 9069, "CD": 1708, "HYP": 535, "MI": 2532, "STTC": 2400}


def test_certain_labels_match_the_omp_papers_filter(database):
    diagnoses, statements = database
    counts = Counter(filter(None, (diagnoses.first_certain(codes, 15) for codes in statements)))
    assert set(counts) == set(SUBCLASSES)
    assert min(counts.values()) >= 100
    # The paper used a version of the database with 38 more records.
    assert 17_011 - 38 <= counts.total() <= 17_011


@pytest.mark.parametrize(("n_classes", "label"), [(2, "OTHER"), (5, "MI"), (15, "AMI")])
def test_an_uncertain_statement_is_passed_over(database, n_classes, label):
    codes = {"SR": 100, "LVH": 50, "ASMI": 100, "NDT": 100}
    assert database[0].first_certain(codes, n_classes) == label
