//! Keeps the latest reports of the devices, and derives from them the rig's status and whether a
//! visit can start.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use jiff::Timestamp;
use journal::StoredCall;
use journal::entry::{self, CheckDownload};
use method::work::Route;
use method::{
    CLOCK_TOLERANCE_SECONDS, Cause, Download, Fix, PhoneName, PhoneSnapshot, Position, Rules,
    SlowStreak, Track, seconds_ahead,
};
use parsers::identity::Identity;
use rig::{adb, button, clock, gps};
use tokio::sync::watch;

use crate::devices::Event;
use crate::phone_health::PhoneHealth;
use crate::phone_worker::{MadeCall, Report};
use crate::settings::Settings;
use crate::status::{self, Phase, State, Status};
use crate::{JournalState, Notice, today, true_now};

const LOW_DISK_BYTES: u64 = 200_000_000;
/// The number of points in a row without any data after which the technician must call the office.
const DEAD_ZONES_BEFORE_A_CALL: usize = 2;

pub(crate) struct RigHealth {
    pub(crate) settings: Arc<Settings>,
    adb: watch::Receiver<adb::ServerState>,
    phones: Vec<PhoneHealth>,
    recent_fixes: Track,
    pub(crate) last_fix: Option<Fix>,
    gps_error: Option<String>,
    satellites: Option<usize>,
    /// The result of opening the button's device, or `None` before the first attempt.
    button: Option<Result<(), String>>,
    pub(crate) server: Option<Result<IpAddr, String>>,
    pub(crate) clock_offset: Option<i64>,
    pub(crate) journal_error: Option<String>,
    pub(crate) set_aside: Option<String>,
    lamps_error: Option<String>,
    pub(crate) console_error: Option<String>,
    pub(crate) sync_error: Option<String>,
    pub(crate) sync_fault: Option<sync::SyncFault>,
    pub(crate) office_is_outdated: bool,
    pub(crate) spares: Vec<(rig::phone::Address, crate::Spare)>,
    /// Whether the last fix showed the vehicle moving, however old that fix is.
    was_moving: bool,
    pub(crate) stick: Option<status::StickExport>,
}

impl RigHealth {
    pub(crate) fn new(settings: Arc<Settings>, adb: &adb::Server) -> Self {
        Self {
            adb: adb.state.clone(),
            phones: vec![PhoneHealth::default(); settings.phones.len()],
            settings,
            recent_fixes: Track::default(),
            last_fix: None,
            gps_error: None,
            satellites: None,
            button: None,
            server: None,
            clock_offset: None,
            journal_error: None,
            set_aside: None,
            lamps_error: None,
            console_error: None,
            sync_error: None,
            sync_fault: None,
            spares: Vec::new(),
            was_moving: false,
            office_is_outdated: false,
            stick: None,
        }
    }

    pub(crate) fn observe(&mut self, event: &Event) {
        match event {
            Event::Gps(gps::Event::Fix(fix)) => self.record_fix(*fix),
            Event::Gps(gps::Event::Connected) => self.gps_error = None,
            Event::Gps(gps::Event::Lost(error)) => {
                (self.gps_error, self.satellites) = (Some(error.clone()), None)
            }
            Event::Gps(gps::Event::Satellites(used)) => self.satellites = Some(*used),
            Event::Button(button::Event::Lost(error)) => self.button = Some(Err(error.clone())),
            Event::Button(_) => self.button = Some(Ok(())),
            Event::Spares(spares) => self.spares.clone_from(spares),
            Event::Lamps(error) => self.lamps_error.clone_from(error),
            Event::Resolved(address) => self.server = Some(address.clone()),
            Event::Phone(index, Report::SnapshotTaken { snapshot, identity, .. }) => {
                let phone = &mut self.phones[*index];
                phone.track_battery(&snapshot.reading.battery);
                (phone.snapshot, phone.identity) =
                    (Some(*snapshot.clone()), identity.as_deref().cloned());
            }
            Event::Phone(index, Report::Repaired { step, .. }) => {
                self.phones[*index].last_repair = Some(*step)
            }
            Event::Phone(
                _,
                Report::Samples(_)
                | Report::Downloaded { .. }
                | Report::CheckDownloaded(_)
                | Report::Called(_)
                | Report::TakenOver(_),
            ) => {}
        }
    }

