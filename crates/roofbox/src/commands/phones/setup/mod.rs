//! `phones setup`: from phones on a hub to settings that the daemon can start with.

mod authorise;
mod basics;
mod document;
mod enrol;
mod iperf;
mod prepare;
mod profile;
mod prompt;
mod summary;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use daemon::adb_key;
use daemon::settings::{Draft, Settings};
use journal::Lock;
use method::{PhoneName, VehicleId};
use report::terminal;
use rig::adb;

use self::document::Document;
use self::enrol::{Assignment, Enrolment};
use self::iperf::Program;
use self::profile::Profile;
use self::prompt::Terminal;
use self::summary::{Outcome, Report};
use super::found;
use crate::failure::Reported;
use crate::print::Printer;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The vehicle's id
    #[arg(long, value_name = "ID")]
    vehicle: Option<VehicleId>,
    /// The test server's IP address or name
    #[arg(long, value_name = "ADDRESS")]
    server: Option<basics::Host>,
    /// The test server's ports, as in 5201-5208 or 5201,5202
    #[arg(long, value_name = "LIST")]
    ports: Option<basics::PortList>,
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

/// What each step works with.
struct Setup<'a> {
    args: &'a Args,
    terminal: Terminal,
    document: Document,
    /// The settings as last saved.
    draft: Draft,
    profile: Profile,
    program: Option<Program>,
    /// The last one typed, which is likely to be the next card's too.
    data_plan: Option<String>,
}

pub(super) async fn run(args: &Args, config: &Path, printer: Printer) -> Result<()> {
    let profile = Profile::read(args.profile.as_deref())?;
    let program = args.iperf3.as_deref().map(Program::read).transpose()?;
    let mut terminal = Terminal::new(!args.batch);
    let mut document = Document::open(config)?;
    let former_vehicle = basics::complete(&mut document, args, &mut terminal).await?;
    let draft = document.draft()?;

    // Held to the end, so that no daemon starts to measure on a phone that is being changed.
    let _lock = match Lock::take(&draft.state_dir) {
        Err(journal::Error::Locked(folder)) => bail!(
            "another roofbox is at work in {}, and may be measuring with these phones. Stop it \
             between visits with `sudo systemctl stop roofbox`, and run this again",
            folder.display()
        ),
        taken => taken.map_err(|error| anyhow::anyhow!("{error}: run this with sudo"))?,
    };
    basics::keep_vehicle(former_vehicle, &draft.state_dir)?;
    document.save()?;

    let for_adb = document.draft()?;
    let mut setup = Setup { args, terminal, document, draft, profile, program, data_plan: None };
    let phones = adb_key::with_adb(&for_adb, async |adb| setup.walk(adb).await).await?;

    let unfinished = match setup.draft.phones.is_empty() {
        true => Some("it has no phones. Plug in two for each operator.".into()),
        false => Settings::read(config).err().map(|problem| problem.to_string()),
    };
    let report = Report::new(config, setup.document.was_written(), unfinished, phones);
    printer.report(&report, || report.text())?;
    if !report.ok {
        bail!(Reported);
    }
    Ok(())
}

impl Setup<'_> {
    async fn walk(&mut self, adb: &adb::Server) -> Result<Vec<Outcome>> {
        let mut phones = self.gather(adb).await?;
        self.check_flags(&phones)?;
        self.choose_program(&phones).await?;
        // Operators take turns in order of first appearance, which should be that of §66.
        phones.sort_by_key(|found| {
            let mut ids = self.draft.operators.iter().map(|operator| Some(&operator.id));
            let rank = ids.position(|id| id == found.operator.as_ref()).unwrap_or(usize::MAX);
            (!found.configured).then_some(rank)
        });

        let mut outcomes = Vec::new();
        for (found, number) in phones.iter().zip(1..) {
            let mut outcome = Outcome::new(found);
            terminal::note(format_args!("\nPhone {number} of {}: {}", phones.len(), outcome.place));
            match self.enrol(found, &phones).await? {
                Enrolment::As(own) => {
                    let mut phone = found::phone(&found.listed, &self.draft, adb);
                    outcome.name_as(&own);
                    self.prepare(&mut phone, &own, &mut outcome).await;
                }
                Enrolment::Refused(why) => outcome.mend(why),
                Enrolment::Skipped => continue,
            }
            outcomes.push(outcome);
        }
        let absent = self.draft.phones.iter().filter(|own| enrol::is_absent(own, &phones));
        outcomes.extend(absent.map(Outcome::absent));
        Ok(outcomes)
    }
}
