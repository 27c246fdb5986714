//! The `inspect` commands, which read one raw file with the daemon's own parsers.

use std::path::{Path, PathBuf};

use anyhow::Result;
use files::text;
use method::{BufferMode, Parameters, Rules};
use report::text::Table;
use serde::Serialize;
use serde_json::{Value, json};

use crate::print::Printer;

const MAX_DUMP_BYTES: u64 = 16 << 20;
const MAX_GPS_LOG_BYTES: u64 = 128 << 20;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show how an iperf3 run ended, its speed, and its deviations from the method
    #[command(after_help = "Example:\n  roofbox inspect iperf capture.json --json")]
    Iperf {
        /// A file with the output of iperf3, run with -J or --json-stream
        file: PathBuf,
        /// The interpretation of the TCP buffer in §65 that the run is checked against: length
        /// (iperf3 -l) or window (iperf3 -w)
        #[arg(long, default_value_t)]
        buffer: BufferMode,
        /// The version of the rules whose parser reads the file
        #[arg(long, value_name = "N", default_value_t = Rules::NEWEST)]
        rules: Rules,
    },
    /// Show the data SIM's registration, cell and signal, and the phone's heat, battery and route
    #[command(after_help = "Example:\n  roofbox inspect radio registry.txt")]
    Radio {
        /// A file with the output of `dumpsys telephony.registry`, of other dumps, or of getprop
        file: PathBuf,
        /// The version of the rules whose parser reads the file
        #[arg(long, value_name = "N", default_value_t = Rules::NEWEST)]
        rules: Rules,
    },
    /// Show the number of GPS fixes, their median position, and whether the receiver stood still
    #[command(after_help = "Example:\n  roofbox inspect gps drive.nmea")]
    Gps {
        /// A file with NMEA sentences, gpsd's JSON, or a mix of both
        file: PathBuf,
    },
}

pub(crate) fn run(command: Command, printer: Printer) -> Result<()> {
    match command {
        Command::Iperf { file, buffer, rules } => {
            inspect_iperf(&file, Parameters { buffer, ..Parameters::default() }, rules, printer)?
        }
        Command::Radio { file, rules } => {
            let reading = parsers::android::read(&text::read(&file, MAX_DUMP_BYTES)?, rules);
            printer.report(&reading, || render_fields(&reading))?;
        }
        Command::Gps { file } => {
            let bytes = text::read_bytes(&file, MAX_GPS_LOG_BYTES)?;
            // A log that contains binary messages is not text, but its first bytes may look like a
            // text encoding. We parse it both ways and keep the track with the most fixes.
            let tracks = [
                parsers::gps::parse_log(&bytes),
                parsers::gps::parse_log(text::decode(&bytes).as_bytes()),
            ];
            let track =
                tracks.into_iter().max_by_key(|track| track.fixes().len()).unwrap_or_default();
            let report = json!({ "fixes": track.fixes().len(), "position": track.position(), "standstill": track.standstill() });
            printer.report(&report, || render_fields(&report))?;
        }
    }
    Ok(())
}

fn inspect_iperf(file: &Path, asked: Parameters, rules: Rules, printer: Printer) -> Result<()> {
    let capture = parsers::iperf::read(
        text::read(file, parsers::iperf::MAX_OUTPUT_BYTES as u64)?.as_bytes(),
        rules,
    );
    let mut report = json!({
        "ending": capture.ending,
        "mbps": capture.speed(),
        "samples": capture.samples,
        "deviations": capture.deviations(asked),
        "bytes": capture.bytes,
        "version": capture.transcript.version,
        "error": capture.transcript.error,
    });
    printer.report(&report.clone(), || {
        report["mbps"] = json!(capture.speed().map(|speed| speed.to_string()));
        report["samples"] =
            json!(capture.samples.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "));
        render_fields(&report)
    })
}

/// Formats the fields of a report as a table, with one field per line.
fn render_fields(report: &impl Serialize) -> String {
    fn add_rows(table: &mut Table, name: &str, value: &Value) {
        let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        match value {
            Value::Object(fields) => {
                fields.iter().for_each(|(key, value)| {
                    add_rows(table, format!("{name} {key}").trim(), value)
                });
            }
            Value::Array(items) if !items.is_empty() => {
                items.iter().for_each(|item| add_rows(table, name, item))
            }
            Value::Null | Value::Array(_) => table.row([name, "-"]),
            _ => table.row([name, &plain(value)]),
        }
    }
    let mut table = Table::new(&["", ""]);
    add_rows(&mut table, "", &json!(report));
    table.to_string()
}
