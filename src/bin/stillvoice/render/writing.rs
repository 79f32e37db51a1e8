//! The two ways from the engine to an output: straight through, or by way of stems where a gain
//! depends on the whole take.

use anyhow::Result;
use stillvoice::dsp::Settings;

use super::pass::Pass;
use crate::audio::{Clock, Reader, Resampler};
use crate::delivery::{
    Delivery, Headroom, Master, Output, OwnSpeech, Recorder, Remix, Stem, Written,
};
use crate::files::side_by_side;
use crate::interface::Reporter;
use crate::traces::is_used;

pub struct Writing<'a> {
    pub output: &'a Output,
    pub settings: Settings,
    pub delivery: Delivery,
    pub reporter: &'a Reporter,
}

/// Where the inputs lie in the output.
pub struct Layout {
    /// Each gives the output's time.
    pub clocks: Vec<Clock>,
    /// The input that has the picture. The output then starts and ends with it.
    pub picture: Option<usize>,
}

impl Writing<'_> {
    /// Also returns a note on the output.
    pub fn run(
        &self,
        readers: &mut [Reader],
        passes: &mut [Pass],
        layout: &Layout,
    ) -> Result<(Written, Option<String>)> {
        match self.delivery.ceiling {
            None => self.straight(readers, &mut passes[0]),
            Some(_) => self.through_stems(readers, passes, layout),
        }
    }

    fn straight(
        &self,
        readers: &mut [Reader],
        pass: &mut Pass,
    ) -> Result<(Written, Option<String>)> {
        let (input, format, settings) =
            (&readers[0].format, &self.output.target.format, &self.settings);
        let declips = settings.declip && is_used("declip", settings) && !settings.bypass;
        let mut headroom =
            declips.then(|| Headroom::new(&self.output.path, format.channels)).transpose()?;
        let mut remix = Remix::new([input.channels, format.channels]);
        let mut resampler = Resampler::new([input.rate, format.rate], 1.0, format.channels)?;
        let progress = self.reporter.progress(&readers[0].path);
        let mut written = self.output.write((readers, 0), &progress, |readers, _, sink| {
            pass.run(&mut readers[0], None, &progress, &mut |samples, is_last, is_declipped| {
                remix.process(samples);
                resampler.process(samples, is_last)?;
                match &mut headroom {
                    Some(room) => room.add(samples, is_declipped, sink),
                    None => sink(samples),
                }
            })?;
            headroom.iter().try_for_each(|headroom| headroom.finish(sink, &progress))
        })?;
        written.warnings.extend(remix.warning());
        Ok((written, headroom.and_then(|headroom| headroom.note())))
    }

    fn record(&self, reader: &mut Reader, pass: &mut Pass, clock: Clock) -> Result<Stem> {
        let mut speech = OwnSpeech::new(&reader.format, self.settings)?;
        let mut recorder =
            Recorder::new([&reader.format, &self.output.target.format], clock, &self.output.path)?;
        let progress = self.reporter.progress(&reader.path);
        pass.run(reader, Some(&mut speech), &progress, &mut |samples, is_last, _| {
            recorder.add(samples, is_last)
        })?;
        recorder.finish(&speech, pass.kept.passages)
    }

    /// A file whose levels have moved is written again.
    fn through_stems(
        &self,
        readers: &mut [Reader],
        passes: &mut [Pass],
        layout: &Layout,
    ) -> Result<(Written, Option<String>)> {
        let (lead, progress) =
            (layout.picture.unwrap_or(0), self.reporter.progress(&self.output.path));
        let mut master: Option<Master> = None;
        loop {
            let mut written =
                self.output.write((readers, lead), &progress, |readers, lossy_gain_db, sink| {
                    if master.is_none() {
                        let inputs = readers.iter_mut().zip(&mut *passes).zip(&layout.clocks);
                        let stems = side_by_side(inputs, |((reader, pass), clock)| {
                            self.record(reader, pass, *clock)
                        })?;
                        let (stems, format) = ((stems, layout.picture), &self.output.target.format);
                        master = Some(Master::new(
                            stems,
                            format,
                            self.delivery,
                            lossy_gain_db,
                            &progress,
                        )?);
                    }
                    master.iter_mut().try_for_each(|master| master.play(sink, &progress))
                })?;
            if let Some(master) = master.take_if(|master| !master.aims_anew(&written)) {
                written.warnings.extend(master.warnings(&written));
                return Ok((written, master.note()));
            }
        }
    }
}
