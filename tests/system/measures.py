import numpy as np


def db(signal):
    return 10 * np.log10(np.mean(np.square(signal, dtype=np.float64)) + 1e-40)


def error_db(signal, reference):
    return db(signal - reference) - db(reference)


def kept_db(output, clean):
    return 20 * np.log10(output @ clean / (clean @ clean))
