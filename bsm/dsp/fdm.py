"""The Fourier decomposition method (FDM), scanning from high frequencies to low.

A band runs down from its top bin as far as it can while the phase of its analytic signal never
steps backwards. The next band starts below it. Everything here takes a batch of real signals,
``(signals, samples)``, and works in their precision on their device. Where numba is installed,
short signals on a CPU go through ``bsm.dsp.fdm_kernels``, which gives the same results sooner.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache, partial
from types import ModuleType
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

ROWS = 60
"""Rows of the time-frequency matrix: one for each hertz from 0 to 60."""

_NUDGE_HZ = 0.01  # keeps a one-bin band that sits exactly on a row's lower limit inside that row
_MOST_BYTES = 4 << 30  # for a batch on a large GPU; leaves the rest to others
_UNKNOWN_DEVICE_BYTES = 256 << 20  # for a batch on a device that cannot say what it has free
_SEARCH_VALUES = 16  # floats that the search holds at once, for each sample
_BAND_VALUES = 12  # floats that `time_frequency` holds at once, for each sample of each band
_IMAGE_SAMPLES = 2**14  # samples whose images stay in a CPU's cache
_SEARCH_SAMPLES = 2**21  # samples, over all signals, whose bands a CPU seeks together
_SEARCH_SIGNALS = 1024  # or this many long signals, since each step has a fixed cost
_SHORT_SAMPLES = 512  # up to here, summing waves beats an inverse FFT of awkward length
_RUN_BINS = 8  # bins that the same bands take together
_COMPILED_SAMPLES = 2048  # the compiled loops' tables grow as its square, and take 50 MB here
_THREAD_SAMPLES = 2**13  # samples, over all signals, that are worth a thread
_INTEGERS = {4: torch.int32, 8: torch.int64}


def batch_size(device: torch.device, bytes_each: int, on_cpu: int) -> int:
    """How many items to work on at once, and at least one.

    A CPU takes ``on_cpu``, which suits its cache. A GPU takes what fits in a quarter of its free
    memory, which leaves room for libraries' workspaces and for fragmentation.
    """
    if device.type == "cpu":
        return max(1, on_cpu)
    room = _UNKNOWN_DEVICE_BYTES
    if device.type == "cuda":
        index = torch.cuda.current_device() if device.index is None else device.index
        # The driver counts as used what torch has freed but keeps for its next tensors.
        kept = torch.cuda.memory_reserved(index) - torch.cuda.memory_allocated(index)
        room = min((torch.cuda.mem_get_info(index)[0] + kept) // 4, _MOST_BYTES)
    return max(1, room // bytes_each)


def band_edges(signals: Tensor, device: torch.device | None = None) -> Tensor:
    """Find the bands: ``(signals, samples // 2)``, true at each band's lowest bin.

    Column 0 is the highest DFT bin and the last column is bin 1. This search (equations 8 to 13 of
    Kirkbas and Kizilkaya 2025) is most of the method's cost, so the other functions accept its
    result. With a ``device`` it runs there in batches, and the result is where the signals are.
    """
    n_samples, device = signals.shape[1], device or signals.device
    if device.type == "cpu" and (kernels := _kernels_for(signals)):
        search = partial(kernels.band_edges, n_samples=n_samples)
        parts = signals.split(_SEARCH_SAMPLES // n_samples)
        return torch.cat([_on_threads(search, _spectra(part)) for part in parts])
    rounds = [_waves(samples, signals, device) for samples in _sample_rounds(n_samples)]
    bytes_each = _SEARCH_VALUES * n_samples * signals.element_size()
    step = batch_size(device, bytes_each, max(_SEARCH_SIGNALS, _SEARCH_SAMPLES // n_samples))
    with torch.inference_mode():
        edges = [_scan(part.to(device), rounds).to(signals.device) for part in signals.split(step)]
    return torch.cat(edges)


def time_frequency_batch_size(signals: Tensor, edges: Tensor) -> int:
    """How many of these signals to give ``time_frequency`` at once, which holds all their bands."""
    n_samples, most_bands = signals.shape[1], max(edges.sum(1).tolist(), default=0)
    bytes_each = (_BAND_VALUES * most_bands + 2 * ROWS) * n_samples * signals.element_size()
    return batch_size(signals.device, bytes_each, _IMAGE_SAMPLES // n_samples)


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
    n_signals, n_samples = signals.shape
    if kernels := _kernels_for(signals):
        limits = (torch.arange(ROWS + 1, dtype=torch.float64) - _NUDGE_HZ) * (math.tau / fs)
        fill = partial(kernels.time_frequency, n_samples=n_samples, limits=limits.numpy())
        return _on_threads(fill, _spectra(signals), band_edges(signals) if edges is None else edges)
    owner, real, imag = _bands(signals, edges)
    real, next_real, imag, next_imag = real[:, :-1], real[:, 1:], imag[:, :-1], imag[:, 1:]
    # Steps lie between 0 and π; `abs` keeps rounding from wrapping either end.
    sine = (real * next_imag).addcmul_(imag, next_real, value=-1).abs_()
    step = sine.atan2_((real * next_real).addcmul_(imag, next_imag))
    # One spare row collects everything above the last.
    row = step.mul_(fs / math.tau).add_(_NUDGE_HZ).clamp_(max=ROWS).long()
    amplitude = real.square().addcmul_(imag, imag).sqrt_()
    cell = row.add_(owner[:, None] * (ROWS + 1)).mul_(n_samples)
    cell += torch.arange(n_samples, device=signals.device)
    image = signals.new_zeros(n_signals, ROWS + 1, n_samples)
    image.view(-1).scatter_add_(0, cell.flatten(), amplitude.flatten())
    return image[:, :ROWS]


def _kernels_for(signals: Tensor) -> ModuleType | None:
    """The compiled loops, if they are installed and suit these signals."""
    suits = signals.is_cpu and signals.shape[1] <= _COMPILED_SAMPLES and not signals.requires_grad
    return _kernels() if suits else None


@cache
def _kernels() -> ModuleType | None:
    try:
        import bsm.dsp.fdm_kernels as kernels
    except ImportError:  # numba is optional, and also refuses a NumPy that is too new for it.
        return None
    return kernels


def _on_threads(kernel: Callable[..., Any], spectra: Tensor, *others: Tensor) -> Tensor:
    """Deal the signals over as many threads as torch would use."""
    n_threads = min(torch.get_num_threads(), 2 * spectra.numel() // _THREAD_SAMPLES)
    tensors = [tensor.contiguous() for tensor in (spectra, *others)]
    if n_threads < 2:
        return torch.from_numpy(kernel(*(tensor.numpy() for tensor in tensors)))
    shares = [[part.numpy() for part in tensor.chunk(n_threads)] for tensor in tensors]
    with ThreadPoolExecutor(n_threads) as pool:
        return torch.cat([torch.from_numpy(part) for part in pool.map(kernel, *shares)])


def _spectra(signals: Tensor) -> Tensor:
    """The analytic signal's DFT coefficients, from the highest bin down to bin 1."""
    spectra = 2 * torch.fft.rfft(signals, norm="forward")[:, 1:].flip(1)
    if signals.shape[1] % 2 == 0:
        spectra[:, 0] /= 2  # the Nyquist bin has no mirror image
    return spectra


def _sample_rounds(n_samples: int) -> list[Tensor]:
    """All the samples, from the two ends inwards: a ``(2, length)`` pair of stretches a round.

    Most bands that are too wide fail within a few samples, so later rounds have few left to test.
    They fail most often near the ends, which the DFT joins with a jump.
    """
    rounds, start, least = [], 0, 32 * math.ceil(math.sqrt(n_samples) / 24)
    while (left := (n_samples + 1) // 2 - start) > 0:
        # Whole vector registers are quicker, and a sample tested twice does no harm.
        length = min(max(least, start * 3 // 4 // 16 * 16), 16 * (left // 16 + 1))
        stretch = torch.arange(start, start + length)
        rounds.append(torch.stack([stretch, -stretch.flip(0)]))
        start += length - 1
    return rounds


def _waves(samples: Tensor, signals: Tensor, device: torch.device) -> Sequence[Tensor]:
    """What a coefficient of 1, then of i, adds to a band's real part: ``(2, samples)`` a bin."""
    n_samples = signals.shape[1]
    angle = torch.arange(n_samples, dtype=torch.float64) * (math.tau / n_samples)
    turns = torch.outer(torch.arange(n_samples // 2, 0, -1), samples.flatten()) % n_samples
    waves = torch.stack([angle.cos(), -angle.sin()]).to(signals.dtype)[:, turns]
    return waves.transpose(0, 1).contiguous().to(device).unbind()


def _scan(signals: Tensor, rounds: list[Sequence[Tensor]]) -> Tensor:
    """Take the widest valid band from every signal at once, until no bins are left.

    Bins count from the highest. A band holds those from ``top`` up to, but not including, ``end``.
    """
    spectra = _spectra(signals)
    n_bins = spectra.shape[1]
    edges = torch.zeros_like(spectra, dtype=torch.bool)
    runs = _in_runs(spectra)
    ends = _in_runs(torch.arange(1, n_bins + 1, dtype=torch.int32, device=signals.device)[None])
    owner = torch.arange(len(signals), device=signals.device)
    top = torch.zeros_like(owner, dtype=torch.int32)
    while len(owner):
        # Each place holds its end while a band that ends there is still possible, and then 0.
        possible = ends * (ends > top[:, None])
        end = torch.full_like(top, n_bins)
        for waves in rounds:
            for run, bands, advances in _grow(runs, owner, top, end, waves):
                possible[run].index_copy_(0, bands, possible[run].index_select(0, bands) * advances)
            # One bin alone is always valid, whatever rounding says.
            end = possible.amax(0).amax(1).maximum(top + 1)
        edges[owner, end - 1] = True
        owner, top = owner[end < n_bins], end[end < n_bins]
        # The next band may start inside a run, whose earlier bins must then add nothing.
        runs[top // _RUN_BINS, owner] *= ends[top // _RUN_BINS, 0] > top[:, None]
    return edges


def _in_runs(values: Tensor) -> Tensor:
    """``(signals, bins)`` to ``(runs, signals, _RUN_BINS)``, padded with zeros."""
    padded = pad(values, (0, -values.shape[1] % _RUN_BINS))
    return padded.unflatten(1, (-1, _RUN_BINS)).transpose(0, 1).contiguous()


def _grow(
    runs: Tensor, owner: Tensor, top: Tensor, end: Tensor, waves: Sequence[Tensor]
) -> Iterator[tuple[int, Tensor, Tensor]]:
    """Sweep down the spectrum, adding each run of bins to the bands that cross it.

    Yields the run's number, those bands, and whether their phase advances after each of its bins.
    """
    starts = torch.arange(0, len(waves), _RUN_BINS, device=runs.device)[:, None]
    crossing = (top < starts + _RUN_BINS) & (end > starts) & (end > top + 1)
    counts = crossing.sum(1).tolist()
    # The runs use two tables in turn. A band's `rows` are where the last run left its real and
    # imaginary parts; a new band starts from row 0, which is empty.
    tables = waves[0].new_empty(2, 2 * max(counts) + 1, waves[0].shape[1])
    tables[:, 0] = 0
    rows = owner.new_zeros(2, len(owner))
    numbers = torch.arange(1, tables.shape[1], device=runs.device)
    for run, bands in enumerate(crossing.nonzero()[:, 1].split(counts)):
        if n := len(bands):
            sums = tables[run % 2, 1 : 2 * n + 1]
            earlier = rows.index_select(1, bands).flatten()
            torch.index_select(tables[1 - run % 2], 0, earlier, out=sums)
            rows.index_copy_(1, bands, numbers[: 2 * n].view(2, n))
            terms = runs[run].index_select(0, owner.index_select(0, bands))
            yield run, bands, _add_bins(sums, terms, waves[run * _RUN_BINS : (run + 1) * _RUN_BINS])


def _add_bins(sums: Tensor, terms: Tensor, waves: Sequence[Tensor]) -> Tensor:
    """Add ``(bands, bins)`` terms to ``sums`` bin by bin: 1 where the phase then advances, else 0.

    ``sums`` has a row for each band's real part, then one for each imaginary part. A step is far
    cheaper than an inverse FFT for each width.
    """
    weights = torch.view_as_real(torch.cat([terms, terms * -1j])).unbind(1)
    real, imag = sums.view(2, -1)
    sines, stretch = torch.empty_like(real), sums.shape[1] // 2
    # With the stretches laid end to end, the step from one to the next means nothing.
    steps, seams = sines[:-1], sines[stretch - 1 :: stretch]
    real, next_real, imag, next_imag = real[:-1], real[1:], imag[:-1], imag[1:]
    # Only the sign counts, and a minimum is quicker over integers, which have no NaN.
    signed = sines.view(_INTEGERS[sines.element_size()]).view(len(terms), -1)
    least = signed.new_zeros(_RUN_BINS, len(terms))
    for weight, wave, lowest in zip(weights, waves, least, strict=False):
        sums.addmm_(weight, wave)
        torch.mul(real, next_imag, out=steps).addcmul_(imag, next_real, value=-1)
        seams.zero_()
        torch.amin(signed, 1, out=lowest)
    return least.ge_(0).T.int()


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
