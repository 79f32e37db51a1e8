//! What Symphonia's codecs hold, and which of them it cannot be trusted with.

use anyhow::{Result, ensure};
use symphonia::core::codecs::audio::well_known as codec;
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters};

use super::encoding::Encoding;
use super::format::Foreign;

/// The longest packet, and the longest damaged stretch that is replaced with silence, in frames.
pub const MOST_FRAMES: u64 = 1 << 18;

pub fn encoding_of(parameters: &AudioCodecParameters) -> Encoding {
    match parameters.codec {
        codec::CODEC_ID_PCM_F64LE | codec::CODEC_ID_PCM_F64BE => Encoding::Float64,
        codec::CODEC_ID_PCM_F32LE | codec::CODEC_ID_PCM_F32BE => Encoding::Float32,
        codec::CODEC_ID_MP3 | codec::CODEC_ID_AAC | codec::CODEC_ID_VORBIS => Encoding::Float32,
        codec::CODEC_ID_PCM_ALAW => Encoding::ALaw,
        codec::CODEC_ID_PCM_MULAW => Encoding::MuLaw,
        _ => {
            // ALAC has its bit depth in the sixth byte of its configuration.
            let alac = parameters
                .extra_data
                .as_deref()
                .filter(|_| parameters.codec == codec::CODEC_ID_ALAC);
            let bits =
                alac.and_then(|config| config.last_chunk::<24>()).map(|config| config[5].into());
            let bits = bits.or(parameters.bits_per_sample).filter(|bits| (4..=32).contains(bits));
            bits.map_or(Encoding::Float32, Encoding::Integer)
        }
    }
}

pub fn big_endian(codec: AudioCodecId) -> AudioCodecId {
    match codec {
        codec::CODEC_ID_PCM_S24LE => codec::CODEC_ID_PCM_S24BE,
        codec::CODEC_ID_PCM_S32LE => codec::CODEC_ID_PCM_S32BE,
        codec::CODEC_ID_PCM_F32LE => codec::CODEC_ID_PCM_F32BE,
        codec::CODEC_ID_PCM_F64LE => codec::CODEC_ID_PCM_F64BE,
        other => other,
    }
}

/// Refuses what Symphonia would decode wrongly, or not at all.
pub fn check_codec(parameters: &AudioCodecParameters) -> Result<()> {
    ensure!(parameters.codec != codec::CODEC_ID_OPUS, Foreign("Opus".into()));
    let packet_frames = parameters.max_frames_per_packet.unwrap_or(0);
    ensure!(
        packet_frames <= MOST_FRAMES,
        "the header claims an absurd {packet_frames} samples a packet"
    );
    // After a plain configuration of two bytes: the mark 0x2b7, the type 5 and a set flag.
    let has_sbr =
        matches!(parameters.extra_data.as_deref(), Some([_, _, 0x56, 0xe5, 0x80..=0xff, ..]));
    ensure!(!(parameters.codec == codec::CODEC_ID_AAC && has_sbr), Foreign("HE-AAC".into()));
    Ok(())
}
