//! Chooses the codec for a container, at a quality no lower than the input's.

use anyhow::{Result, ensure};

use crate::audio::container::Container;
use crate::audio::encoding::Encoding;
use crate::audio::format::Format;

/// Bits a second and channel. Each is past the rate at which its codec is usually transparent.
const LEAST_MP3: f64 = 128e3;
const LEAST_AAC: f64 = 128e3;
const LEAST_OPUS: f64 = 96e3;
const MOST_OPUS: f64 = 256e3;
const MP3_RATES: [u32; 8] = [64, 80, 96, 128, 160, 192, 256, 320];
/// Vorbis gives at least this many bits a second and channel at each quality from 7 up.
const VORBIS_RATES: [f64; 3] = [96e3, 112e3, 140e3];

/// What the input's track was.
pub struct Origin<'a> {
    pub codec: &'a str,
    /// Bits a second, if known.
    pub bit_rate: Option<f64>,
}

pub struct Codec {
    pub name: &'static str,
    /// Options for the stream, without their stream specifier.
    pub options: Vec<(&'static str, String)>,
    /// How the samples are sent to ffmpeg.
    pub encoding: Encoding,
}

pub fn muxer(container: Container) -> &'static str {
    match container {
        Container::Wav => "wav",
        Container::Flac => "flac",
        Container::Mp3 => "mp3",
        Container::M4a => "ipod",
        Container::Opus => "opus",
        Container::Ogg => "ogg",
        Container::Aiff => "aiff",
        Container::Caf => "caf",
        Container::Mp4 => "mp4",
        Container::Mov => "mov",
        Container::Matroska => "matroska",
        Container::Webm => "webm",
    }
}

fn pcm(encoding: Encoding, is_big_endian: bool) -> Codec {
    let (encoding, names) = match encoding {
        Encoding::Integer(..=16) | Encoding::ALaw | Encoding::MuLaw => {
            (Encoding::Integer(16), ["pcm_s16le", "pcm_s16be"])
        }
        Encoding::Integer(..=24) => (Encoding::Integer(24), ["pcm_s24le", "pcm_s24be"]),
        Encoding::Integer(_) => (Encoding::Integer(32), ["pcm_s32le", "pcm_s32be"]),
        Encoding::Float32 => (encoding, ["pcm_f32le", "pcm_f32be"]),
        Encoding::Float64 => (encoding, ["pcm_f64le", "pcm_f64be"]),
    };
    Codec { name: names[usize::from(is_big_endian)], options: Vec::new(), encoding }
}

/// FLAC or ALAC, which hold 16 or 24 bits here.
fn packed(name: &'static str, encoding: Encoding) -> Codec {
    let bits = if matches!(encoding, Encoding::Integer(..=16)) { 16 } else { 24 };
    Codec { name, options: Vec::new(), encoding: Encoding::Integer(bits) }
}

pub fn choose(container: Container, format: &Format, origin: &Origin) -> Result<Codec> {
    let channels = format.channels as f64;
    // Lossy codecs take the fourth of six or more channels for a subwoofer's, and cut its upper band.
    let has_subwoofer = format.channel_mask & 0xf == 0xf;
    let is_pcm = origin.codec.starts_with("pcm_");
    let is_lossless =
        is_pcm || ["flac", "alac", "wavpack", "tta", "ape", "truehd"].contains(&origin.codec);
    // A second lossy generation needs more than the first had. From a lossless one, take plenty.
    let wanted = if is_lossless { 192e3 * channels } else { 1.25 * origin.bit_rate.unwrap_or(0.0) };
    let lossy = |name, option, value: f64| Codec {
        name,
        options: vec![(option, format!("{value:.0}"))],
        encoding: Encoding::Float32,
    };
    // AAC has at most 6144 bits for 1024 samples.
    let aac = || {
        lossy(
            "aac",
            "b",
            wanted.max(LEAST_AAC * channels).min(6.0 * f64::from(format.rate) * channels),
        )
    };
    let opus = || lossy("libopus", "b", wanted.clamp(LEAST_OPUS * channels, MOST_OPUS * channels));
    let vorbis = || {
        lossy(
            "libvorbis",
            "q",
            7.0 + VORBIS_RATES.iter().filter(|&&rate| rate * channels < wanted).count() as f64,
        )
    };
    let codec = match (container, origin.codec) {
        (Container::Mp3, _) => {
            ensure!(format.channels <= 2, "MP3 holds 2 channels, not {}", format.channels);
            let most = match format.rate {
                ..16_000 => 64,
                16_000..32_000 => 160,
                _ => 320,
            };
            let is_enough =
                |kilobits: &u32| f64::from(*kilobits) * 1e3 >= wanted.max(LEAST_MP3 * channels);
            lossy(
                "libmp3lame",
                "b",
                1e3 * f64::from(MP3_RATES.into_iter().find(is_enough).unwrap_or(most).min(most)),
            )
        }
        (Container::Aiff | Container::Caf | Container::Wav | Container::Flac, _) => {
            pcm(format.encoding, true)
        }
        (Container::M4a | Container::Mp4 | Container::Mov, "alac") => {
            packed("alac", format.encoding)
        }
        (Container::Mov | Container::Matroska, _) if is_pcm => pcm(format.encoding, false),
        (Container::M4a | Container::Mp4 | Container::Mov, _) | (Container::Matroska, "aac") => {
            aac()
        }
        (Container::Webm | Container::Matroska, "vorbis") => vorbis(),
        (Container::Opus | Container::Webm, _) | (Container::Ogg | Container::Matroska, "opus") => {
            opus()
        }
        (Container::Matroska, _) => packed("flac", format.encoding),
        (Container::Ogg, _) => vorbis(),
    };
    ensure!(
        codec.options.is_empty() || format.channels < 6 || has_subwoofer,
        "{} channels that are not a surround mix need a lossless format",
        format.channels
    );
    Ok(codec)
}

/// WAV's speaker masks by ffmpeg's names. The first of each channel count is the one that Vorbis
/// and Opus have.
const LAYOUTS: [(u32, &str); 16] = [
    (0x4, "mono"),
    (0x3, "stereo"),
    (0x7, "3.0"),
    (0x33, "quad"),
    (0x37, "5.0"),
    (0x3f, "5.1"),
    (0x70f, "6.1"),
    (0x63f, "7.1"),
    (0xb, "2.1"),
    (0x103, "3.0(back)"),
    (0xf, "3.1"),
    (0x107, "4.0"),
    (0x603, "quad(side)"),
    (0x10f, "4.1"),
    (0x607, "5.0(side)"),
    (0x60f, "5.1(side)"),
];

pub fn is_layout(mask: u32, name: &str) -> bool {
    LAYOUTS.contains(&(mask, name))
}

/// The layout to call the channels by, for a codec that has only one for their number. ffmpeg would
/// otherwise refuse them, or mix them into it.
pub fn layout(codec: &str, format: &Format) -> Option<&'static str> {
    let (mask, name) = *LAYOUTS[..8].get(format.channels.checked_sub(1)?)?;
    let is_fixed = ["libopus", "libvorbis", "libmp3lame"].contains(&codec);
    (is_fixed && format.channel_mask != 0 && format.channel_mask != mask).then_some(name)
}
