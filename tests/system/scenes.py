"""Real voices that take turns at microphones of their own, in recorded rooms."""

import numpy as np
import soundfile
import soxr
from scipy import signal
from signals import RATE, at_level, fan, home_rooms, silence, voice_of

from eval.rooms import room_response

# Some readers' pops and rumble are louder than their words, and are rightly removed.
LOW_CUT = signal.butter(6, 80, "highpass", fs=RATE, output="sos")


def talk(recordings, draw, seconds, db=-26):
    """One reader's speech, from a word on."""
    paths = sorted((recordings.parent / "train" / "speech" / "librispeech").iterdir())
    while True:
        voice, rate = soundfile.read(paths[draw.integers(len(paths))], int(16_000 * (seconds + 2)))
        start = max(0, int(np.argmax(abs(voice) > 0.1 * abs(voice).max())) - rate // 20)
        voice = soxr.resample(voice[start:], rate, RATE)[: int(seconds * RATE)]
        voice = signal.sosfilt(LOW_CUT, voice)
        if len(voice) == int(seconds * RATE):
            return at_level(voice * signal.windows.tukey(len(voice), 0.02 / seconds), db)


def in_room(recordings, draw, voice, reverberation_under_db):
    rooms = home_rooms(recordings)
    response = room_response(rooms[draw.integers(len(rooms))], RATE, reverberation_under_db)
    return signal.oaconvolve(voice, response / np.linalg.norm(response))[: len(voice)]


def late(sound, seconds):
    return np.r_[silence(seconds), sound][: len(sound)]


def leak(recordings, draw, voice, db, seconds=0.004):
    roomy = in_room(recordings, draw, voice, 3)
    return late(roomy, seconds) * voice.std() / roomy.std() * 10 ** (db / 20)


def turns(recordings, draw, order, lengths):
    """Each talker's dry voice after a second of silence, and each turn's talker and samples."""
    talkers = range(max(order) + 1)
    totals = [sum(s for who, s in zip(order, lengths, strict=True) if who == t) for t in talkers]
    left = [talk(recordings, draw, total + 0.1) for total in totals]
    voices, spans, start = np.zeros((len(left), int((1.3 + sum(lengths)) * RATE))), [], RATE
    for who, seconds in zip(order, lengths, strict=True):
        count = int(seconds * RATE)
        fade = signal.windows.tukey(count, 0.02 / seconds)
        voices[who, start : start + count], left[who] = left[who][:count] * fade, left[who][count:]
        spans.append((who, slice(start, start + count)))
        start += count
    return voices, spans


def tunes(recordings):
    """Every second tune. The thresholds were first set on the others."""
    return sorted((recordings.parent / "train" / "noise" / "music").iterdir())[1::2]


def tune(recordings, draw, seconds):
    return np.resize(voice_of(draw.choice(tunes(recordings))), int(seconds * RATE))


def table(recordings, draw, voices):
    """What each talker's microphone hears: the others 15 dB down and 3 to 7 ms late, and a fan."""
    ways = draw.uniform(0.003, 0.007, len(voices))
    tracks = []
    for own, voice in enumerate(voices):
        others = [(it, (ways[own] + ways[at]) / 2) for at, it in enumerate(voices) if at != own]
        leaks = sum(leak(recordings, draw, other, -15, way) for other, way in others)
        tracks.append(voice + leaks + fan(len(voice), -62, own))
    return tracks


def save(name, sound, rate=RATE, ppm=0):
    """As a recorder with that rate makes it, whose clock is fast by so much."""
    sound = (
        soxr.resample(sound, RATE, rate * (1 + ppm / 1e6)) if (rate, ppm) != (RATE, 0) else sound
    )
    soundfile.write(name, sound, rate, "PCM_24" if name.endswith("flac") else "FLOAT")


def load(name):
    sound, rate = soundfile.read(name)
    return soxr.resample(sound, rate, RATE) if rate != RATE else sound
