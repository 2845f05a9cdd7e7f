"""Finds the frequencies at which one axis oscillates, as peaks of its periodogram.

A sensor's correlated error has a spectrum that falls smoothly. An oscillation stays predictable over whole periods,
and so stands out from the spectrum to both sides of it.

A sawtooth has such peaks too, but it is the sensor's: steady motion leaves one on a quantised position, or where a
timer sends the newest of quicker measurements. Its harmonics give it away, since only a jump makes them fall so slowly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.smoother.prescreen import Screening

FEWEST_CYCLES = 5  # in a segment: fewer are a manoeuvre, and leave no spectrum below the peak to compare with
FEWEST_SAMPLES_PER_CYCLE = 3.5  # anything quicker is more likely a beat between the sensor's clock and its stamps'
PROMINENCE = 5.0  # of a peak's amplitude over the median to either side, which noise seldom reaches
PADDING = 4  # points of the spectrum for each that is independent, so that a parabola fits the top of a peak
PEAK_WIDTH = 2  # cycles in a segment, to either side: the main lobe of the Hann window
SHORTENING = 3  # of the segments from one search to the next, since a short or drifting tone is lost in a long one
SHORTEST_SEGMENT = 45  # samples: in fewer, a burst of noise passes for a peak
SAME_PEAK = 0.15  # frequencies whose logarithms are closer belong to one oscillation
MOST_PEAKS = 3  # the path follows the first two, and its covariance covers all
SMALLEST_AMPLITUDE = 0.5  # of the noise's σ, below which a tone is more likely the sensor's own
SAWTOOTH_AMPLITUDE = 0.4  # of the quantisation step: a little more than its sawtooth's first harmonic, which is 1/π
# The least amplitude of each harmonic over the first's. A clean sawtooth has 1/2 and 1/3, which noise rounds off.
SAWTOOTH_HARMONICS = {2: 0.3, 3: 0.15}
ROUNDING = 0.05  # of the noise's σ, within which two steps count as equal, as after a conversion to float32
ENVELOPE_CYCLES = 1.0  # σ of the window over which an amplitude is measured: short, so that the tone may drift
ENVELOPE_CLIP = 4.0  # σ of the noise at which residuals are clipped, so that an outlier is no oscillation
ENVELOPE_THRESHOLD = 4.0  # times the power that noise alone leaves, which it exceeds 2 % of the time


class _Peak(NamedTuple):
    prominence: float
    frequency: float  # rad a sample
    amplitude: float  # m
    is_sawtooth: bool


def find_oscillations(times: Array, positions: Array, screening: Screening) -> list[float]:
    """Return the angular frequencies in rad/s of the most prominent peaks, for (n,) `positions` in m at `times`."""
    if len(times) < SHORTEST_SEGMENT:
        return []
    even_times, interval = np.linspace(times[0], times[-1], len(times), retstep=True)
    is_inlier = screening.outlier_distance == 0
    # The second difference keeps the slow motion, which is far larger, from leaking over the whole spectrum.
    bends = np.diff(np.interp(even_times, times[is_inlier], positions[is_inlier]), 2)
    noise = float(np.median(screening.noise_sigma))
    smallest = max(SMALLEST_AMPLITUDE * noise, SAWTOOTH_AMPLITUDE * _quantisation_step(positions, ROUNDING * noise))
    lengths = [len(bends)]
    while lengths[-1] >= SHORTENING * SHORTEST_SEGMENT:
        lengths.append(lengths[-1] // SHORTENING)
    chosen: list[float] = []
    for length in lengths:  # the longest first, since it places a peak best
        peaks = sorted(_peaks(bends, length, smallest), reverse=True)
        # A sawtooth's other harmonics are smaller than its first, so one limit rules them all out.
        steps = [math.pi * peak.amplitude for peak in peaks if peak.is_sawtooth]
        smallest = max(smallest, SAWTOOTH_AMPLITUDE * max(steps, default=0.0))
        for peak in peaks:
            if peak.amplitude > smallest and all(abs(math.log(peak.frequency / other)) > SAME_PEAK for other in chosen):
                chosen.append(peak.frequency)
    return [frequency / interval for frequency in chosen[:MOST_PEAKS]]


def unfollowed_variance(times: Array, residuals: Array, noise: Array, frequency: float) -> Array:
    """Return the variance in m², (n,), of what is left of an oscillation at `frequency` in rad/s near each sample.

    `residuals` are in m, and `noise` is the sensor's variance in m².
    """
    width = ENVELOPE_CYCLES * math.tau / frequency * (len(times) - 1) / (times[-1] - times[0])  # in samples
    limit = ENVELOPE_CLIP * np.sqrt(noise)
    demodulated = residuals.clip(-limit, limit) * np.array([np.cos(frequency * times), np.sin(frequency * times)])
    variance = 2 * (gaussian_filter1d(demodulated, width, mode="constant") ** 2).sum(axis=0)
    by_chance = noise / (math.sqrt(math.pi) * width)  # the mean of that for white noise
    return np.where(variance > ENVELOPE_THRESHOLD * by_chance, variance, 0.0)


def _peaks(bends: Array, length: int, smallest: float) -> Iterator[_Peak]:
    """Yield the peaks of over `smallest` metres in overlapping segments of `length` samples."""
    starts = np.linspace(0, len(bends) - length, math.ceil(2 * len(bends) / length) - 1).astype(int)
    window = np.hanning(length)
    spectra = np.fft.rfft(bends[starts[:, None] + np.arange(length)] * window, PADDING * length)[:, 1:]
    cycles = np.arange(1, spectra.shape[1] + 1) / PADDING  # in a segment
    amplitudes = 2 * abs(spectra) / window.sum() / (2 * np.sin(np.pi * cycles / length)) ** 2  # m
    highest = length / FEWEST_SAMPLES_PER_CYCLE
    edges = np.geomspace(FEWEST_CYCLES, highest, math.ceil(math.log(highest / FEWEST_CYCLES) / SAME_PEAK) + 1)

    def between(low: float, high: float) -> Array:
        return amplitudes[:, (low <= cycles) & (cycles <= high)]

    for low, high in pairwise(edges):
        band = between(low, high)
        if not band.size:
            continue
        below = np.median(between((low - PEAK_WIDTH) / 2, low - PEAK_WIDTH), axis=1)
        above = np.median(between(high + PEAK_WIDTH, 2 * (high + PEAK_WIDTH)), axis=1)
        tops = band.max(axis=1)
        is_peak = (tops >= between(low - PEAK_WIDTH, high + PEAK_WIDTH).max(axis=1)) & (tops > smallest)
        prominences = is_peak * tops / np.maximum(np.maximum(below, above), smallest / 1000)
        segment = prominences.argmax()
        if prominences[segment] > PROMINENCE:
            top = np.searchsorted(cycles, low) + band[segment].argmax()
            before, peak, after = abs(spectra[segment, top - 1 : top + 2])  # a tone's peak is symmetric here
            curvature = before - 2 * peak + after
            shift = np.clip((before - after) / curvature / 2, -1, 1) if curvature < 0 else 0  # to a parabola's top
            frequency = math.tau * float(cycles[top] + shift / PADDING) / length
            is_sawtooth = _has_sawtooth_harmonics(amplitudes[segment], math.tau * cycles / length, frequency)
            yield _Peak(float(prominences[segment]), frequency, float(tops[segment]), is_sawtooth)


def _has_sawtooth_harmonics(amplitudes: Array, frequencies: Array, frequency: float) -> bool:
    """Return whether a spectrum has a sawtooth's harmonics of `frequency`. All frequencies are in rad a sample."""

    def amplitude(harmonic: int) -> float:
        aliased = abs(math.remainder(harmonic * frequency, math.tau))
        return float(np.interp(aliased, frequencies, amplitudes))

    return all(amplitude(harmonic) > share * amplitude(1) for harmonic, share in SAWTOOTH_HARMONICS.items())


def _quantisation_step(positions: Array, tolerance: float) -> float:
    """Return the least difference between two steps that is over `tolerance`, both in m.

    It shows the quantisation even where no position repeats.
    """
    differences = np.diff(np.sort(np.diff(positions)))
    differences = differences[differences > max(tolerance, 100 * np.spacing(abs(positions).max()))]
    return float(differences.min()) if len(differences) else 0.0
