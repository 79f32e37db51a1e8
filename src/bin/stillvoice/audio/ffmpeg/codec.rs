//! Chooses the codec for a container, at a quality no lower than the input's unless one is asked for.

use anyhow::{Result, ensure};

use crate::audio::container::{Container, Target};
use crate::audio::encoding::Encoding;

/// Bits a second and channel. Each least one is past the rate at which its codec is usually transparent.
const LEAST_MP3_OR_AAC: f64 = 128e3;
const LEAST_OPUS: f64 = 96e3;
const MOST_OPUS: f64 = 256e3;
/// Vorbis gives at least this many bits a second and channel at each quality from 7 up.
const VORBIS_RATES: [f64; 3] = [96e3, 112e3, 140e3];
const LOSSLESS: [&str; 6] = ["flac", "alac", "wavpack", "tta", "ape", "truehd"];
/// AIFF's sizes have 32 bits, and its tags need room too.
const MOST_AIFF_BYTES: u64 = (1 << 32) - (1 << 24);

pub struct Codec {
    pub name: String,
    /// The option that sets a lossy codec's quality, and its value.
    pub lossy: Option<(&'static str, f64)>,
    /// How the samples are sent to ffmpeg.
    pub encoding: Encoding,
}

fn pcm(encoding: Encoding, byte_order: &str) -> Codec {
    let (encoding, kind) = match encoding {
        Encoding::Integer(bits) => (Encoding::Integer(bits.next_multiple_of(8).max(16)), 's'),
        Encoding::ALaw | Encoding::MuLaw => (Encoding::Integer(16), 's'),
        Encoding::Float32 | Encoding::Float64 => (encoding, 'f'),
    };
    Codec { name: format!("pcm_{kind}{}{byte_order}", 8 * encoding.bytes()), lossy: None, encoding }
}

/// FLAC or ALAC, which hold 16 or 24 bits here.
fn packed(name: &str, encoding: Encoding) -> Codec {
    let bits = if matches!(encoding, Encoding::Integer(..=16)) { 16 } else { 24 };
    Codec { name: name.into(), lossy: None, encoding: Encoding::Integer(bits) }
}

/// In kbit/s, at this sample rate.
fn mp3_rates(rate: u32) -> &'static [u32] {
    match rate {
        ..16_000 => &[8, 16, 24, 32, 40, 48, 56, 64],
        16_000..32_000 => &[8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
        _ => &[32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
    }
}

/// `origin` is the input's codec and, if known, its bits a second.
pub fn choose(target: &Target, origin: (&str, Option<f64>)) -> Result<Codec> {
    use Container::*;
    let Target { container, ref format, quality } = *target;
    let (channels, asked) = (format.channels as f64, quality.bit_rate.map(f64::from));
    let is_pcm = origin.0.starts_with("pcm_");
    let is_lossless = is_pcm || LOSSLESS.contains(&origin.0);
    // A second lossy generation needs more than the first had. From a lossless one, take plenty.
    let wanted = if is_lossless { 192e3 * channels } else { 1.25 * origin.1.unwrap_or(0.0) };
    let encoding = Encoding::Float32;
    let lossy = |name: &str, lossy| Codec { name: name.into(), lossy: Some(lossy), encoding };
    let within = |name: &str, least: f64, most: f64| {
        let most = most * channels;
        ensure!(asked <= Some(most), "this codec takes at most {:.0} kbit/s here", most / 1e3);
        Ok(lossy(name, ("b", asked.unwrap_or(wanted.max(least * channels).min(most)))))
    };
    // AAC has at most 6144 bits for 1024 samples.
    let aac = || within("aac", LEAST_MP3_OR_AAC, 6.0 * f64::from(format.rate));
    let level = 7 + VORBIS_RATES.iter().filter(|&&rate| rate * channels < wanted).count();
    let codec = match (container, origin.0) {
        (Mp3, _) => {
            ensure!(format.channels <= 2, "MP3 holds 2 channels, not {channels}");
            let rates = mp3_rates(format.rate);
            let least = asked.unwrap_or(wanted.max(LEAST_MP3_OR_AAC * channels));
            let mut all = rates.iter().map(|&kilobits| 1e3 * f64::from(kilobits));
            let rate = all.clone().find(|&rate| rate >= least).or(all.next_back());
            ensure!(asked.or(rate) == rate, "MP3 at this sample rate has {rates:?} kbit/s");
            lossy("libmp3lame", ("b", rate.unwrap_or(least)))
        }
        (Aiff | Caf | Wav | Flac, _) => pcm(format.encoding, "be"),
        (Ipod | Mp4 | Mov, "alac") if asked.is_none() => packed("alac", format.encoding),
        (Mov | Matroska, _) if is_pcm && asked.is_none() => pcm(format.encoding, "le"),
        (Webm | Matroska, "vorbis") | (Ogg, _) if origin.0 != "opus" => {
            lossy("libvorbis", asked.map_or(("q", level as f64), |rate| ("b", rate)))
        }
        (Opus | Ogg | Webm, _) | (Matroska, "opus") => within("libopus", LEAST_OPUS, MOST_OPUS)?,
        (Matroska, codec) if codec != "aac" && asked.is_none() => packed("flac", format.encoding),
        (Ipod | Mp4 | Mov | Matroska, _) => aac()?,
    };
    if codec.lossy.is_some() {
        ensure!(quality.bits.is_none(), "--bits is for a lossless format, such as .wav");
        // They take the fourth of six or more channels for a subwoofer's, and cut its upper band.
        let fits = format.channels < 6 || format.channel_mask & 0xf == 0xf;
        ensure!(fits, "{channels} channels that are not a surround mix need a lossless format");
    }
    let most_frames = MOST_AIFF_BYTES / (format.channels * codec.encoding.bytes()) as u64;
    ensure!(
        container != Aiff || format.frames < Some(most_frames),
        "AIFF holds 4 GB; write a .wav"
    );
    Ok(codec)
}

impl Codec {
    /// LAME turns the sound down at its lower bit rates, to leave room for its own overshoot.
    pub fn lossy_gain_db(&self) -> Option<f64> {
        self.lossy.map(|(_, bit_rate)| match (&*self.name, bit_rate) {
            ("libmp3lame", ..=160e3) => -0.45,
            ("libmp3lame", ..=224e3) => -0.25,
            _ => 0.0,
        })
    }

    /// ffmpeg's, for this audio track of the output.
    pub fn options(&self, track: usize, channels: usize) -> String {
        let mut options = format!("-c:a:{track} {}", self.name);
        options
            .extend(self.lossy.map(|(option, value)| format!(" -{option}:a:{track} {value:.0}")));
        // ffmpeg would guess at the speakers, refuse them or mix them. Each codec has one layout for
        // a number of channels that every player knows.
        let four = if ["aac", "alac"].contains(&&*self.name) { "4.0" } else { "quad" };
        let layouts = ["mono", "stereo", "3.0", four, "5.0", "5.1", "6.1", "7.1"];
        let needs_layout = self.lossy.is_some() || self.name == "alac";
        if let Some(layout) = layouts.get(channels - 1).filter(|_| needs_layout) {
            let order = &"0|1|2|3|4|5|6|7"[..2 * channels - 1];
            options += &format!(" -filter:a:{track} channelmap={order}:{layout}");
        }
        if self.name == "libopus" && channels > 2 {
            options += &format!(" -mapping_family:a:{track} 1");
        }
        options
    }
}
