//! The daemon's main loop. It waits for the next event, and then does the work that follows from
//! it.

mod broken_phones;
mod checks;
mod requests;
mod start;
mod technician;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use journal::Lock;
use journal::entry::{self, Trigger};
use journal::view::VisitReport;
use method::{CLOCK_TOLERANCE_SECONDS, PortRotation, Rules};
use rig::{button, clock, gps};
use sd_notify::NotifyState;
use technician::DisplayState;
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval};
use tracing::{Instrument, Span};

use super::control::{Listener, Reply, ReplySender, Request};
use super::devices::Event;
use super::status::{State, Status};
use super::supervisor::{Supervisor, TaskFailure, catch_panic};
use super::{Devices, Notice, RigHealth, Role};
use crate::PROGRAM;
use crate::active_visit::{ActiveVisit, VisitContext};
use crate::console_link::ConsoleLink;
use crate::journal_writer::{JournalWriter, new_batch};
use crate::phone_worker::{Report, phone_span};
use crate::settings::Settings;
use crate::sync_task::{self, SyncTask};

const HOUSEKEEPING_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Daemon {
    /// The settings as the file gives them.
    configured: Settings,
    /// The settings with the spare phones in their places.
    settings: Arc<Settings>,
    takeover: Option<broken_phones::PendingTakeover>,
    writer: JournalWriter,
    listener: Listener,
    devices: Devices,
    sync_task: SyncTask,
    console: ConsoleLink,
    display: DisplayState,
    health: RigHealth,
    ports: PortRotation,
    active_visit: Option<ActiveVisit>,
    running_check: Option<checks::RunningCheck>,
    /// The clients that are waiting for the next press of the button.
    watchers: Vec<ReplySender>,
    journalled_clock_offset: Option<i64>,
    logged: (State, Vec<Notice>),
    stopping: bool,
    pub supervisor: Supervisor,
    failures: mpsc::UnboundedReceiver<TaskFailure>,
}

enum Input {
    Device(Event),
    Call(Request, ReplySender, Trigger),
    SyncTask(sync_task::SyncEvent),
    VisitDue,
    Housekeeping,
    Stop,
}

impl Daemon {
    pub(crate) async fn start(settings: Settings, console: ConsoleLink) -> Result<Self> {
        let lock = Lock::take(&settings.state_dir)?;
        let started = entry::Started {
            program: PROGRAM.into(),
            rules: Rules::NEWEST.number(),
            settings: settings.text.clone(),
            operators: settings.operators.clone(),
            data_plans: settings
                .phones
                .iter()
                .map(|phone| (phone.name.clone(), phone.data_plan.clone()))
                .collect(),
        };
        let writer = JournalWriter::open(lock, settings.vehicle.clone(), started).await?;
        let (supervisor, failures) = Supervisor::new();
        let listener = Listener::bind(&settings.state_dir, &supervisor).with_context(|| {
            format!("cannot make the control socket in {}", settings.state_dir.display())
        })?;
        let configured = settings;
        let settings = Arc::new(configured.with_spares(writer.journal_state.spares.values()));
        let devices = Devices::start(&settings, &writer.journal_state, Role::Daemon, &supervisor);
        tracing::info!(
            "{PROGRAM} on {}, with its journal in {}",
            settings.vehicle,
            settings.state_dir.display()
        );
        Ok(Self {
            sync_task: SyncTask::start(
                settings.clone(),
                &writer.journal_state,
                devices.visit_watch(),
                &supervisor,
            ),
            console,
            display: DisplayState::default(),
            health: RigHealth::new(settings.clone(), &devices.adb),
            ports: settings.port_rotation(),
            configured,
            takeover: None,
            settings,
            writer,
            listener,
            devices,
            active_visit: None,
            running_check: None,
            watchers: Vec::new(),
            journalled_clock_offset: None,
            logged: (State::Starting, Vec::new()),
            stopping: false,
            supervisor,
            failures,
        })
    }

    /// Runs the main loop until `stop` completes, and then ends any visit cleanly.
    ///
    /// If a task fails, this journals the reason and returns immediately. The next start of the
    /// daemon closes the open visit.
    pub(crate) async fn run(mut self, stop: impl Future<Output = ()>) -> Result<(), TaskFailure> {
        let served = catch_panic("the main loop", self.serve(stop)).await.flatten();
        if let Err(TaskFailure { task, reason }) = &served {
            let entry =
                entry::Trouble { error: reason.clone(), set_aside: None, task: Some(task.clone()) };
            self.writer.store_or_queue(new_batch(None).with_entry(None, &entry)).await;
        }
        drop((self.listener, self.sync_task, self.console));
        self.devices.stop().await;
        self.writer.close().await;
        tracing::info!("stopped");
        served
    }

