//! A table of takes. A track is drawn with a letter a second.

use stillvoice::dsp::Preset;

use super::*;
use crate::survey::{Block, Input, Link, Talker};
use crate::units::power;

/// Talk at −26 dBFS is `A`; `b` is 14 dB under it, `t` 20 and `f` 35. `c` is a cough at −45.
/// `M` is music as loud as the talk, `m` is 15 dB under it, and `B` is talk over that. `.` is a pause.
fn track(name: usize, seconds: &str) -> Track {
    let block = |letter: char, at: usize| {
        let db = |letters: &str, db: f64| f64::from(letters.contains(letter)) * power(db);
        let cough = db("c", -45.0) * f64::from(at < 6);
        let voice = db("AB", -26.0) + db("b", -40.0) + db("t", -46.0) + db("f", -61.0) + cough;
        let (music, is_speech) = (db("M", -26.0) + db("mB", -41.0), voice > 0.0);
        let (is_voiced, is_musical) =
            (is_speech && (letter != 'c' || at < 3), "Mm".contains(letter));
        let power = voice + music + power(-80.0);
        Block {
            power,
            voice,
            is_speech,
            is_voiced,
            is_talk: is_speech,
            is_musical,
            has_bed: music > 0.0,
        }
    };
    Track {
        input: Input { path: name.to_string().into(), ..Input::default() },
        seconds: seconds.len() as f64,
        blocks: seconds.chars().flat_map(|it| (0..10).map(move |at| block(it, at))).collect(),
        ..Track::default()
    }
}

/// A talker whose sound is so much later, louder and clearer in the first track.
fn talker(lag: f64, ratio_db: f64, clarity_db: f64) -> Talker {
    Talker { lag, ratio_db, clarity_db, windows: 9, ..Talker::default() }
}

fn link(tracks: [usize; 2], talkers: &[Talker]) -> Link {
    Link { tracks, drift: 0.0, talkers: talkers.into(), share: 1.0 }
}

/// `L` is levelled, `o` is other speech of its own, `M` a passage, `~` a bed, and `-` muted.
fn drawn(part: &Part) -> String {
    let letter = |cue: &Cue| match cue {
        Cue { is_muted: true, .. } => '-',
        Cue { is_music: true, .. } => 'M',
        Cue { is_bed: true, .. } => '~',
        Cue { is_own: true, turn, .. } => ['o', 'L'][usize::from(turn.is_some())],
        _ => '.',
    };
    part.cues.iter().skip(5).step_by(10).map(letter).collect()
}

struct Case {
    survey: Survey,
    request: Request,
}

impl Case {
    /// With Level, and as a mix if there are several.
    fn of(tracks: &[&str], links: Vec<Link>) -> Self {
        let mut request = Request { is_mix: tracks.len() > 1, ..Request::default() };
        (request.settings.bleed, request.delivery.levels_turns) = (request.is_mix, Some(true));
        let tracks = tracks.iter().enumerate().map(|(name, it)| track(name, it)).collect();
        Self { survey: Survey { tracks, links }, request }
    }

    fn with(mut self, change: impl FnOnce(&mut Request, &mut [Track])) -> Self {
        change(&mut self.request, &mut self.survey.tracks);
        self
    }

    /// Each warning has one of `warned`, in order.
    #[track_caller]
    fn gives(self, expected: &[&str], warned: &[&str]) -> TakePlan {
        let plan = decide(&self.survey, &self.request).unwrap();
        assert_eq!(Vec::from_iter(plan.parts.iter().map(drawn)), expected);
        let warnings = Vec::from_iter(plan.parts.iter().flat_map(|part| &part.warnings));
        assert_eq!(warnings.len(), warned.len(), "{warnings:?}");
        assert!(
            warnings.iter().zip(warned).all(|(said, part)| said.contains(part)),
            "{warnings:?}"
        );
        plan
    }
}

#[test]
fn only_talkers_are_levelled() {
    let alone = |track| Case::of(&[track], vec![]);
    alone("AAA.bbb.AAA").gives(&["LLL.LLL.LLL"], &[]);
    alone("AAA.ttt.AAA").gives(&["LLL.ooo.LLL"], &["0:04.0 is 20 dB down"]);
    alone("AAA..c..AAA").gives(&["LLL..o..LLL"], &[]);
    alone("AAA.bbb").with(|it, _| it.delivery.levels_turns = None).gives(&["ooo.ooo"], &[]);
    let plan = Case::of(&["AAA....", "....ttt"], vec![]).gives(&["LLL....", "....LLL"], &[]);
    assert!(plan.parts[1].notes[0].contains("up to 20 dB"));
    Case::of(&["AAA....", "....fff"], vec![]).gives(&["LLL....", "....ooo"], &["35 dB down"]);
}

