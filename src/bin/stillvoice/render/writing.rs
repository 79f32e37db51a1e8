//! The two ways from the engine to an output: straight through, or by way of stems where a gain
//! depends on the whole take.

use anyhow::Result;
use stillvoice::dsp::Plan;

use super::pass::Pass;
use crate::audio::{Format, Resampler};
use crate::decide::Request;
use crate::delivery::{Destination, Headroom, Levels, Master, Output, Recorder, Remix, Written};
use crate::files::side_by_side;
use crate::interface::Reporter;

pub struct Outcome {
    pub written: Written,
    pub notes: Vec<String>,
    /// In a mix, the levels of each track that is heard.
    pub parts: Vec<Levels>,
}

pub fn straight(
    pass: &mut Pass,
    output: &mut Output,
    request: &Request,
    reporter: &Reporter,
) -> Result<Outcome> {
    let (input, format) = (&pass.feed.reader.format, &output.target.format);
    let declips = Plan::of(request.settings).rebuilds_peaks();
    let mut headroom = declips.then(|| Headroom::new(&output.path, format.channels)).transpose()?;
    let mut remix = Remix::new([input.channels, format.channels]);
    let mut resampler = Resampler::new([input.rate, format.rate], 1.0, format.channels)?;
    let progress = reporter.progress(&pass.feed.reader.path);
    let mut sink = output.start(&pass.feed.reader)?;
    pass.run(&progress, &mut |samples, is_last, is_declipped| {
        remix.process(samples);
        resampler.process(samples, is_last)?;
        match &mut headroom {
            Some(room) => room.add(samples, is_declipped, &mut sink),
            None => sink.write(samples),
        }
    })?;
    headroom.iter().try_for_each(|headroom| headroom.finish(&mut sink, &progress))?;
    let mut written = sink.finish().and_then(|sent| output.finish(sent, &progress))?;
    written.warnings.extend(remix.warning());
    let notes = Vec::from_iter(headroom.and_then(|headroom| headroom.note()));
    Ok(Outcome { written, notes, parts: Vec::new() })
}

/// The output gets the tags of the pass `lead`. With `picture_seconds` it is as long as that.
pub fn through_stems(
    passes: &mut [Pass],
    lead: usize,
    picture_seconds: Option<f64>,
    output: &mut Output,
    request: &Request,
    reporter: &Reporter,
) -> Result<Outcome> {
    // A format that is refused costs no denoising.
    let lossy_gain_db = output.start(&passes[lead].feed.reader)?.writer.lossy_gain_db();
    let format = &output.target.format;
    let heard = passes.iter_mut().filter(|pass| !pass.part.is_left_out());
    let stems = side_by_side(heard, |pass| {
        let (input, part) = (&pass.feed.reader, pass.part);
        let mut recorder = Recorder::new(&input.format, format, part.clock, &output.path)?;
        let progress = reporter.progress(&input.path);
        pass.run(&progress, &mut |samples, is_last, _| recorder.add(samples, is_last))?;
        recorder.finish(&part.cues, request.settings.bleed)
    })?;

    let frames = picture_seconds.map(|seconds| format.frames_in(seconds));
    let mut master =
        Master::new(stems, Format { frames, ..format.clone() }, request.delivery, lossy_gain_db);
    let start = passes[lead].part.clock.start;
    let (reader, progress) = (&mut passes[lead].feed.reader, reporter.progress(&output.path));
    if request.delivery.loudness.is_some() {
        master.measure(&progress)?;
    }
    let is_beside_picture = reader.has_picture() && output.target.container.holds_video();
    if request.delivery.destination == Some(Destination::Acx)
        && !is_beside_picture
        && output.cuts.is_empty()
    {
        master.fit_room_tone();
    }
    reader.delay_chapters(start + master.padding[0]);
    output.target.format.frames = master.format.frames;

    loop {
        let mut sink = output.start(reader)?;
        let parts = master.play(&mut sink, request.is_mix, &progress)?;
        let mut written = sink.finish().and_then(|sent| output.finish(sent, &progress))?;
        if !master.aims_anew(&written) {
            written.warnings.extend(master.warnings(&written));
            return Ok(Outcome { written, notes: master.notes(), parts });
        }
    }
}
