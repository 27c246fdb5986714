//! Checks the settings and every part of the rig, and says how to repair each fault.

mod ports;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use journal::Reader;
use report::terminal;
use report::text::{Table, or_dash};
use rig::usb;
use serde::Serialize;
use tokio::time::timeout;

use crate::control::{Call, NotRunning};
use crate::settings::Settings;
use crate::status::{self, State, Status};
use crate::supervisor::Supervisor;
use crate::{Devices, Health, JournalState, Notice, Part, Role, adb_key, text};

/// How long the check waits for a GPS fix after it has taken a snapshot of each phone.
const FIX_WAIT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "UPPERCASE")]
enum Level {
    #[strum(serialize = "ok")]
    Ok,
    /// The software cannot check this item, so a person must confirm it.
    Confirm,
    Warning,
    Fault,
}

#[derive(Serialize)]
struct Finding {
    part: String,
    level: Level,
    /// What the check found. If something needs fixing, the text includes the remedy.
    text: String,
}

/// The findings of `roofbox check`, for each part of the rig.
#[derive(Default, Serialize)]
pub struct Report {
    /// Whether the check found no fault. Warnings and items to confirm do not count as faults.
    pub ok: bool,
    checks: Vec<Finding>,
}

/// Checks every part of the rig: through the daemon if it runs, and otherwise directly.
pub async fn run(settings: Settings) -> Result<Report> {
    let settings = Arc::new(settings);
    let mut report = Report::default();
    let (status, devices) = match from_daemon(&settings).await {
        Err(error) if error.is::<NotRunning>() => {
            let (status, devices) = {
                let (supervisor, mut failures) = Supervisor::new();
                tokio::select! {
                    Some(failure) = failures.recv() => bail!(failure),
                    observed = observe(&settings, &supervisor) => observed,
                }
            };
            if let Err(error) = adb_key::chown_to_owner(&settings.state_dir) {
                report.add("adb", Level::Fault, format!("{error:#}"));
            }
            (status, Some(devices))
        }
        status => (status?, None),
    };
    report.settings(&settings, &status);
    report.tools(&settings, &status);
    status.phones.iter().for_each(|phone| report.phone(phone, &status));
    report.part("GPS", &Part::Gps, &status, text::status::gps(&status));
    let button = settings
        .button
        .as_ref()
        .map_or("none: start visits with `roofbox start`".into(), |button| {
            format!("{button} is open")
        });
    report.part("Button", &Part::Button, &status, button);
    ports::check(&mut report, &settings, &status, devices.as_ref().map(|devices| &devices.adb))
        .await;
    report.part("Clock", &Part::Clock, &status, text::status::clock(&status));
    report.part("Disk", &Part::Disk, &status, text::status::disk(&status));
    report.journal(&settings, devices.is_some()).await;
    if let Some(devices) = devices {
        devices.stop().await;
    }

    report.ok = report.count(Level::Fault) == 0;
    Ok(report)
}

