//! The plugin and its editor as an app on a live input.

fn main() -> std::process::ExitCode {
    if nice_plug::prelude::nice_export_standalone::<stillvoice::Stillvoice>() {
        std::process::ExitCode::SUCCESS
    } else {
        std::process::ExitCode::FAILURE
    }
}
