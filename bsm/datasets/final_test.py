"""The fifth of the patients whom nothing trains on or looks at until a release is fixed."""

import hashlib

WITH_FINAL_TEST = (
    *("ludb", "qtdb", "vfdb", "cinc2015", "nsrdb", "ecgiddb"),
    *("ltafdb", "afdb", "vitaldb", "gudb"),
)
"""The other databases have been looked at in full, and give only development scores."""


def is_final_test(patient: str) -> bool:
    """It follows from the id alone, so every copy of a database agrees. It must never change."""
    lot = int.from_bytes(hashlib.sha256(patient.encode()).digest()[:8], "big")
    return patient.partition("/")[0] in WITH_FINAL_TEST and lot % 5 == 0