#[test]
fn a_voice_is_heard_once() {
    let table = |lag: f64| link([0, 1], &[talker(lag, 14.0, 4.0), talker(-lag, -14.0, -4.0)]);
    let both = ["AAA.bbb.", "bbb.AAA."];
    let plan = Case::of(&both, vec![table(0.004)]).gives(&["LLL.....", "....LLL."], &[]);
    assert!(plan.parts.iter().all(|part| part.sidechain.len() == 1 && part.clock == Clock::SAME));
    Case::of(&both, vec![table(0.001)]).gives(&["LLL.....", "....LLL."], &["1.25 ms"; 2]);

    // A safety copy, and a camera that is louder than its lapel.
    let safety = || Case::of(&["bbb.", "AAA."], vec![link([0, 1], &[talker(0.0, -14.0, 0.0)])]);
    assert!(safety().gives(&["----", "LLL."], &[]).parts[1].sidechain.is_empty());
    safety().with(|it, _| it.settings.bleed = false).gives(&["....", "LLL."], &["heard twice"]);
    safety().with(|it, _| it.is_mix = false).gives(&["LLL.", "LLL."], &["1.25 ms"]);
    let camera = || vec![link([0, 1], &[talker(-0.006, 14.0, -3.0)])];
    Case::of(&["AAA.", "bbb."], camera()).gives(&["----", "LLL."], &[]);
    Case::of(&["AAA...AAA", "bbb"], camera()).gives(&["-----.LLL", "LLL"], &[]);
}

#[test]
fn copies_that_each_beat_the_next_leave_one() {
    let links = [[0, 1], [1, 2], [2, 0]].map(|pair| link(pair, &[talker(0.0, 0.0, 0.1)]));
    let case = Case::of(&["AAA"; 3], links.into());
    let parts = decide(&case.survey, &case.request).unwrap().parts;
    assert!(parts.iter().any(|part| drawn(part) == "LLL"));
}

#[test]
fn tracks_that_share_nothing_must_take_turns() {
    let chapters = Case::of(&[".AAAAAA.", ".AAAA."], vec![]);
    let refusal = decide(&chapters.survey, &chapters.request).err().unwrap().to_string();
    assert!(refusal.starts_with("1: shares no sound with 0"), "{refusal}");
    chapters.with(|it, _| it.settings.bleed = false).gives(&[".LLLLLL.", ".LLLL."], &[]);
    Case::of(&["AAAA..", "..AAAA"], vec![]).gives(&["LLLL..", "..LLLL"], &["talks over 0"]);
}

#[test]
fn a_mix_starts_with_its_earliest_track_or_its_picture() {
    let links = vec![link([0, 1], &[talker(2.004, 14.0, 4.0), talker(1.996, -14.0, -4.0)])];
    let case = Case::of(&["AAA.bbb.", "..bbb.AAA."], links);
    let starts =
        |plan: TakePlan| Vec::from_iter(plan.parts.iter().map(|it| it.clock.start.round()));
    assert_eq!(starts(decide(&case.survey, &case.request).unwrap()), [2.0, 0.0]);
    let case = case.with(|it, tracks| (it.holds_video, tracks[0].has_picture) = (true, true));
    assert_eq!(starts(case.gives(&["LLL.....", "......LLL."], &["2.0 s of it"])), [0.0, -2.0]);
}

#[test]
fn music_stays_for_as_long_as_it_plays() {
    let alone = |track| Case::of(&[track], vec![]);
    alone("MMMMAAAAAAMMMM").gives(&["MMMMLLLLLLMMMM"], &[]);
    alone("MMMMBBBBAAAAAAAA").gives(&["MMMM~~~~~LLLLLLL"], &[]);
    alone("BBBBmmBBBB").gives(&["LLLL..LLLL"], &["--preset video"]);
    alone("AAAAmmmmAAAA").with(|it, _| it.keeps_music = Some(false)).gives(&["LLLL....LLLL"], &[]);
    let video = |it: &mut Request, _: &mut _| it.settings = Preset::VIDEO.applied_to(it.settings);
    alone("BBBBmmBBBB").with(video).gives(&["LLLL..LLLL"], &[]);
    alone("MMMM").gives(&["MMMM"], &[]);
    alone("MMMM").with(video).gives(&["...."], &[]);
    Case::of(&[".AAA.", "mmmmm"], vec![]).gives(&[".LLL.", "MMMMM"], &[]);
}
