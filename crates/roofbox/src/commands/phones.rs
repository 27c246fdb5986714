//! `phones list` and `phones setup`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use daemon::phones::list;
use daemon::phones::setup::{self, Assignment, Host, Options, PortList};
use method::{PhoneName, VehicleId};

use crate::failure::Reported;
use crate::print::Printer;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show what is plugged in where, and print the [[phone]] lines for it
    #[command(after_help = "Example:\n  roofbox phones list")]
    List,
    /// Prepare each phone that is plugged in, and write the settings
    ///
    /// At a terminal it asks for what it cannot tell. It is safe to run again.
    #[command(
        after_help = "Example:\n  roofbox phones setup --vehicle van-1 --server 192.0.2.10 --ports 5201-5208"
    )]
    Setup(Box<SetupArgs>),
}

#[derive(clap::Args)]
pub(crate) struct SetupArgs {
    /// The vehicle's id
    #[arg(long, value_name = "ID")]
    vehicle: Option<VehicleId>,
    /// The test server's IP address or name
    #[arg(long, value_name = "ADDRESS")]
    server: Option<Host>,
    /// The test server's ports, as in 5201-5208 or 5201,5202
    #[arg(long, value_name = "LIST")]
    ports: Option<PortList>,
    /// The operator of a new phone, by its serial or USB port [default: by its SIM card]
    #[arg(long, value_name = "PHONE=OPERATOR")]
    operator: Vec<Assignment>,
    /// Let a new phone take the place of this one, which is no longer plugged in
    #[arg(long, value_name = "NAME")]
    replace: Vec<PhoneName>,
    /// The data plan of each SIM card that has none declared (§62)
    #[arg(long, value_name = "TEXT")]
    data_plan: Option<String>,
    /// The iperf3 to put on the phones, with all in FILE.d [default: the one that was built here]
    #[arg(long, value_name = "FILE")]
    iperf3: Option<PathBuf>,
    /// Build iperf3 for arm64 phones from Debian's packages first; this needs the network
    #[arg(long, conflicts_with = "iperf3")]
    build_iperf3: bool,
    /// The phone profile, in place of the built-in one
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
    /// Also take this phone, over TCP
    #[arg(long, value_name = "HOST:PORT")]
    connect: Vec<String>,
    /// Where nothing can be asked: how long to wait for each phone's prompt to be accepted
    #[arg(long, value_name = "SECONDS", default_value_t = 0)]
    wait: u16,
    /// Ask nothing, even at a terminal
    #[arg(long)]
    batch: bool,
}

pub(crate) async fn run(command: Command, config: &Path, printer: Printer) -> Result<()> {
    let Command::Setup(args) = command else {
        let listing = list::run(config).await?;
        return printer.report(&listing, || list::describe(&listing));
    };
    let SetupArgs {
        vehicle,
        server,
        ports,
        operator,
        replace,
        data_plan,
        iperf3,
        build_iperf3,
        profile,
        connect,
        wait,
        batch,
    } = *args;
    let report = setup::run(
        &Options {
            vehicle,
            server,
            ports,
            operator,
            replace,
            data_plan,
            iperf3,
            build_iperf3,
            profile,
            connect,
            wait,
            batch,
        },
        config,
    )
    .await?;
    printer.report(&report, || report.text())?;
    ensure!(report.ok, Reported);
    Ok(())
}
