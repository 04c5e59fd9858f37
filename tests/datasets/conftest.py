import time

import numpy as np
import pytest

from tests.datasets.mirror import serving


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)


@pytest.fixture
def mirror(no_pauses):
    with serving() as server:
        yield server


@pytest.fixture(scope="session")
def write_record():
    """Write a WFDB record with wfdb, and return its ``(samples, leads)`` in mV.

    ``notes`` are ``(sample, symbol, text)`` for an ``.atr`` file.
    """

    import wfdb  # Slow, and not every test here needs it.

    def write(base, leads=("MLII",), notes=(), fs=100, n_samples=1000, fmt="16", comments=()):
        base.parent.mkdir(parents=True, exist_ok=True)
        n = len(leads)
        counts = np.random.default_rng(0).integers(-400, 400, (n_samples, n))
        wfdb.wrsamp(
            base.name,
            fs,
            ["mV"] * n,
            list(leads),
            d_signal=counts,
            fmt=[fmt] * n,
            adc_gain=[200] * n,
            baseline=[0] * n,
            comments=list(comments),
            write_dir=str(base.parent),
        )
        if notes:
            samples, symbols, texts = map(list, zip(*notes, strict=True))
            wfdb.wrann(
                base.name, "atr", np.array(samples), symbols, aux_note=texts, write_dir=base.parent
            )
        return (counts / 200).astype(np.float32)

    return write
