//! The `phones list` and `phones setup` commands.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use daemon::phones::list;
use daemon::phones::setup::{self, Assignment, Host, Options, PortList};
use method::{PhoneName, VehicleId};

use crate::failure::AlreadyReported;
use crate::print::Printer;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show which phone is plugged into which port, and print the `[[phone]]` settings for each
    #[command(after_help = "Example:\n  roofbox phones list")]
    List,
    /// Prepare each phone that is plugged in, and write the settings
    ///
    /// In a terminal, the command asks for anything that it cannot detect. It is safe to run it
    /// again.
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
    /// The test server's IP address or host name
    #[arg(long, value_name = "ADDRESS")]
    server: Option<Host>,
    /// The test server's ports, such as 5201-5208 or 5201,5202
    #[arg(long, value_name = "LIST")]
    ports: Option<PortList>,
    /// The operator of a new phone, where PHONE is its serial or USB port [default: the operator of
    /// its SIM card]
    #[arg(long, value_name = "PHONE=OPERATOR")]
    operator: Vec<Assignment>,
    /// The name of a phone that is no longer plugged in, and that a new phone replaces
    #[arg(long, value_name = "NAME")]
    replace: Vec<PhoneName>,
    /// The data plan to record for each SIM card that has no declared plan yet (§62)
    #[arg(long, value_name = "TEXT")]
    data_plan: Option<String>,
    /// The iperf3 program to install on the phones, together with all files in the folder FILE.d
    /// [default: the one that was built on this computer]
    #[arg(long, value_name = "FILE")]
    iperf3: Option<PathBuf>,
    /// First build iperf3 for arm64 phones from Debian's packages. This needs network access
    #[arg(long, conflicts_with = "iperf3")]
    build_iperf3: bool,
    /// A file with the phone profile, to use instead of the built-in profile
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
    /// Also set up the phone at this TCP address
    #[arg(long, value_name = "HOST:PORT")]
    connect: Vec<String>,
    /// The time to wait for each phone's USB debugging prompt to be accepted, when the command
    /// cannot ask questions
    #[arg(long, value_name = "SECONDS", default_value_t = 0)]
    wait: u16,
    /// Do not ask any questions, even in a terminal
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
    ensure!(report.ok, AlreadyReported);
    Ok(())
}
