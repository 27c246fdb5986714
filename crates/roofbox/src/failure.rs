//! Reports a failed command. The exit status is 2 for wrong usage or settings, and 1 for any other
//! failure.

use std::process::ExitCode;

use report::terminal;

use crate::print::Printer;

/// The error of a command that has already printed what is wrong.
#[derive(Debug, thiserror::Error)]
#[error("see above")]
pub(crate) struct AlreadyReported;

pub(crate) fn report(error: &anyhow::Error, printer: Printer) -> ExitCode {
    if !error.is::<AlreadyReported>() {
        let message = format!("{error:#}");
        terminal::note(format_args!("roofbox: {message}"));
        // A failed write to stdout is ignored, because the message is already on stderr and the
        // exit status shows the failure.
        let _ = printer.report(&serde_json::json!({ "error": message }), String::new);
    }
    let other_vehicle = matches!(error.downcast_ref(), Some(journal::Error::OtherVehicle { .. }))
        || matches!(
            error.downcast_ref(),
            Some(evidence::Error::Journal(journal::Error::OtherVehicle { .. }))
        );
    ExitCode::from(if error.is::<files::UsageError>() || other_vehicle { 2 } else { 1 })
}
