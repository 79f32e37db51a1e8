"""Inputs that are hard for a network. Each function takes a denoiser and returns figures in dB."""

import io
import itertools
import zipfile

import numpy as np
import soundfile
import soxr
from measures import db, kept_db, under_words_db
from scipy import signal
from signals import RATE, active, at_level, fan, silence, voice_of

# Debian's openarena-081-players: game characters' screams as they fall, by the OpenArena team.
SCREAMS = "/usr/share/games/openarena/baseoa/pak2-players.pk3"
# Freesound clips by people who also have recordings in the training set.
HEARD_IN_TRAINING = ("253534", "213293", "260164")


def speeches(recordings):
    return [at_level(voice_of(p), -26) for p in sorted((recordings / "voices").glob("speech-*"))]


def over_a_desk(sound):
    """With reflections after 1.1, 2.7 and 5.3 ms, which ripple the spectrum as noises' do."""
    response = np.zeros(256)
    response[[0, 53, 130, 254]] = 1, 0.5, -0.35, 0.25
    return signal.lfilter(response, 1, sound)


def audible(sound):
    """From 50 Hz up. Under that, a breath's wind on the microphone can be most of its energy."""
    return signal.sosfilt(signal.butter(4, 50, "high", fs=RATE, output="sos"), sound)


def kept_after_speech(denoise, recordings, sounds, level, fan_level, heard=np.asarray):
    """The median and the worst. `heard` is the way from the mouth to the microphone."""
    kept, both = [], speeches(recordings)
    for index, sound in enumerate(sounds):
        speech = at_level(heard(both[index % 2]), -26)[: 2 * RATE]
        sound = at_level(heard(sound), level)
        clean = np.r_[silence(1), speech, silence(0.2), sound]
        output = denoise(clean + fan(len(clean), fan_level))
        kept.append(kept_db(audible(output)[-len(sound) :], audible(clean)[-len(sound) :]))
    return np.median(kept), min(kept)


def expressions(denoise, recordings, kind, heard=np.asarray):
    level, fan_level = {"laughs": (-26, -46), "screams": (-20, -46), "breaths": (-32, -52)}[kind]
    if kind == "screams":
        with zipfile.ZipFile(SCREAMS) as pack:
            names = sorted(name for name in pack.namelist() if name.endswith("/falling1.wav"))
            files = map(io.BytesIO, dict.fromkeys(map(pack.read, names)))
    else:
        paths = sorted((recordings / "expressions" / kind).iterdir())
        files = (path for path in paths if path.stem.split("-")[1] not in HEARD_IN_TRAINING)
    sounds = [voice_of(file) for file in files]
    return kept_after_speech(denoise, recordings, sounds, level, fan_level, heard)


def whispered(speech, seed):
    """Noise under the speech's cepstral envelope. Training makes its whispers in another way."""
    spectra = signal.stft(speech, nperseg=1024)[2]
    cepstra = np.fft.irfft(np.log(np.abs(spectra) + 1e-7), axis=0)
    cepstra[72:-71] = 0
    noise = np.random.default_rng(seed).standard_normal(len(speech))
    shaped = np.exp(np.fft.rfft(cepstra, axis=0).real) * signal.stft(noise, nperseg=1024)[2]
    low_cut = signal.butter(2, 400, "highpass", fs=RATE, output="sos")
    return signal.sosfilt(low_cut, signal.istft(shaped)[1])


def whispers(denoise, recordings, heard=np.asarray):
    takes = [voice_of(path) for path in sorted((recordings / "voicebank48" / "clean").iterdir())]
    sounds = [whispered(take, seed) for seed, take in enumerate(speeches(recordings) + takes[::3])]
    return kept_after_speech(denoise, recordings, sounds, -36, -51, heard)


