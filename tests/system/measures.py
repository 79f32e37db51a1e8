import numpy as np
from scipy import signal

# ITU-R BS.1770's two filters, at 48 kHz.
K_WEIGHTING = [
    [1.53512486, -2.69169619, 1.19839281, 1, -1.69065929, 0.73248077],
    [1, -2, 1, 1, -1.99004745, 0.99007225],
]


def db(signal):
    return 10 * np.log10(np.mean(np.square(signal, dtype=np.float64)) + 1e-40)


def error_db(signal, reference):
    return db(signal - reference) - db(reference)


def kept_db(output, clean):
    return 20 * np.log10(output @ clean / (clean @ clean))


def under_words_db(denoise, clean, noise, words):
    """Half the difference between the outputs for clean ± noise is what is left of the noise."""
    left = (denoise(clean + noise) - denoise(clean - noise)) / 2
    return db(noise[words]) - db(left[words])


def lufs(sound):
    """The integrated loudness of one channel at 48 kHz."""
    squares = signal.sosfilt(K_WEIGHTING, sound)[: len(sound) // 4800 * 4800] ** 2
    blocks = np.convolve(squares.reshape(-1, 4800).mean(axis=1), np.ones(4) / 4, "valid")
    return 10 * np.log10(blocks[blocks > blocks.mean() / 10].mean()) - 0.691
