//! The speakers of each bus, as the host has arranged them. The framework stays in stereo
//! throughout, because it cannot choose a layout by its sidechain.

use vst3::Steinberg::Vst::BusDirections_::{kInput, kOutput};
use vst3::Steinberg::Vst::SpeakerArr::kStereo;
use vst3::Steinberg::Vst::{BusDirection, SpeakerArrangement};

use crate::plugin::buses::Widths;

#[derive(Clone, Copy)]
pub struct Arrangement {
    input: SpeakerArrangement,
    sidechain: SpeakerArrangement,
    output: SpeakerArrangement,
}

impl Arrangement {
    pub const STEREO: Self = Self { input: kStereo, sidechain: kStereo, output: kStereo };

    /// `None` for buses that we do not have. A host that knows of no sidechain names one input.
    pub fn changed_to(
        self,
        inputs: &[SpeakerArrangement],
        outputs: &[SpeakerArrangement],
    ) -> Option<Self> {
        let new = match (inputs, outputs) {
            (&[input], &[output]) => Self { input, output, ..self },
            (&[input, sidechain], &[output]) => Self { input, sidechain, output },
            _ => return None,
        };
        let channels = [new.input, new.output, new.sidechain].map(u64::count_ones);
        matches!(channels, [1, 1 | 2, ..=2] | [2, 2, ..=2]).then_some(new)
    }

    pub fn bus(self, direction: BusDirection, index: i32) -> Option<SpeakerArrangement> {
        let is = |wanted| direction == wanted as BusDirection;
        match index {
            0 if is(kInput) => Some(self.input),
            1 if is(kInput) => Some(self.sidechain),
            0 if is(kOutput) => Some(self.output),
            _ => None,
        }
    }

    pub fn widths(self) -> Widths {
        let [track, sidechain] = [self.input, self.sidechain].map(|bus| bus.count_ones() as usize);
        Widths { track, sidechain }
    }
}