def pause_depth(denoise, recordings):
    """From 0.5 s after the speech, for the shallower voice."""
    depths = []
    for speech in speeches(recordings):
        clean, pause = np.r_[silence(2), speech, silence(2)], slice(-3 * RATE // 2, -RATE // 10)
        noisy = clean + fan(len(clean), -56)
        depths.append(db(noisy[pause]) - db(denoise(noisy)[pause]))
    return min(depths)


def high_band_gain(denoise, recordings):
    """How far the error above 8.5 kHz falls, in white noise that jumps 50 times a second.
    DeepFilterNet3 gets 25.7 dB. The other voice is so bright that no mask could reach 20."""
    rng, clean = np.random.default_rng(1), np.r_[silence(2), speeches(recordings)[0]]
    jumps = np.repeat(10 ** (rng.normal(0, 5, len(clean) // 960 + 1) / 20), 960)[: len(clean)]
    noise = 0.01 * rng.standard_normal(len(clean)) * jumps
    high = signal.butter(8, 8500, "highpass", fs=RATE, output="sos")
    before, after = (signal.sosfilt(high, x) for x in (noise, denoise(clean + noise) - clean))
    return db(before[RATE // 10 :]) - db(after[RATE // 10 :])


def knocks(length):
    time, total = np.arange(RATE // 4) / RATE, np.zeros(length + RATE)
    knock = sum(
        np.sin(2 * np.pi * hz * time) * np.exp(-time * hz / 6) for hz in (110, 240, 470, 900)
    )
    for start in range(RATE // 7, length, RATE * 2 // 5):
        total[start : start + len(time)] += knock
    return at_level(total[:length], -28)


def typing(length):
    rng, time = np.random.default_rng(2), np.arange(RATE // 25) / RATE
    total, band = np.zeros(length + RATE), signal.butter(2, [800, 9000], "bandpass", fs=RATE)
    for start in np.cumsum(rng.integers(RATE // 14, RATE // 4, 200)):
        if start < length:
            click = signal.lfilter(*band, rng.standard_normal(len(time))) * np.exp(-time / 0.005)
            total[start : start + len(time)] += click * rng.uniform(0.5, 1)
    return at_level(total[:length], -34)


def under_words(denoise, recordings, make_noise):
    figures = []
    for speech in speeches(recordings):
        clean = np.r_[silence(2), speech]
        noise = make_noise(len(clean)) + fan(len(clean), -66)
        figures.append(under_words_db(denoise, clean, noise, active(clean)))
    return np.mean(figures)


def kept_in_gusts(denoise, recordings):
    rng, kept = np.random.default_rng(3), []
    for speech in speeches(recordings):
        clean = np.r_[silence(2), speech]
        strength = np.exp(signal.resample(rng.normal(0, 0.7, 3 * len(clean) // RATE), len(clean)))
        low = signal.butter(4, 150, fs=RATE, output="sos")
        gusts = at_level(signal.sosfilt(low, rng.standard_normal(len(clean))) * strength, -26)
        kept.append(kept_db(denoise(clean + gusts + fan(len(clean), -66)), clean))
    return min(kept)


def hiss(length, db, seed=0):
    return np.random.default_rng(seed).standard_normal(length) * 10 ** (db / 20)


def block_levels(sound, seconds, band):
    """In dB, between two frequencies."""
    sound = signal.sosfilt(signal.butter(6, band, "bandpass", fs=RATE, output="sos"), sound)
    size = int(seconds * RATE)
    blocks = sound[: len(sound) // size * size].reshape(-1, size)
    return 10 * np.log10(np.mean(blocks**2, axis=1) + 1e-30)


def hiss_in_pauses(denoise, recordings, under_db):
    """The median cut in the quietest 15 % of a real take, at 1 to 7 and at 9 to 15 kHz."""
    take = at_level(voice_of(recordings / "takes" / "podcast.flac"), -26)
    noisy = take + hiss(len(take), -26 - under_db)
    output, whole = denoise(noisy), block_levels(noisy, 0.1, [80, 15_000])
    is_pause = whole < np.percentile(whole, 15)
    cuts = (
        block_levels(noisy, 0.1, band) - block_levels(output, 0.1, band)
        for band in ([1000, 7000], [9000, 15_000])
    )
    return [np.median(cut[is_pause]) for cut in cuts]


def hiss_under_words(denoise, recordings, under_db):
    cleans = [np.r_[silence(2), speech] for speech in speeches(recordings)]
    noises = [hiss(len(clean), -26 - under_db) for clean in cleans]
    pairs = zip(cleans, noises, strict=True)
    return np.mean([under_words_db(denoise, clean, noise, active(clean)) for clean, noise in pairs])


def starved_consonants(denoise, speech):
    """Of the loudest 15 % of an MP3's 20 ms blocks at 2 to 7.5 kHz, those that lose over 10 dB."""
    file = io.BytesIO()
    options = {"format": "MP3", "compression_level": 0.999, "bitrate_mode": "CONSTANT"}
    soundfile.write(file, soxr.resample(speech, RATE, 44_100), 44_100, **options)
    file.seek(0)
    coded = at_level(voice_of(file), -26)
    before, after = (block_levels(it, 0.02, [2000, 7500]) for it in (coded, denoise(coded)))
    return int(np.sum((before - after > 10) & (before > np.percentile(before, 85))))


def whispered_vowel(denoise, recordings):
    take = at_level(voice_of(recordings / "takes" / "whisper.flac"), -26)
    vowel = slice(int(1.33 * RATE), int(1.48 * RATE))
    return db(denoise(take)[vowel]) - db(take[vowel])


def loud_after_faint(denoise, both):
    """The worst of the first three tenths of a second, of talkers 20 and 30 dB over the last."""
    kept = []
    for (faint, loud), step_db in itertools.product([both, both[::-1]], [20, 30]):
        before = np.r_[silence(1), at_level(faint, -20 - step_db)[: 3 * RATE]]
        loud = at_level(loud, -20)[active(loud).argmax() :]
        output = denoise(np.r_[before, loud] + fan(len(before) + len(loud), -70))[len(before) :]
        tenths = [slice(at * RATE // 10, (at + 1) * RATE // 10) for at in range(3)]
        kept += [db(output[it]) - db(loud[it]) for it in tenths if db(loud[it]) > -35]
    return min(kept)


def mobile_radio(denoise, recordings):
    """The cut in a pause, of 217 pulses a second that are each an eighth of the period."""
    cuts, pause = [], slice(-3 * RATE // 2, None)
    for speech in speeches(recordings):
        clean = np.r_[silence(1), speech, silence(2)]
        pulses = at_level((np.arange(len(clean)) * 217 / RATE % 1 < 1 / 8) - 1 / 8, -34)
        noisy = clean + pulses + fan(len(clean), -66)
        cuts.append(db(noisy[pause]) - db(denoise(noisy)[pause]))
    return min(cuts)
