"""The Fourier decomposition method (FDM), scanning from high frequencies to low.

A band runs down from its top bin as far as it can while the phase of its analytic signal never
steps backwards. The next band starts below it. Everything here takes a batch of real signals,
``(signals, samples)``, and works in their precision on their device.
"""

import math
from functools import lru_cache

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

ROWS = 60
"""Rows of the time-frequency matrix: one for each hertz from 0 to 60."""

_SEARCH_SAMPLES = 2**21  # samples, over all signals, whose bands are sought together
_SHORT_SAMPLES = 512  # up to here, summing waves beats an inverse FFT of awkward length
_RUN_BINS = 8  # bins fetched at once
_CPU_SAMPLES = 3 * 2**14  # samples in one operation, few enough to stay in a CPU's cache


def band_edges(signals: Tensor) -> Tensor:
    """Find the bands: ``(signals, samples // 2)``, true at each band's lowest bin.

    Column 0 is the highest DFT bin and the last column is bin 1. This search is most of the
    method's cost, so the other functions accept its result.
    """
    n_samples = signals.shape[1]
    rounds = [_waves(samples, signals) for samples in _sample_rounds(n_samples)]
    with torch.inference_mode():
        parts = signals.split(max(1, _SEARCH_SAMPLES // n_samples))
        edges = [_scan(part, rounds) for part in parts]
    return torch.cat(edges)


def decompose(signals: Tensor, edges: Tensor | None = None) -> Tensor:
    """The analytic bands, complex ``(signals, bands, samples)``, highest first.

    A signal with fewer bands than others is padded with zeros. The real parts sum to the signal
    less its mean.
    """
    owner, real, imag = _bands(signals, edges)
    bands = torch.complex(real, imag)[:, :-1]
    order = torch.arange(len(owner), device=owner.device) - torch.searchsorted(owner, owner)
    padded = bands.new_zeros(len(signals), int(order.max()) + 1, signals.shape[1])
    padded[owner, order] = bands
    return padded


def time_frequency(signals: Tensor, fs: float, edges: Tensor | None = None) -> Tensor:
    """Each band's amplitude, added at the row of its frequency: ``(signals, 60, samples)``."""
    owner, real, imag = _bands(signals, edges)
    n_signals, n_samples = signals.shape
    real, next_real, imag, next_imag = real[:, :-1], real[:, 1:], imag[:, :-1], imag[:, 1:]
    # Steps lie between 0 and π; `abs` keeps rounding from wrapping either end.
    sine = (real * next_imag).addcmul_(imag, next_real, value=-1).abs_()
    step = sine.atan2_((real * next_real).addcmul_(imag, next_imag))
    # A one-bin band can sit exactly on a row's lower limit; the nudge keeps it inside that row.
    # One spare row collects everything above the last.
    row = step.mul_(fs / math.tau).add_(0.01).clamp_(max=ROWS).long()
    amplitude = real.square().addcmul_(imag, imag).sqrt_()
    cell = row.add_(owner[:, None] * (ROWS + 1)).mul_(n_samples)
    cell += torch.arange(n_samples, device=signals.device)
    image = signals.new_zeros(n_signals, ROWS + 1, n_samples)
    image.view(-1).scatter_add_(0, cell.flatten(), amplitude.flatten())
    return image[:, :ROWS]


def _spectra(signals: Tensor) -> Tensor:
    """The analytic signal's DFT coefficients, from the highest bin down to bin 1."""
    spectra = 2 * torch.fft.rfft(signals, norm="forward")[:, 1:].flip(1)
    if signals.shape[1] % 2 == 0:
        spectra[:, 0] /= 2  # the Nyquist bin has no mirror image
    return spectra


def _terms(spectra: Tensor, n_samples: int) -> Tensor:
    """What the bins add to a band. Row ``i`` has a run of bins from the ``i``-th of all signals.

    A bin has 8 values, the weights of a cosine and a sine in each of four sums: the band's real
    and imaginary parts, and those of the band one sample later.
    """
    bins = torch.arange(spectra.shape[1], 0, -1, dtype=spectra.real.dtype, device=spectra.device)
    later = torch.exp(1j * math.tau / n_samples * bins)
    now = torch.ones_like(later)
    terms = spectra.new_empty(spectra.numel() + _RUN_BINS, 4)
    terms[-_RUN_BINS:] = 0
    factors = torch.stack([now, -1j * now, later, -1j * later], 1)
    torch.mul(spectra[..., None], factors, out=terms[:-_RUN_BINS].view(*spectra.shape, 4))
    return torch.view_as_real(terms).flatten().unfold(0, 8 * _RUN_BINS, 8)


def _sample_rounds(n_samples: int) -> list[Tensor]:
    """All the samples, in growing groups that are each spread over the whole signal.

    Most bands that are too wide fail within a few samples, so later rounds have few left to test.
    """
    golden = (math.sqrt(5) - 1) / 2
    scattered = (torch.arange(n_samples, dtype=torch.float64) * golden).frac().argsort()
    rounds, start, least = [], 0, 64 * math.ceil(math.sqrt(n_samples) / 24)
    while start < n_samples:
        size = max(least, start * 3 // 4 // 32 * 32)
        # Whole vector registers are quicker, and a sample tested twice does no harm.
        stop = start + min(size, 16 * math.ceil((n_samples - start) / 16))
        rounds.append(scattered[torch.arange(start, stop) % n_samples])
        start = stop
    return rounds


def _waves(samples: Tensor, signals: Tensor) -> Tensor:
    """Cosine and sine at ``samples``, for each distance below a top bin: ``(bins, 2, samples)``.

    Counting from the top leaves out the band's carrier, which cancels from the phase step. So
    bands with different tops share their waves.
    """
    n_samples = signals.shape[1]
    angle = torch.arange(n_samples, dtype=torch.float64) * (math.tau / n_samples)
    circle = torch.stack([angle.cos(), angle.sin()]).to(signals.dtype)
    turns = torch.outer(torch.arange(n_samples // 2), samples).remainder_(n_samples)
    return circle[:, turns].transpose(0, 1).to(signals.device)


def _scan(signals: Tensor, rounds: list[Tensor]) -> Tensor:
    """Take the widest valid band from every signal at once, until no bins are left."""
    n_signals, n_bins = len(signals), signals.shape[1] // 2
    runs = _terms(_spectra(signals), signals.shape[1])
    edges = signals.new_zeros(n_signals, n_bins, dtype=torch.bool)
    widths = torch.arange(1, n_bins + 1, dtype=signals.dtype, device=signals.device)
    owner = torch.arange(n_signals, device=signals.device)
    top = torch.zeros_like(owner)
    while len(owner):
        width = n_bins - top
        # Column j holds j + 1 while a band of that width is still possible, and then 0.
        possible = widths * (widths <= width[:, None])
        for waves in rounds:
            width, order = width.sort(descending=True)
            owner, top = owner[order], top[order]
            possible = possible[:, : int(width[0])].index_select(0, order)
            first = owner * n_bins + top
            at_once = max(1, _CPU_SAMPLES // waves.shape[-1]) if signals.is_cpu else len(owner)
            for start in range(0, len(owner), at_once):
                part = slice(start, start + at_once)
                least = _least_turns(runs, first[part], width[part], waves)
                possible[part, : len(least)] *= least.ge_(0).T
            # One bin alone is always valid, whatever rounding says.
            width = possible.amax(1).long().clamp(min=1)
        top = top + width
        edges[owner, top - 1] = True
        owner, top = owner[top < n_bins], top[top < n_bins]
    return edges


def _least_turns(runs: Tensor, first: Tensor, limit: Tensor, waves: Tensor) -> Tensor:
    """Grow bands from bin ``first``: ``(widths, bands)``, negative where the phase steps back.

    Each step adds one bin to every band, which is far cheaper than an inverse FFT for each width.
    ``limit`` descends, so the bands still growing come first. Values past it mean nothing.
    """
    n_widths, n_samples = int(limit[0]), waves.shape[-1]
    sums = runs.new_zeros(len(first), 4, n_samples)
    sines = runs.new_empty(len(first), n_samples)
    least = runs.new_zeros(n_widths, len(first))
    starts = torch.arange(0, n_widths, _RUN_BINS, device=runs.device)
    for start, n in zip(starts.tolist(), (limit > starts[:, None]).sum(1).tolist(), strict=True):
        steps = slice(start, start + _RUN_BINS)
        weights = runs.index_select(0, first[:n] + start).view(n, _RUN_BINS, 8).transpose(0, 1)
        bands, sine = sums[:n].flatten(0, 1), sines[:n]
        real, imag, next_real, next_imag = sums[:n].unbind(1)
        for weight, wave, result in zip(
            weights.reshape(_RUN_BINS, -1, 2), waves[steps], least[steps, :n], strict=False
        ):
            bands.addmm_(weight, wave)
            torch.mul(real, next_imag, out=sine).addcmul_(imag, next_real, value=-1)
            torch.amin(sine, 1, out=result)
    return least


def _bands(signals: Tensor, edges: Tensor | None) -> tuple[Tensor, Tensor, Tensor]:
    """All the signals' bands in one list: whose each is, and its real and imaginary parts.

    The parts are ``(bands, samples + 1)``, ending with their first sample again.
    """
    edges = band_edges(signals) if edges is None else edges
    spectra = _spectra(signals)
    n_signals, n_samples = signals.shape
    # A band starts after each edge, and a signal's last bin is always one.
    opens = edges.roll(1, 1).flatten()
    starts = opens.nonzero()[:, 0]
    if n_samples <= _SHORT_SAMPLES:
        waves = _analytic_waves(n_samples, signals.dtype, signals.device)
        rows = torch.arange(len(waves), device=signals.device).repeat(n_signals)
        weights = torch.view_as_real(spectra).flatten()
        sums = embedding_bag(rows, waves, 2 * starts, mode="sum", per_sample_weights=weights)
        real, imag = sums.chunk(2, 1)
    else:
        separated = spectra.new_zeros(len(starts), n_samples)
        bins = torch.arange(edges.shape[1], 0, -1, device=signals.device)
        separated[opens.cumsum(0).view_as(edges) - 1, bins] = spectra
        bands = torch.fft.ifft(separated, norm="forward")
        real, imag = (torch.cat([part, part[:, :1]], 1) for part in (bands.real, bands.imag))
    return starts // edges.shape[1], real, imag


@lru_cache(maxsize=2)
def _analytic_waves(n_samples: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    """What a coefficient of 1, then of i, adds to a band: ``(2 * bins, 2 * (samples + 1))``."""
    turns = torch.outer(torch.arange(n_samples // 2, 0, -1), torch.arange(n_samples + 1))
    angle = turns.double() * (math.tau / n_samples)
    waves = torch.cat([angle.cos(), angle.sin(), -angle.sin(), angle.cos()], 1)
    return waves.view(2 * len(turns), -1).to(device, dtype)
