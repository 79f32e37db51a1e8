//! One channel as far as its spectrum, at the default settings.

use rustfft::FftPlanner;

use crate::dsp::analyse::{Analyser, Clock, DcOffset, InputBuffer};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::subframe::Subframe;
use crate::dsp::common::windows::Windows;
use crate::dsp::frame::ChannelFrame;
use crate::dsp::hum::HumRemoval;
use crate::dsp::settings::{Plan, Settings};

pub struct FrontEnd {
    pub plan: Plan,
    pub frame: ChannelFrame,
    pub hum: HumRemoval,
    clock: Clock,
    input: InputBuffer,
    offset: DcOffset,
    windows: Windows,
    analyser: Analyser,
}

impl FrontEnd {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let plan = Plan::new(grid, Settings::default());
        Self {
            plan,
            frame: ChannelFrame::new(grid),
            hum: HumRemoval::new(planner, grid),
            clock: Clock::start(plan.framing),
            input: InputBuffer::new(grid, 0),
            offset: DcOffset::new(grid),
            windows: Windows::of(grid, plan.windows),
            analyser: Analyser::new(planner, grid),
        }
    }

    /// Takes samples off the front of `samples`, as far as the next frame. `None` if they end first.
    pub fn next_frame(&mut self, samples: &mut &[f32]) -> Option<Subframe> {
        let Self { plan, frame, hum, clock, input, offset, windows, analyser } = self;
        let now = samples.split_off(..clock.room().min(samples.len()))?;
        input.exchange(clock.offset, now, 0);
        let subframe = clock.advance(now.len())?;
        input.end_hop(plan.framing.hop);
        hum.process(input.newest(plan.framing.hop), None, plan, &mut frame.hum);
        analyser.analyse(offset.remove(input.frame(), subframe, plan), windows, plan, frame);
        if frame.is_sounding {
            hum.search(&frame.analysed, plan);
        }
        Some(subframe)
    }
}