    async fn serve(&mut self, stop: impl Future<Output = ()>) -> Result<(), TaskFailure> {
        let mut stop = std::pin::pin!(stop);
        let mut housekeeping = interval(HOUSEKEEPING_INTERVAL);
        housekeeping.set_missed_tick_behavior(MissedTickBehavior::Delay);
        self.show_last_visit(None);
        while !self.stopping || self.active_visit.is_some() {
            self.health.journal_error.clone_from(&self.writer.error);
            self.health.set_aside.clone_from(&self.writer.set_aside);
            self.health.console_error.clone_from(&self.console.trouble.borrow());
            let due =
                self.active_visit.as_ref().and_then(|active_visit| active_visit.visit.wake_at());
            let input = tokio::select! {
                Some(failure) = self.failures.recv() => return Err(failure),
                Some(event) = self.devices.events.recv() => Input::Device(event),
                Some((request, reply_to)) = self.listener.calls.recv() => Input::Call(request, reply_to, Trigger::Command),
                Some((request, reply_to)) = self.console.calls.recv() => Input::Call(request, reply_to, Trigger::Console),
                Some(events) = self.sync_task.events.recv() => Input::SyncTask(events),
                () = clock::sleep_until(due) => Input::VisitDue,
                _ = housekeeping.tick() => Input::Housekeeping,
                () = &mut stop, if !self.stopping => Input::Stop,
            };
            // GPS events do not refresh the display. Several fixes can arrive each second, and the
            // next housekeeping tick shows them soon enough.
            let shows =
                !matches!(input, Input::Device(Event::Gps(_)) | Input::Call(Request::Status, ..));
            let span =
                self.active_visit.as_ref().map_or_else(Span::none, |visit| visit.span.clone());
            self.handle(input).instrument(span).await;
            if shows {
                self.refresh_display();
            }
        }
        Ok(())
    }

    async fn handle(&mut self, input: Input) {
        match input {
            Input::Device(event) => self.on_device(event).await,
            Input::Call(request, reply_to, by) => self.on_call(request, reply_to, by).await,
            Input::SyncTask(events) => self.on_sync_event(events).await,
            Input::VisitDue => self.send_to_visit(method::Event::Tick).await,
            Input::Housekeeping => self.housekeeping_tick().await,
            Input::Stop => {
                self.stopping = true;
                self.send_to_visit(method::Event::Shutdown).await;
            }
        }
    }

    async fn on_device(&mut self, event: Event) {
        if let Event::Phone(index, Report::SnapshotTaken { identity: Some(identity), .. }) = &event
            && self.health.identity(*index) != Some(identity)
        {
            let own = &self.settings.phones[*index];
            let entry = entry::Phone {
                phone: own.name.clone(),
                identity: *identity.clone(),
                check: None,
                call: None,
            };
            self.writer
                .store_or_queue(new_batch(None).with_entry(Some(&own.operator.id), &entry))
                .await;
        }
        self.health.observe(&event);
        match event {
            Event::Gps(gps::Event::Fix(fix)) => {
                self.on_fix(fix);
                self.record_clock_offset(fix.time).await;
                self.send_to_visit(method::Event::Fix(fix)).await;
            }
            Event::Button(button::Event::Gesture(gesture)) => self.on_gesture(gesture).await,
            Event::Phone(index, report) => self.on_phone(index, report).await,
            Event::Gps(_)
            | Event::Button(_)
            | Event::Lamps(_)
            | Event::Resolved(_)
            | Event::Spares(_) => {}
        }
    }

    async fn on_phone(&mut self, index: usize, report: Report) {
        let own = &self.settings.phones[index];
        let phone = own.name.clone();
        match report {
            Report::SnapshotTaken { visit, snapshot, .. }
                if self.devices.is_current_visit(visit) =>
            {
                self.send_to_visit(method::Event::SnapshotTaken { phone, snapshot }).await;
            }
            Report::SnapshotTaken { .. } => {}
            Report::Samples(samples) => {
                self.active_visit
                    .iter_mut()
                    .for_each(|active_visit| active_visit.samples.clone_from(&samples));
            }
            Report::Downloaded { download, downloads_end_by } => {
                self.send_to_visit(method::Event::Downloaded { download, downloads_end_by }).await;
            }
            Report::CheckDownloaded(download) => self.finish_check_download(index, &download).await,
            Report::Called(made) if self.running_check.is_some() => {
                self.finish_check_call(index, *made).await
            }
            Report::Called(made) => {
                let Self { active_visit: Some(visit), settings, devices, health, writer, .. } =
                    self
                else {
                    return;
                };
                if visit
                    .handle_call(
                        index,
                        *made,
                        &mut VisitContext { settings, devices, health, writer },
                    )
                    .await
                {
                    self.end_visit().await;
                }
            }
            Report::TakenOver(outcome) => self.finish_takeover(index, outcome).await,
            Report::Repaired { step, cause, failure } => {
                let outcome = failure.as_deref().unwrap_or("done");
                phone_span(&phone).in_scope(|| tracing::info!("repair {step}: {outcome}"));
                let entry = entry::Repair { phone, step, cause, failure };
                self.writer
                    .store_or_queue(new_batch(None).with_entry(Some(&own.operator.id), &entry))
                    .await;
            }
        }
    }

