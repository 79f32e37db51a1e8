//! `--preset`, and a flag for each row of the engine's table of parameters: its id with hyphens.

use std::fmt::Display;
use std::ops::RangeInclusive;

use clap::builder::{
    BoolishValueParser, PathBufValueParser, PossibleValue, PossibleValuesParser, TypedValueParser,
    ValueParser,
};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use stillvoice::dsp::{Kind, Number, PARAMETERS, PRESETS, Parameter, Settings};
use stillvoice::presets::Found;

use super::messages::say;

pub struct SoundFlags {
    pub preset: Option<Found>,
    /// The flags that were given, with their values.
    given: Vec<(&'static Parameter, f32)>,
}

impl SoundFlags {
    /// A flag wins over what the command implies, and that over the preset.
    pub fn settings(&self, imply: impl FnOnce(&mut Settings)) -> Settings {
        let usual = Settings::default();
        let mut settings = self.preset.as_ref().map_or(usual, |preset| preset.applied_to(usual));
        imply(&mut settings);
        self.given.iter().for_each(|(row, value)| row.set(&mut settings, *value));
        settings.without_idle_delay()
    }

    /// Warns of each flag that was given, and cannot act at these settings.
    pub fn warn_of_unused(&self, settings: &Settings) {
        for (row, value) in &self.given {
            let (flag, mut asked) = (row.id.replace('_', "-"), *settings);
            row.set(&mut asked, *value);
            row.why_ignored(&asked).inspect(|why| say(format_args!("warning: --{flag}: {why}")));
        }
    }
}

/// The flags that give these settings.
#[cfg(target_os = "linux")]
pub fn spelled(settings: &Settings) -> String {
    let changed = PARAMETERS.iter().filter(|row| row.get(settings) != row.default_value());
    let flags = changed
        .map(|row| format!("--{} {}", row.id.replace('_', "-"), word(row, row.get(settings))));
    Some(flags.collect::<Vec<_>>().join(" "))
        .filter(|all| !all.is_empty())
        .unwrap_or("the plugin's defaults".into())
}

fn word(row: &Parameter, value: f32) -> String {
    match &row.kind {
        Kind::Number(_) => value.to_string(),
        Kind::Choice { ids, .. } => ids[value as usize].into(),
        Kind::Switch => ["off", "on"][value as usize].into(),
    }
}

fn preset_flag() -> Arg {
    let help =
        "Settings for a job, or a preset that was saved in the editor. A flag beside it wins";
    let list = String::from_iter(PRESETS.iter().map(|it| format!("\n- {}: {}", it.id, it.help)));
    let ids = Vec::from_iter(PRESETS.iter().map(|it| it.id)).join(", ");
    Arg::new("preset")
        .long("preset")
        .help_heading("Sound")
        .help(format!("{help} [built in: {ids}]"))
        .long_help(format!("{help}\n{list}"))
        .value_name("NAME|FILE")
        .value_parser(PathBufValueParser::new().try_map(|wanted| Found::by(&wanted)))
}

fn flag(row: &'static Parameter) -> Arg {
    let arg = Arg::new(row.id).long(row.id.replace('_', "-")).help_heading("Sound");
    let (arg, help) =
        (arg.default_value(word(row, row.default_value())), row.help.trim_end_matches('.'));
    match &row.kind {
        Kind::Number(number) => {
            let (least, most, unit) = (number.range.start(), number.range.end(), number.unit);
            arg.help(format!("{help} [{}]", format!("{least} to {most} {unit}").trim_end()))
                .value_name("NUMBER")
                .allow_hyphen_values(true)
                .value_parser(number_parser(number))
        }
        Kind::Choice { ids, .. } => {
            arg.help(help).value_name("NAME").ignore_case(true).value_parser(choice_parser(ids))
        }
        Kind::Switch => arg
            .help(help)
            .value_name("on|off")
            .num_args(0..=1)
            .default_missing_value("on")
            .value_parser(BoolishValueParser::new().map(f32::from))
            .hide_possible_values(true),
    }
}

/// `number` is what a flag's text was read as, if anything.
pub fn within<T: PartialOrd + Display>(
    range: &RangeInclusive<T>,
    number: Option<T>,
) -> Result<T, String> {
    let number = number.filter(|number| range.contains(number));
    number.ok_or_else(|| format!("it must be a number from {} to {}", range.start(), range.end()))
}

fn number_parser(number: &'static Number) -> ValueParser {
    ValueParser::new(move |text: &str| within(&number.range, number.parse(text)))
}

/// The gain rules may leave out "mmse-".
fn choice_parser(ids: &'static [&'static str]) -> impl TypedValueParser<Value = f32> {
    let values = || ids.iter().map(|&id| PossibleValue::new(id).aliases(id.strip_prefix("mmse-")));
    PossibleValuesParser::new(values())
        .map(move |text| values().position(|value| value.matches(&text, true)).unwrap_or(0) as f32)
}

impl Args for SoundFlags {
    fn augment_args(command: Command) -> Command {
        command.arg(preset_flag()).args(PARAMETERS.iter().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for SoundFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = PARAMETERS
            .iter()
            .filter(|row| matches.value_source(row.id) == Some(ValueSource::CommandLine));
        let given = given.filter_map(|row| Some((row, *matches.get_one(row.id)?))).collect();
        Ok(Self { preset: matches.get_one("preset").cloned(), given })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
