"""De-reverb, Strength and Bleed, with real voices and rooms."""

import built
import numpy as np
import pytest
import scenes
from measures import db, error_db, kept_db, under_words_db
from scipy import signal
from signals import RATE, active, at_level, fan, home_rooms, silence, voice_of

from eval import reverberant, scoring
from eval.rooms import room_response

WITH, WITHOUT = "Neural, Reduction 60, De-reverb 100", "Neural, Reduction 60"


@pytest.fixture(scope="module")
def gains(recordings, tmp_path_factory):
    """PESQ and STOI with De-reverb over those without, in rooms that it was not tuned on."""
    dry, rooms = recordings / "voicebank48", tmp_path_factory.mktemp("set") / "rooms"
    sentences = [clean for clean, _ in scoring.find_pairs(dry)]
    reverberant.write_set(sentences, home_rooms(recordings)[1::2][:20], rooms)
    scores = scoring.score([rooms, dry], [WITH, WITHOUT])
    return {
        (folder, name): scores[WITH][folder][name] - scores[WITHOUT][folder][name]
        for folder in scores[WITH]
        for name in ("PESQ", "STOI")
    }


@pytest.mark.slow
def test_de_reverb_helps_in_rooms(gains):
    assert gains["rooms", "PESQ"] >= 0.18
    assert gains["rooms", "STOI"] >= 0.028


def test_de_reverb_spares_a_dry_voice(gains):
    assert gains["voicebank48", "PESQ"] >= -0.03
    assert gains["voicebank48", "STOI"] >= -0.002


def test_de_reverb_spares_singing(denoise, recordings):
    song = np.r_[silence(1), voice_of(recordings / "voices" / "singing-female.flac")]
    assert kept_db(denoise(song + fan(len(song), -56), flags=["--dereverb", "100"]), song) > -1.5


def at_strength(strength):
    flags = ["--reduction", "60", "--strength", str(strength)]
    return lambda noisy: built.run(noisy, RATE, flags).output


@pytest.fixture
def talkers(recordings):
    paths = (recordings / "voices" / f"speech-{who}.flac" for who in ("female", "male"))
    return [at_level(voice_of(path), -26) for path in paths]


@pytest.mark.parametrize(("snr", "least"), [(10, 9), (20, 6), (30, 3.5)])
def test_full_strength_cleans_under_the_words(talkers, snr, least):
    def under(clean):
        return under_words_db(at_strength(100), clean, fan(len(clean), -26 - snr, 5), active(clean))

    assert np.mean([under(np.r_[silence(2), voice]) for voice in talkers]) >= least


@pytest.mark.parametrize(("strength", "least"), [(0, -0.35), (100, -2)])
def test_any_strength_keeps_the_voice(talkers, strength, least):
    for clean in (np.r_[silence(2), voice] for voice in talkers):
        assert kept_db(at_strength(strength)(clean + fan(len(clean), -36, 5)), clean) >= least


@pytest.mark.parametrize("guest_db", [0, 12, -12])
def test_bleed_parts_two_talkers_and_keeps_both_at_once(denoise, talkers, recordings, guest_db):
    turn = 3 * RATE
    first, second = (np.resize(voice[np.argmax(active(voice)) :], turn) for voice in talkers)
    # One, the other, and then both.
    own = np.array([np.r_[silence(1), first, 0 * first, first], np.r_[silence(4), second, second]])
    response = np.r_[silence(0.004), room_response(home_rooms(recordings)[7], RATE, 3)]
    leaks = [signal.fftconvolve(voice, response)[: len(voice)] for voice in own[::-1]]
    leaks = np.array([at_level(leak, -41) for leak in leaks])
    gains = np.array([[1], [10 ** (guest_db / 20)]])
    take = gains * (own + leaks + [fan(own.shape[1], -62, seed) for seed in (1, 2)])
    parted, usual = (denoise(take.T, flags=["--bleed", state]).T for state in ("on", "off"))
    turns = [slice(RATE + n * turn, RATE + (n + 1) * turn) for n in range(3)]
    for side in (0, 1):
        # The first 0.3 s of a turn hold the tail of the last.
        other = slice(turns[1 - side].start + int(0.3 * RATE), turns[1 - side].stop)
        assert db(usual[side, other]) - db(parted[side, other]) >= 10
        for part in (turns[side], turns[2]):
            assert kept_db(parted[side, part], usual[side, part]) >= -1


@pytest.mark.parametrize("seed", range(6))
def test_a_dry_talker_after_a_roomy_one_is_left_alone_within_a_second(recordings, seed):
    draw = np.random.default_rng(seed)
    roomy = scenes.in_room(recordings, draw, scenes.talk(recordings, draw, 6), 0)
    dry = at_level(voice_of(recordings / "voices" / f"speech-{'fe' * (seed % 2)}male.flac"), -26)
    voice = np.r_[silence(1), roomy, dry]
    noisy = voice + fan(len(voice), -66)
    flags = ["--preset", "podcast", "--dereverb"]
    on, off = (built.run(noisy, RATE, [*flags, amount]).output for amount in ("100", "0"))
    assert error_db(on[5 * RATE : 7 * RATE], off[5 * RATE : 7 * RATE]) > -25
    assert error_db(on[8 * RATE :], off[8 * RATE :]) < -25
