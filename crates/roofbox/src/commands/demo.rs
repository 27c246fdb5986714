//! The `demo` command, which measures on a simulated rig or simulates a whole campaign.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::Arc;

use anyhow::Result;
use archive::Archive;
use report::office::{self, People};
use serde_json::json;
use simulator::demo::campaign::Request;
use simulator::demo::switch::{self, NamedFault};
use simulator::demo::{self, Options};

use super::start::print_outcome;
use super::verdict;
use crate::print::Printer;
use crate::service::stop_signal;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The length of each run in seconds. The method requires 30
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..=i64::from(method::Parameters::MAX_SECONDS)))]
    seconds: u16,
    /// The number of operators, each with two phones
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=4))]
    operators: u8,
    /// Switch on a fault before the visit, such as O1=no_service or server_gone. This option may be
    /// repeated
    #[arg(long, value_name = "NAME")]
    fault: Vec<NamedFault>,
    /// List the faults that can be simulated
    #[arg(long)]
    faults: bool,
    /// Keep the rig and its console running after the visit, and simulate a short drive to several
    /// points. With --campaign, stop halfway and open the office's pages
    #[arg(long)]
    stay: bool,
    /// Run only the simulated devices, and write DIR/rig.toml for a daemon that you start yourself
    #[arg(long, value_name = "DIR", conflicts_with_all = ["fault", "faults", "stay", "campaign"])]
    rig_only: Option<PathBuf>,
    /// Simulate a whole campaign on a virtual clock instead of one visit, and write its reports
    #[arg(long, conflicts_with_all = ["seconds", "operators", "fault", "faults"])]
    campaign: bool,
    /// The number of points in the simulated campaign
    #[arg(long, default_value_t = 200, requires = "campaign", value_parser = clap::value_parser!(u32).range(50..=10_000))]
    points: u32,
    /// A real plan's folder, to rehearse on its points instead of an invented country
    #[arg(long, value_name = "DIR", requires = "campaign", conflicts_with = "points")]
    plan: Option<PathBuf>,
    /// The street map to draw under that plan's points
    #[arg(long, value_name = "FILE", requires = "plan")]
    map: Option<PathBuf>,
    /// A new folder for the simulated campaign. By default, a temporary folder is created
    #[arg(long, value_name = "DIR", requires = "campaign")]
    out: Option<PathBuf>,
    /// Do not write the simulated campaign's reports as PDF
    #[arg(long, requires = "campaign")]
    no_pdf: bool,
}

pub(crate) async fn run(args: Args, printer: Printer) -> Result<()> {
    if args.faults {
        let faults: BTreeMap<_, _> = switch::fault_descriptions().collect();
        return printer.report(&faults, || switch::fault_table().to_string());
    }
    if args.campaign {
        let request =
            Request { points: args.points, plan: args.plan, map: args.map, out: args.out };
        if args.stay {
            let (archive, map) = demo::campaign::run_half(request).await?;
            return serve_office(archive, map, printer).await;
        }
        let (folder, verdicts) = demo::campaign::run(request, !args.no_pdf).await?;
        return printer.report(&json!({ "folder": folder, "verdicts": verdicts }), || {
            let (verdicts, page) =
                (verdict::describe(&verdicts), folder.join("report/report-en.html"));
            format!(
                "{verdicts}\nOpen {}. The dossiers and the operators' packages are beside it.\n",
                page.display()
            )
        });
    }
    let Args { seconds, operators, fault, stay, rig_only, .. } = args;
    let show = Arc::new(move |outcome| print_outcome(outcome, printer));
    demo::run(Options { seconds, operators, fault, stay, rig_only }, show, stop_signal()?).await
}

/// Serves the office's pages on a free loopback port until the program is stopped.
async fn serve_office(archive: Archive, map: Option<PathBuf>, printer: Printer) -> Result<()> {
    let (people, stop, folder) =
        (People::of(&archive), stop_signal()?, files::durable::parent(archive.path()).to_owned());
    let listen = (Ipv4Addr::LOCALHOST, 0).into();
    let options = office::Options { listen, url: None, certificate: None, map, roads: None };
    let server = office::Server::bind(archive, options).await?;
    let invite = || people.invite("Demo", false, None).map(|own| own.url);
    let url = invite()?;
    printer.report(&json!({ "folder": folder, "url": url }), || {
        format!("Open {url}\nThe campaign is in {}. Press Ctrl+C to stop.\n", folder.display())
    })?;
    // A link works only once, so the browser gets another than the one that is printed.
    if std::io::stdout().is_terminal()
        && ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some())
    {
        let _ = Command::new("xdg-open")
            .arg(invite()?)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
    }
    tokio::select! { () = server.serve() => {}, () = stop => {} }
    Ok(())
}
