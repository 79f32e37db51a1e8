"""The keyword arguments, for type checkers. A test compares them with the engine's table."""

from typing import Literal, TypedDict

Preset = Literal["podcast", "audiobook", "streaming", "singing", "video", "2021-paper"]


class Controls(TypedDict, total=False):
    mode: Literal["neural", "adaptive", "classic"]
    gain_rule: Literal["mmse-lsa", "mmse-stsa", "srwf"]
    reduction: float
    beta_silence: float
    beta_speech: float
    snr_smoothing: float
    noise_profile: Literal["track", "learn", "hold"]
    listen: Literal["output", "removed"]
    stereo_link: bool
    bypass: bool
    latency: Literal["studio", "live", "monitor"]
    hum: bool
    output: float
    strength: float
    dereverb: float
    bleed: bool
    declick: float
    declip: bool
    breaths: float
    look_ahead: bool
    curve_100: float
    curve_300: float
    curve_1k: float
    curve_3k: float
    curve_10k: float