    fn record_fix(&mut self, fix: Fix) {
        self.recent_fixes.push(fix);
        self.last_fix = self.recent_fixes.fixes().last().copied();
        self.recent_fixes.drop_stale_fixes(clock::now());
        self.was_moving = self.recent_fixes.is_moving();
        if let Some(time) = fix.time {
            // The fix may have waited in the event queue, so the time of its arrival is calculated.
            let arrived = Timestamp::now() - clock::now().since(fix.at);
            self.clock_offset = Some(seconds_ahead(arrived, time));
        }
    }

    pub(crate) fn identity(&self, phone: usize) -> Option<&Identity> {
        self.phones[phone].identity.as_ref()
    }

    /// Returns the record of a check download that the phone with this index has just made.
    pub(crate) fn check_entry(&self, phone: usize, download: &Download) -> entry::Phone {
        let (own, now) = (&self.phones[phone], true_now(self.clock_offset));
        let check = CheckDownload::new(download, own.card(), now, self.position());
        entry::Phone { check: Some(check), ..self.phone_entry(phone) }
    }

    /// Judges a call, and returns its record with what that holds. `visit` is the visit that it followed.
    pub(crate) fn call_entry(
        &self,
        phone: usize,
        visit: Option<&str>,
        made: MadeCall,
    ) -> (entry::Phone, StoredCall) {
        let (MadeCall { number, started, evidence, .. }, own) =
            (made, &self.settings.phones[phone]);
        let (started, codes) =
            (true_now(self.clock_offset) - clock::now().since(started), own.operator.codes.clone());
        let started = started.round(jiff::Unit::Millisecond).unwrap_or(started);
        let call = entry::Call {
            visit: visit.map(Into::into),
            number: number.to_string(),
            started,
            finding: evidence.judge(&codes),
            codes,
            evidence,
        };
        let stored = StoredCall::new(own.name.clone(), own.operator.id.clone(), call.clone());
        (entry::Phone { call: Some(call.into()), ..self.phone_entry(phone) }, stored)
    }

    fn phone_entry(&self, phone: usize) -> entry::Phone {
        let identity = self.phones[phone].identity.clone().unwrap_or_default();
        entry::Phone {
            phone: self.settings.phones[phone].name.clone(),
            identity,
            check: None,
            call: None,
        }
    }

    /// Returns the phones that have never completed a download with their present SIM card.
    pub(crate) fn unproven_phones(&self, journal_state: &JournalState) -> BTreeSet<PhoneName> {
        let phones = self.settings.phones.iter().zip(&self.phones);
        let unproven = phones.filter(|(own, health)| {
            !journal_state
                .proven_cards
                .get(&own.name)
                .is_some_and(|card| card.may_be(&health.card()))
        });
        unproven.map(|(own, _)| own.name.clone()).collect()
    }

    /// Returns whether start-up is complete: every phone has had its first snapshot, and the first
    /// lookup of the server's name has ended.
    pub(crate) fn has_started(&self) -> bool {
        self.phones.iter().all(|phone| phone.snapshot.is_some()) && self.server.is_some()
    }

    pub(crate) fn is_rehearsal(&self, journal_state: &JournalState) -> bool {
        let simulated =
            self.phones.iter().filter_map(|phone| phone.identity.as_ref()).any(|is| is.simulated);
        self.settings.rehearsal
            || !journal_state.parameters(&self.settings).are_prescribed()
            || simulated
    }

