//! Why the engine refuses something.

use std::fmt;

/// A request that the engine cannot serve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// The sample rate, in Hz, is outside 8 to 384 kHz.
    SampleRate(f32),
    /// The channel count is outside 1 to 32.
    Channels(usize),
    /// A stored noise profile is malformed.
    Profile,
    /// A stored noise profile has a format version that this one does not know.
    ProfileVersion(u32),
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SampleRate(hz) => {
                write!(formatter, "sample rate {hz} Hz is outside 8 to 384 kHz")
            }
            Self::Channels(count) => write!(formatter, "{count} channels; 1 to 32 are supported"),
            Self::Profile => write!(formatter, "the noise profile is malformed"),
            Self::ProfileVersion(version) => {
                write!(formatter, "the noise profile has the unknown format version {version}")
            }
        }
    }
}

impl std::error::Error for Error {}
