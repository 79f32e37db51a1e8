//! Samples as WAV stores them.

use audio_codec_algorithms::{decode_alaw, decode_ulaw, encode_alaw, encode_ulaw};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Encoding {
    /// 4 to 32 bits, stored in the top of a whole number of bytes.
    Integer(u32),
    #[default]
    Float32,
    Float64,
    ALaw,
    MuLaw,
}

/// Rounds to integers, dithering and saturating, and counts the samples that were out of range.
pub struct Quantiser {
    pub clipped: u64,
    random: fastrand::Rng,
}

impl Default for Quantiser {
    /// Seeded, so that a run can be repeated bit for bit.
    fn default() -> Self {
        Self { clipped: 0, random: fastrand::Rng::with_seed(1) }
    }
}

impl Quantiser {
    #[inline(always)]
    pub fn round(&mut self, sample: f64, bits: u32) -> i32 {
        let full_scale = (1u64 << (bits - 1)) as f64;
        let (mut steps, range) = (sample * full_scale, -full_scale - 0.5..full_scale - 0.5);
        self.clipped += u64::from(!range.contains(&steps));
        // Triangular dither, where a step can be heard. A sample that is on a step stays exact.
        if bits == 16 && steps != f64::from(steps as i32) {
            steps += self.random.f64_inclusive() - self.random.f64_inclusive();
        }
        (steps + 0.5f64.copysign(steps)).clamp(-full_scale, full_scale - 1.0) as i32
    }
}

fn each<const N: usize>(bytes: &[u8], samples: &mut Vec<f64>, decode: impl Fn([u8; N]) -> f64) {
    samples.extend(bytes.as_chunks::<N>().0.iter().map(|&sample| decode(sample)));
}

impl Encoding {
    pub fn bytes(self) -> usize {
        match self {
            Self::Integer(bits) => bits.div_ceil(8) as usize,
            Self::Float32 => 4,
            Self::Float64 => 8,
            Self::ALaw | Self::MuLaw => 1,
        }
    }

    pub fn decode(self, bytes: &[u8], samples: &mut Vec<f64>) {
        let word = |word: [u8; 4]| f64::from(i32::from_le_bytes(word)) / 2_147_483_648.0;
        match (self, self.bytes()) {
            // Only 8-bit WAV is unsigned.
            (Self::Integer(_), 1) => each(bytes, samples, |[a]| word([0, 0, 0, a ^ 0x80])),
            (Self::Integer(_), 2) => each(bytes, samples, |[a, b]| word([0, 0, a, b])),
            (Self::Integer(_), 3) => each(bytes, samples, |[a, b, c]| word([0, a, b, c])),
            (Self::Integer(_), _) => each(bytes, samples, word),
            (Self::Float32, _) => each(bytes, samples, |x| f32::from_le_bytes(x).into()),
            (Self::Float64, _) => each(bytes, samples, f64::from_le_bytes),
            (Self::ALaw, _) => each(bytes, samples, |[x]| f64::from(decode_alaw(x)) / 32_768.0),
            (Self::MuLaw, _) => each(bytes, samples, |[x]| f64::from(decode_ulaw(x)) / 32_768.0),
        }
    }

    pub fn encode(self, samples: &[f64], quantiser: &mut Quantiser, bytes: &mut Vec<u8>) {
        let width = self.bytes();
        for &sample in samples {
            match self {
                Self::Integer(bits) => {
                    let [a, b, c, d] = (quantiser.round(sample, bits) << (32 - bits)).to_le_bytes();
                    match width {
                        1 => bytes.push(d ^ 0x80),
                        2 => bytes.extend([c, d]),
                        3 => bytes.extend([b, c, d]),
                        _ => bytes.extend([a, b, c, d]),
                    }
                }
                Self::Float32 => bytes.extend((sample as f32).to_le_bytes()),
                Self::Float64 => bytes.extend(sample.to_le_bytes()),
                Self::ALaw => bytes.push(encode_alaw(quantiser.round(sample, 16) as i16)),
                Self::MuLaw => bytes.push(encode_ulaw(quantiser.round(sample, 16) as i16)),
            }
        }
    }
}
