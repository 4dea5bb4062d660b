"""Rayleigh fading with Clarke's Doppler spectrum: an ON/OFF channel that is not Markov."""

import numpy as np

from markov_downlink._support.arrays import Array, Bools

PERIOD = 2**20  # every generated channel repeats after this many slots
# Slower fading would put too few fades into one period.
MIN_DOPPLER, MAX_DOPPLER = 0.001, 0.5


def rayleigh_channel(doppler: float, threshold_db: float, seed: tuple[int, ...]) -> Bools:
    """Return for `PERIOD` slots whether the power is at least `threshold_db` above its mean.

    `doppler` is the Doppler shift in cycles per slot.
    """
    gain = fading_gain(doppler, seed)
    return np.asarray(gain.real**2 + gain.imag**2 >= 10 ** (threshold_db / 10))


def fading_gain(doppler: float, seed: tuple[int, ...]) -> Array:
    """Return a complex Gaussian process of unit power with autocorrelation J0(2π doppler lag).

    The array has a value for each of `PERIOD` slots. The process is a sum of harmonics of that
    period, so its end joins its start smoothly when it is replayed.
    """
    reach = int(doppler * PERIOD + 0.5)
    harmonics = np.arange(-reach, reach + 1)
    # The spectrum is infinite at its edges, so each harmonic takes the integral over its band.
    edges = np.arange(-reach - 0.5, reach + 1) / (doppler * PERIOD)
    power = np.diff(np.arcsin(np.clip(edges, -1, 1)))
    normals = np.random.default_rng(seed).standard_normal(2 * harmonics.size)
    spectrum = np.zeros(PERIOD, np.complex128)
    np.add.at(spectrum, harmonics % PERIOD, np.sqrt(power) * normals.view(np.complex128))
    return np.fft.ifft(spectrum / np.sqrt(np.sum(np.abs(spectrum) ** 2)), norm="forward")