    async fn on_sync_event(&mut self, events: sync_task::SyncEvent) {
        match events {
            sync_task::SyncEvent::Receipt(receipt) => {
                _ = self.writer.store_or_queue(new_batch(None).with_entry(None, &receipt)).await
            }
            sync_task::SyncEvent::WorkList(entry) => {
                // If the work list cannot be journalled, the sync task fetches it again.
                let _ = self.load_work_list(entry).await;
            }
            sync_task::SyncEvent::Results(results) => _ = self.take_from_office(&[], results).await,
            sync_task::SyncEvent::Fault(fault) => self.health.sync_fault = fault,
            sync_task::SyncEvent::Counted(outstanding) => {
                self.writer.journal_state.outstanding = outstanding
            }
            sync_task::SyncEvent::OfficeIsOutdated(outdated) => {
                self.health.office_is_outdated = outdated
            }
            sync_task::SyncEvent::Done { error, reply_to_all } => {
                let reply = error.clone().map_or_else(
                    || Reply::Synced(self.writer.journal_state.outstanding.clone()),
                    Reply::Failed,
                );
                reply_to_all.iter().for_each(|reply_to| reply_to.send(&reply));
                self.health.sync_error = error;
            }
        }
    }

    fn warnings(&self) -> Vec<String> {
        let notices = self.health.notices(&self.writer.journal_state);
        notices.iter().filter(|notice| !notice.blocks_visit()).map(Notice::to_string).collect()
    }

    async fn send_to_visit(&mut self, event: method::Event) {
        let Self { active_visit: Some(active_visit), settings, devices, health, writer, .. } = self
        else {
            return;
        };
        if active_visit
            .handle_event(event, &mut VisitContext { settings, devices, health, writer })
            .await
        {
            self.end_visit().await;
        }
    }

    async fn end_visit(&mut self) {
        let Some(active_visit) = self.active_visit.take() else { return };
        self.devices.end_visit();
        self.ports = active_visit.ports();
        let stored = self.writer.read_last_visit().await;
        if stored.is_some() {
            self.show_last_visit(Some(clock::now()));
        }
        active_visit.send_to_watchers(&match stored {
            Some(visit) => {
                let results =
                    visit.results.iter().map(|(id, result)| format!("{id} {}", result.result));
                tracing::info!("ended: {}", results.collect::<Vec<_>>().join(", "));
                let calls = self.writer.journal_state.calls_after(&visit.id).to_vec();
                Reply::Finished {
                    visit: Box::new(VisitReport { calls, ..(&visit).into() }),
                    warnings: self.warnings(),
                }
            }
            None => {
                Reply::Failed(format!("the visit has no result. {}", self.journal_failure_notice()))
            }
        });
    }

    fn journal_failure_notice(&self) -> Notice {
        Notice::JournalFailed { error: self.writer.error.clone().unwrap_or_default() }
    }

    async fn record_clock_offset(&mut self, gps: Option<Timestamp>) {
        let (Some(gps), Some(offset)) = (gps, self.health.clock_offset) else { return };
        if self
            .journalled_clock_offset
            .is_none_or(|last| last.abs_diff(offset) > CLOCK_TOLERANCE_SECONDS)
        {
            self.journalled_clock_offset = Some(offset);
            let agrees = offset.unsigned_abs() <= CLOCK_TOLERANCE_SECONDS;
            self.writer
                .store_or_queue(new_batch(None).with_entry(None, &entry::Clock { gps, agrees }))
                .await;
        }
    }

    async fn housekeeping_tick(&mut self) {
        if self.active_visit.is_none() {
            self.writer.recover().await;
        }
        self.notice_killed_export();
        let Status { state, notices, reasons, .. } = self.status();
        // A stuck visit stops the heartbeats to systemd's watchdog, just as a stuck main loop does.
        if !self.active_visit.as_ref().is_some_and(ActiveVisit::is_stuck) {
            notify_watchdog(&[vec![state.to_string()], reasons].concat().join(". "));
        }
        if state == State::Starting {
            return;
        }
        let is_new =
            |notice: &&Notice| !self.logged.1.iter().any(|old| old.is_same_problem(notice));
        notices.iter().filter(is_new).for_each(|notice| tracing::warn!("{notice}"));
        if state != self.logged.0 {
            tracing::info!("{state}");
        }
        self.logged = (state, notices);
    }
}

/// Sends a heartbeat to systemd's watchdog, and sets the line that `systemctl status` shows.
fn notify_watchdog(status: &str) {
    let line = status.replace(char::is_control, " ");
    let _ = sd_notify::notify(&[NotifyState::Watchdog, NotifyState::Status(&line)]);
}
