//! Starts a visit. This decides whether the visit may start and to which point it belongs, and
//! writes its first record.

use std::collections::BTreeSet;

use jiff::Timestamp;
use journal::Batch;
use journal::entry::{self, Trigger};
use method::work::Task;
use method::{Declaration, Moment, PortRotation, Rules, VisitMachine, VisitSetup};
use rig::clock;
use rig::phone::MAX_CALL_TIME;

use super::Daemon;
use crate::active_visit::ActiveVisit;
use crate::control::{Reply, ReplySender, StartOptions};
use crate::journal_writer::new_batch;
use crate::{Notice, PROGRAM, Refusal};

impl Daemon {
    pub(super) async fn start_visit(
        &mut self,
        trigger: Trigger,
        start: StartOptions,
        reply_to_all: Vec<ReplySender>,
    ) -> Result<(), Refusal> {
        let mut active_visit =
            self.record_visit_start(trigger, start).await.inspect_err(|refusal| {
                tracing::warn!("no visit was started: {}", refusal.reasons().join(" "));
                reply_to_all
                    .iter()
                    .for_each(|reply_to| reply_to.send(&Reply::Refused(refusal.clone())));
            })?;
        active_visit.span.in_scope(|| tracing::info!("started"));
        active_visit.reply_to_all = reply_to_all;
        active_visit.send_to_watchers(&Reply::Started {
            id: active_visit.id.clone(),
            warnings: self.warnings(),
        });
        self.active_visit = Some(active_visit);
        self.devices.begin_visit();
        self.display.clear_last_result();
        self.refresh_display();
        self.send_to_visit(method::Event::Tick).await;
        Ok(())
    }

    /// Journals the start of a visit, or returns the reason why no visit can start.
    async fn record_visit_start(
        &mut self,
        trigger: Trigger,
        start: StartOptions,
    ) -> Result<ActiveVisit, Refusal> {
        if self.active_visit.is_some() {
            return Err(Refusal::Measuring);
        }
        if !self.health.has_started() || self.takeover.is_some() {
            return Err(Refusal::Starting);
        }
        let mut notices = self.health.notices(&self.writer.journal_state);
        let stands = |notice: &Notice| {
            notice.blocks_visit() && !(start.declare.is_some() && notice.is_waived_by_declaration())
        };
        let (Some(Ok(server)), false) = (self.health.server.clone(), notices.iter().any(stands))
        else {
            notices.retain(|notice| stands(notice) || matches!(notice, Notice::Phone { .. }));
            return Err(Refusal::Blocked(notices));
        };

        let setup = self.build_visit_setup(start)?;
        let id = Batch::new_visit_id(&self.settings.vehicle, Timestamp::now());
        let opening = entry::VisitStart {
            program: PROGRAM.into(),
            rules: setup.rules.number(),
            trigger,
            server: server.to_string(),
            setup: setup.clone(),
        };
        if !self.writer.try_store(&new_batch(Some(&id)).with_visit(opening)).await {
            return Err(Refusal::Blocked(vec![self.journal_failure_notice()]));
        }
        let mut ports = self.ports_for(&setup);
        ports.downloads_end_by =
            ports.downloads_end_by.max(self.stop_check().unwrap_or(Moment::LONG_AGO));
        Ok(ActiveVisit::new(
            id,
            VisitMachine::new(setup, ports),
            server,
            self.settings.call_number.clone(),
        ))
    }

    fn build_visit_setup(&self, start: StartOptions) -> Result<VisitSetup, Refusal> {
        let (fix, journal_state) = (self.health.last_fix, &self.writer.journal_state);
        let fix_age_ms = fix.map(|fix| clock::now().since(fix.at).as_millis() as u64);
        let task = self.task_for(&start)?;
        let setup = VisitSetup {
            rules: journal_state.work.rules(),
            point: task.map(|task| task.point.clone()).or(start.point),
            plan: journal_state.work.list().map(|list| list.plan.clone()),
            stop: task.map(Task::destination),
            fix,
            declaration: start.declare.map(|reason| Declaration { reason, fix_age_ms }),
            rehearsal: self.health.is_rehearsal(journal_state),
            slow_streaks: journal_state.slow_streaks.clone(),
            ..VisitSetup::new(journal_state.parameters(&self.settings), self.settings.teams.clone())
        };
        let unproven = match setup.rules {
            Rules::V1 => BTreeSet::new(),
            Rules::V2 => self.health.unproven_phones(journal_state),
        };
        Ok(VisitSetup { earlier: journal_state.earlier_attempts(&setup), unproven, ..setup })
    }

    /// Returns the work list's task that the visit will measure.
    ///
    /// If the vehicle is out of reach of a stop, roofbox never guesses. The visit then belongs to
    /// the point that the technician names. If none is named, the visit belongs to no point, and a
    /// reviewer decides.
    fn task_for(&self, start: &StartOptions) -> Result<Option<&Task>, Refusal> {
        let Some(route) = self.health.route(&self.writer.journal_state) else { return Ok(None) };
        let fix = self.health.last_fix.filter(|fix| fix.shows_current_place(clock::now()));
        let here = fix.map(|fix| fix.position);
        let task = match &start.point {
            Some(point) => Some(self.find_due_task(point)?),
            None => route.next_task(here),
        };
        let far = |(task, here): (&Task, method::Position)| {
            (task.point.clone(), here.metres_to(task.destination()))
        };
        match () {
            _ if task.zip(here).is_some_and(|(task, here)| task.is_in_reach_of(here)) => Ok(task),
            // Without a fresh fix, the technician knows better than GPS where the vehicle is.
            _ if start.anyway || (start.declare.is_some() && !self.health.has_fix()) => {
                Ok(task.filter(|_| start.point.is_some()))
            }
            _ => Err(Refusal::NoPointNear(task.zip(here).map(far))),
        }
    }

    /// Returns the port rotation for a new visit.
    ///
    /// The previous daemon may have left a download or a call running, which the first snapshot of that phone
    /// stops. If a phone has not been identified yet, the visit waits until such a download must
    /// have ended.
    fn ports_for(&self, VisitSetup { parameters, .. }: &VisitSetup) -> PortRotation {
        let mut ports = self.ports.clone();
        let unseen =
            (0..self.settings.phones.len()).any(|phone| self.health.identity(phone).is_none());
        if unseen && self.writer.found_open_visit {
            let over = Moment(0) + parameters.connect_timeout() + parameters.duration();
            ports.downloads_end_by = ports.downloads_end_by.max(over);
        }
        if unseen && self.settings.call_number.is_some() {
            ports.downloads_end_by = ports.downloads_end_by.max(Moment(0) + MAX_CALL_TIME);
        }
        ports
    }
}
