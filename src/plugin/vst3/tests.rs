//! What the meters get from a VST3 host's audio. A host cannot read them, so this is not in `tests`.

use std::sync::atomic::Ordering::Relaxed;

use vst3::Steinberg::Vst::*;
use vst3::Steinberg::kResultOk;

use super::instance::Instance;

const BLOCK: usize = 100;

#[test]
fn in_bypass_the_two_meters_agree_in_every_block() {
    for (latency, delay) in [(0.0, 1536), (0.5, 384), (1.0, 192)] {
        let plugin = Instance::new(None);
        let meters = &plugin.announcer.handles.meters;
        meters.watched.store(true, Relaxed);
        let mut setup = ProcessSetup {
            processMode: ProcessModes_::kRealtime as i32,
            symbolicSampleSize: SymbolicSampleSizes_::kSample32 as i32,
            maxSamplesPerBlock: BLOCK as i32,
            sampleRate: 48_000.0,
        };
        unsafe {
            for (index, value) in [(9, 1.0), (10, latency)] {
                let mut info = std::mem::zeroed::<ParameterInfo>();
                plugin.getParameterInfo(index, &mut info);
                plugin.setParamNormalized(info.id, value);
            }
            assert_eq!(plugin.setupProcessing(&mut setup), kResultOk);
            assert_eq!([plugin.setActive(1), plugin.setProcessing(1)], [kResultOk; 2]);
        }
        for block in 0..20 {
            let (mut left, mut right) = ([0.0; BLOCK], [0.0; BLOCK]);
            right[0] = if block == 0 { -0.5 } else { 0.0 };
            let mut channels = [left.as_mut_ptr(), right.as_mut_ptr()];
            let (mut bus, mut data): (AudioBusBuffers, ProcessData) = unsafe { std::mem::zeroed() };
            (bus.numChannels, bus.__field0.channelBuffers32) = (2, channels.as_mut_ptr());
            (data.numSamples, data.numInputs, data.numOutputs) = (BLOCK as i32, 1, 1);
            (data.inputs, data.outputs) = (&raw mut bus, &raw mut bus);
            assert_eq!(unsafe { plugin.process(&mut data) }, kResultOk);

            let peaks = meters.peaks.each_ref().map(|peak| peak.swap(0.0, Relaxed));
            let expected = if block == delay / BLOCK { 0.5 } else { 0.0 };
            assert_eq!(peaks, [expected; 2], "block {block} with a delay of {delay}");
        }
    }
}
