import numpy as np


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