async fn from_daemon(settings: &Settings) -> Result<Status> {
    loop {
        let status = Call::status(&settings.state_dir).await?;
        if status.state != State::Starting {
            return Ok(status);
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

/// Reads the state of the devices as the daemon would, but does not repair them.
async fn observe(settings: &Arc<Settings>, supervisor: &Supervisor) -> (Status, Devices) {
    terminal::note("The daemon is not running, so this command checks the rig directly.");
    let journal_state = JournalState::default();
    let mut devices = Devices::start(settings, &journal_state, Role::Observer, supervisor);
    let mut health = Health::new(settings.clone(), &devices.adb);
    while !health.has_started()
        && let Some(event) = devices.events.recv().await
    {
        health.observe(&event);
    }
    let fix = async {
        while health.status(&journal_state, None, None).clock.offset_seconds.is_none()
            && let Some(event) = devices.events.recv().await
        {
            health.observe(&event);
        }
    };
    let _ = timeout(FIX_WAIT, fix).await;
    (health.status(&journal_state, None, None), devices)
}

impl Report {
    fn add(&mut self, part: impl ToString, level: Level, text: impl ToString) {
        self.checks.push(Finding { part: part.to_string(), level, text: text.to_string() });
    }

    /// Adds a finding for each notice about `part`. If there is no such notice, it adds the text
    /// `well` as an "ok" finding.
    fn part(&mut self, name: &str, part: &Part, status: &Status, well: String) {
        let before = self.checks.len();
        for notice in status.notices.iter().filter(|notice| notice.part() == *part) {
            let fault = notice.blocks()
                || matches!(notice, Notice::Phone { .. } | Notice::ButtonLost { .. });
            self.add(name, if fault { Level::Fault } else { Level::Warning }, notice);
        }
        if self.checks.len() == before {
            self.add(name, Level::Ok, well);
        }
    }

    fn settings(&mut self, settings: &Settings, status: &Status) {
        let (operators, seconds) = (settings.teams.len(), settings.parameters.seconds);
        let buffer = settings.parameters.buffer;
        self.add(
            "Settings",
            Level::Ok,
            format!("{operators} operators, runs of {seconds} s, buffer as {buffer}"),
        );
        if status.rehearsal {
            let text = "Visits will be rehearsals. Real ones need real phones, `seconds = 30` and `rehearsal = false`.";
            self.add("Settings", Level::Warning, text);
        }
    }

    fn tools(&mut self, settings: &Settings, status: &Status) {
        self.part(
            "adb",
            &Part::Adb,
            status,
            format!("its server answers on port {}", settings.adb_port),
        );
        let by_port = !settings.usb_ports().is_empty();
        match usb::list_plugged_devices() {
            Ok(plugged) => self.add("USB", Level::Ok, format!("{} devices", plugged.len())),
            Err(error) if by_port => {
                self.add(
                    "USB",
                    Level::Fault,
                    format!("A phone is named by `usb_port`, but {error}. Name it by `serial`."),
                );
            }
            Err(error) => {
                self.add("USB", Level::Ok, format!("{error}, and no phone is named by port"))
            }
        }
    }

    fn phone(&mut self, phone: &status::Phone, status: &Status) {
        let name = phone.name.as_str();
        let device = phone.device.clone().unwrap_or_default();
        let well = format!(
            "{}, Android {}, iperf3 {}, SIM {}; {}",
            or_dash(device.model),
            or_dash(device.android),
            or_dash(device.iperf3.version),
            or_dash(device.sim_plmn.as_ref()),
            or_dash(phone.reading.as_ref().map(text::status::network)),
        );
        self.part(name, &Part::Phone(phone.name.clone()), status, well);
        if phone.data_plan.is_none() {
            self.add(
                name,
                Level::Warning,
                "Its SIM card must be truly unlimited (§62). Declare its plan as `data_plan`.",
            );
        }
        if phone.operator.as_str() == method::Operator::MEASURED_BY_DIGI {
            let text = format!(
                "If this is a Digi card: confirm with Digi that its network code is {}, and that it cannot use Proximus's network (§38). Set another code in `[codes]`.",
                device
                    .sim_plmn
                    .as_ref()
                    .map_or("in the operator's `codes`".into(), ToString::to_string)
            );
            self.add(name, Level::Confirm, text);
        }
        let Some(reading) = &phone.reading else { return };
        if device.sim_plmn.is_none() && phone.cause.is_none() {
            self.add(
                name,
                Level::Confirm,
                format!(
                    "The phone does not report the operator of its SIM card. Check that the card belongs to {}.",
                    phone.operator
                ),
            );
        }
        if reading.radio.network_locked == Some(false) {
            self.add(name, Level::Warning, "The phone may switch to other networks. Turn off automatic network selection, and choose its operator's network.");
        }
    }

    async fn journal(&mut self, settings: &Settings, as_this_user: bool) {
        let folder = &settings.state_dir;
        let nearest = folder.ancestors().find(|folder| folder.exists()).unwrap_or(folder);
        if as_this_user && rustix::fs::access(nearest, rustix::fs::Access::WRITE_OK).is_err() {
            let text = format!(
                "This user cannot write in {}. Run as the daemon's user, or change `state_dir`.",
                nearest.display()
            );
            return self.add("Journal", Level::Fault, text);
        }
        let head = async {
            let Some(mut journal) = Reader::open(&folder.join(journal::JOURNAL_FILE)).await? else {
                return Ok(None);
            };
            let head = journal.head().await?;
            journal.close().await.map(|()| head)
        };
        match head.await {
            Ok(None) => self.add("Journal", Level::Ok, "none yet"),
            Ok(Some(head)) if head.vehicle == settings.vehicle.as_str() => {
                self.add("Journal", Level::Ok, format!("{} records", head.seq))
            }
            Ok(Some(head)) => {
                let error = journal::Error::OtherVehicle {
                    found: head.vehicle,
                    expected: settings.vehicle.to_string(),
                };
                self.add("Journal", Level::Fault, error);
            }
            Err(error) => self.add("Journal", Level::Fault, format!("It cannot be read: {error}.")),
        }
    }

    fn count(&self, level: Level) -> usize {
        self.checks.iter().filter(|finding| finding.level == level).count()
    }

    /// Returns the findings as a table, followed by a one-line conclusion.
    pub fn text(&self) -> String {
        let mut table = Table::new(&["", "", ""]);
        self.checks.iter().for_each(|finding| {
            table.row([&finding.level.to_string(), &finding.part, &finding.text])
        });
        match self.count(Level::Fault) {
            0 => format!("{table}\nThe rig can measure.\n"),
            faults => format!("{table}\nFaults to fix: {faults}.\n"),
        }
    }
}