    pub(crate) fn route<'a>(&self, journal_state: &'a JournalState) -> Option<Route<'a>> {
        journal_state.work.route(
            today(self.clock_offset),
            &self.settings.teams,
            self.is_rehearsal(journal_state),
        )
    }

    /// Returns the position of the last good fix.
    pub(crate) fn position(&self) -> Option<Position> {
        self.last_fix.map(|fix| fix.position)
    }

    pub(crate) fn has_driven_off(&self) -> bool {
        self.recent_fixes.has_driven_off()
    }

    /// Returns all current notices. Those that block a visit come first.
    pub(crate) fn notices(&self, journal_state: &JournalState) -> Vec<Notice> {
        let mut notices = Vec::new();
        notices.extend(self.gps_notice());
        if let adb::ServerState::Down(error) = &*self.adb.borrow() {
            notices.push(Notice::AdbDown { error: error.clone() });
        }
        if let Some(Err(error)) = &self.server {
            notices.push(Notice::ServerUnresolved {
                name: self.settings.server.clone(),
                error: error.clone(),
            });
        }
        notices.extend(self.journal_error.clone().map(|error| Notice::JournalFailed { error }));
        notices.extend(self.set_aside.clone().map(|folder| Notice::JournalSetAside { folder }));
        notices.extend(journal_state.outstanding.other_history.then_some(Notice::OtherHistory));
        notices.extend(journal_state.has_newer_records.then_some(Notice::NewerRecords));
        let list_is_newer =
            journal_state.work.list().is_some_and(|list| list.rules > Rules::NEWEST.number());
        notices.extend(list_is_newer.then_some(Notice::NewerWorkList));
        notices.extend(self.office_is_outdated.then_some(Notice::OfficeOutdated));
        notices.extend(self.sync_fault.map(|fault| Notice::SyncBroken { fault }));
        notices.extend(self.disk_notice(journal_state));
        notices.extend(self.phone_notices(journal_state));
        notices.extend(journal_state.server_trouble.map(|cause| Notice::ServerTrouble { cause }));
        let points = journal_state.dead_zones.len();
        notices.extend(
            (points >= DEAD_ZONES_BEFORE_A_CALL).then_some(Notice::NothingThrough { points }),
        );
        if let (Some(device), Some(Err(error))) = (&self.settings.button, &self.button) {
            notices.push(Notice::ButtonLost { device: device.to_string(), error: error.clone() });
        }
        notices.extend(self.lamps_error.clone().map(|error| Notice::LampsLost { error }));
        notices.extend(self.console_error.clone().map(|error| Notice::ConsoleDown { error }));
        let off =
            self.clock_offset.filter(|seconds| seconds.unsigned_abs() > CLOCK_TOLERANCE_SECONDS);
        notices.extend(off.map(|seconds| Notice::ClockDiffers { seconds }));
        notices.sort_by_key(|notice| !notice.blocks_visit());
        notices
    }

    pub(crate) fn has_fix(&self) -> bool {
        self.last_fix.is_some_and(|fix| fix.is_fresh(clock::now()))
    }

    fn gps_notice(&self) -> Option<Notice> {
        match &self.gps_error {
            _ if self.has_fix() => self.recent_fixes.is_moving().then_some(Notice::Moving),
            Some(error) => Some(Notice::GpsLost {
                source: self.settings.gps.to_string(),
                error: error.clone(),
            }),
            None => Some(Notice::NoFix),
        }
    }

    fn free_bytes(&self) -> Option<u64> {
        let disk = self
            .settings
            .state_dir
            .ancestors()
            .find_map(|folder| rustix::fs::statvfs(folder).ok())?;
        Some(disk.f_bavail.saturating_mul(disk.f_frsize))
    }

    fn disk_notice(&self, journal_state: &JournalState) -> Option<Notice> {
        // A visit needs disk space for every attempt by every phone. A run writes 2 kB a second to
        // the journal, and the same again to the journal's write-ahead log.
        let seconds = (method::MAX_ATTEMPTS * self.phones.len()) as u64
            * u64::from(journal_state.parameters(&self.settings).seconds);
        match self.free_bytes()? {
            free_bytes if free_bytes < 1_000_000 + 4_000 * seconds => {
                Some(Notice::DiskFull { free_bytes })
            }
            free_bytes if free_bytes < LOW_DISK_BYTES => Some(Notice::DiskLow { free_bytes }),
            _ => None,
        }
    }

    pub(crate) fn phone_fault(&self, index: usize) -> Option<Cause> {
        self.phones[index].snapshot.as_ref()?.fault(&self.settings.phones[index].operator.codes)
    }

    fn phone_notices(&self, journal_state: &JournalState) -> Vec<Notice> {
        let (mut notices, mut unfit) = (Vec::new(), Vec::new());
        for (index, own) in self.settings.phones.iter().enumerate() {
            let (Some(snapshot), phone) = (&self.phones[index].snapshot, own.name.clone()) else {
                continue;
            };
            if let Some(cause) = self.phone_fault(index) {
                let detail = match cause {
                    Cause::WrongSim => {
                        snapshot.reading.sim_plmn.as_ref().map(|code| format!("its code is {code}"))
                    }
                    Cause::PhoneSwapped | Cause::PhoneMissing => Some(snapshot.raw.clone()),
                    _ => None,
                };
                // A visit must record what the network says, or the point could never fail for it.
                unfit.extend((!cause.is_sent_by_network()).then_some(&own.name));
                notices.push(Notice::Phone {
                    phone: phone.clone(),
                    address: own.address.to_string(),
                    cause,
                    detail,
                });
            } else if snapshot.reading.battery.powered == Some(false) {
                notices.push(Notice::NotCharging { phone: phone.clone() });
            } else if let Some(percent) = self.phones[index].draining_percent() {
                notices.push(Notice::BatteryDraining { phone: phone.clone(), percent });
            }
            let lacks_data = journal_state.without_data.contains(&phone)
                || snapshot.reading.lacks_data_under_good_signal(&own.operator.codes);
            if lacks_data && self.phone_fault(index).is_none() {
                notices.push(Notice::NoData { phone: phone.clone() });
            }
            if journal_state.slow_streaks.get(&phone).is_some_and(SlowStreak::may_be_capped) {
                notices.push(Notice::SimMayBeCapped { phone });
            }
        }
        if self
            .settings
            .teams
            .iter()
            .all(|team| team.phones.iter().any(|phone| unfit.contains(&phone)))
        {
            notices.push(Notice::NoOperator);
        }
        notices
    }

    /// Returns the status of the rig. `lacks` is passed on to [`Phase::of`].
    pub(crate) fn status(
        &self,
        journal_state: &JournalState,
        visit: Option<status::VisitProgress>,
        lacks: Option<bool>,
    ) -> Status {
        let notices = self.notices(journal_state);
        let state = match () {
            _ if visit.is_some() => State::Measuring,
            _ if !self.has_started() => State::Starting,
            _ if notices.iter().any(Notice::blocks_visit) => State::Blocked,
            _ => State::Ready,
        };
        let is_reason = |notice: &&Notice| state == State::Blocked && notice.blocks_visit();
        let gps = status::Gps {
            fix: self.has_fix(),
            position: self.position(),
            age_seconds: self.last_fix.map(|fix| clock::now().since(fix.at).as_secs_f64()),
            moving: self.gps_notice() == Some(Notice::Moving),
            lost_while_driving: self.was_moving && self.gps_notice() == Some(Notice::NoFix),
            satellites: self.satellites,
        };
        let work =
            self.route(journal_state).map(|route| status::WorkStatus::new(&route, self.position()));
        Status {
            state,
            phase: Phase::of(state, &notices, work.as_ref(), &gps, lacks),
            vehicle: self.settings.vehicle.to_string(),
            reasons: notices.iter().filter(is_reason).map(Notice::to_string).collect(),
            warnings: notices
                .iter()
                .filter(|notice| !is_reason(notice))
                .map(Notice::to_string)
                .collect(),
            notices,
            rehearsal: self.is_rehearsal(journal_state),
            visit,
            work,
            gps,
            phones: (0..self.phones.len())
                .map(|index| self.phone_status(index, journal_state))
                .collect(),
            spares: self.spares.iter().map(|(_, spare)| spare.clone()).collect(),
            server: status::Server {
                name: self.settings.server.clone(),
                address: self.server.clone().and_then(Result::ok),
                ports: self.settings.ports.clone(),
                last_reached: journal_state.server_reached,
                trouble: journal_state.server_trouble,
            },
            button_connected: self
                .settings
                .button
                .as_ref()
                .map(|_| matches!(self.button, Some(Ok(())))),
            office: status::Office {
                sync: self.settings.office.is_some(),
                lacks: journal_state.outstanding.clone(),
                error: self.sync_error.clone(),
                fault: self.sync_fault,
            },
            stick: self.stick.clone(),
            disk: status::Disk { free_bytes: self.free_bytes() },
            clock: status::Clock { time: Timestamp::now(), offset_seconds: self.clock_offset },
        }
    }

    fn phone_status(&self, index: usize, journal_state: &JournalState) -> status::Phone {
        let (own, PhoneHealth { snapshot, identity, last_repair, .. }) =
            (&self.settings.phones[index], &self.phones[index]);
        let cause = self.phone_fault(index);
        let read = |snapshot: &&PhoneSnapshot| {
            snapshot.trouble.is_none_or(|cause| cause == Cause::IperfMissing)
        };
        status::Phone {
            name: own.name.clone(),
            operator: own.operator.id.clone(),
            address: own.address.to_string(),
            fit: snapshot.as_ref().map(|_| cause.is_none()),
            cause,
            acknowledged: journal_state.work.is_broken(&own.name, today(self.clock_offset)),
            last_repair: *last_repair,
            device: identity.clone(),
            reading: snapshot.as_ref().filter(read).map(|snapshot| snapshot.reading.clone()),
            data_plan: own.data_plan.clone(),
            bytes: journal_state.bytes.get(&own.name).copied().unwrap_or(0),
            may_be_capped: journal_state
                .slow_streaks
                .get(&own.name)
                .is_some_and(SlowStreak::may_be_capped),
        }
    }
}
