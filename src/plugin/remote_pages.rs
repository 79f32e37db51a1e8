//! What a CLAP host puts on its pages of eight knobs. Controls that change the delay are left out.

use nice_plug::prelude::*;

use crate::controls::params::StillvoiceParams;

pub fn describe(params: &StillvoiceParams, context: &mut impl RemoteControlsContext) {
    context.add_section("Stillvoice", |section| {
        section.add_page("Main", |page| {
            page.add_param(&params.reduction_db);
            page.add_param(&params.strength);
            page.add_param(&params.dereverb);
            page.add_param(&params.output_db);
            page.add_param(&params.declick);
            page.add_param(&params.declip);
            page.add_param(&params.breaths_db);
            page.add_param(&params.listen);
        });
        section.add_page("Curve", |page| {
            params.curve().into_iter().for_each(|handle| page.add_param(handle));
            page.add_param(&params.reduction_db);
            page.add_param(&params.hum);
            page.add_param(&params.bleed);
        });
        section.add_page("Method", |page| {
            page.add_param(&params.mode);
            page.add_param(&params.gain_rule);
            page.add_param(&params.noise_profile);
            page.add_param(&params.stereo_link);
            page.add_param(&params.beta_silence);
            page.add_param(&params.beta_speech);
            page.add_param(&params.snr_smoothing);
        });
    });
}
