//! The daemon's state as users see it in JSON. Scripts depend on these names.

use std::net::IpAddr;

use jiff::Timestamp;
use method::work::{Route, Stage, Task};
use method::{Cause, OperatorId, PhoneName, PointId, Position, Reading, Repair, Run, Speed};
use parsers::identity::Identity;
use serde::{Deserialize, Serialize};

use crate::Notice;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum State {
    Starting,
    Ready,
    Blocked,
    Measuring,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Phase {
    Starting,
    Drive,
    StopHere,
    Ready,
    Measuring,
    /// Every operator has its result here, and no other point shares this stop.
    Done,
    /// The last visit here left an operator without a result.
    Stay,
    Blocked,
    /// The work list has no open point.
    NoPointLeft,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Status {
    pub state: State,
    /// What the console and the lamps tell the technician.
    pub phase: Phase,
    pub vehicle: String,
    /// Why no visit can start.
    pub reasons: Vec<String>,
    pub warnings: Vec<String>,
    /// The reasons and warnings as data.
    pub notices: Vec<Notice>,
    /// Whether a visit would be marked as one.
    pub rehearsal: bool,
    pub visit: Option<VisitProgress>,
    /// `None` without a work list.
    pub work: Option<Work>,
    pub phones: Vec<Phone>,
    pub gps: Gps,
    pub server: Server,
    /// `None` where the settings name no button.
    pub button_connected: Option<bool>,
    pub office: Office,
    /// The last export to a stick.
    pub stick: Option<Stick>,
    pub disk: Disk,
    pub clock: Clock,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VisitProgress {
    pub id: String,
    pub point: Option<PointId>,
    /// Whose turn it is.
    pub phone: Option<PhoneName>,
    pub seconds_left: u64,
    pub run_seconds: u16,
    /// Of the download under way, where its iperf3 prints them as it goes.
    pub samples: Vec<Speed>,
    /// Those that are on disk.
    pub runs: Vec<Run>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Work {
    pub plan: String,
    pub points: usize,
    pub open: usize,
    pub later: usize,
    pub skipped: usize,
    pub done: usize,
    pub next: Option<Next>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Next {
    #[serde(flatten)]
    pub task: Task,
    /// To its stop from the last good fix, in a straight line.
    pub metres: Option<f64>,
    pub bearing: Option<f64>,
    /// Whether a press measures it.
    pub in_reach: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Phone {
    pub name: PhoneName,
    pub operator: OperatorId,
    pub address: String,
    /// Whether it can measure; `None` before its first look. It needs no coverage for that.
    pub fit: Option<bool>,
    pub cause: Option<Cause>,
    pub last_repair: Option<Repair>,
    pub device: Option<Identity>,
    pub reading: Option<Reading>,
    pub data_plan: Option<String>,
    /// All that it has downloaded in this journal.
    pub bytes: u64,
    pub may_be_capped: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gps {
    /// Whether there is a fresh fix.
    pub fix: bool,
    /// Of the last good fix, fresh or not.
    pub position: Option<Position>,
    pub age_seconds: Option<f64>,
    pub moving: bool,
    pub satellites: Option<usize>,
}

/// Known from visits alone: a health check uses no test data.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Server {
    pub name: String,
    pub address: Option<IpAddr>,
    pub ports: Vec<u16>,
    pub last_reached: Option<Timestamp>,
    pub trouble: Option<Cause>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Disk {
    pub free_bytes: Option<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Clock {
    pub time: Timestamp,
    /// How far it is ahead of GPS time, less any week rollover in the receiver.
    pub offset_seconds: Option<i64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Office {
    /// Whether the settings have a `[sync]`.
    pub sync: bool,
    /// What no receipt confirms yet.
    pub lacks: journal::Outstanding,
    /// Why the last sync failed.
    pub error: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stick {
    pub state: StickState,
    pub message: String,
    /// `None` where it had no new one.
    pub work_list: Option<Taken>,
    pub time: Timestamp,
}

/// What became of a stick's work list.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Taken {
    Points(usize),
    Error(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StickState {
    Writing,
    MayBePulled,
    Failed,
}

impl Phase {
    /// `lacks` says whether the visit that was made here left an operator without a result. It is
    /// `None` if no visit was made here.
    pub(crate) fn of(
        state: State,
        notices: &[Notice],
        work: Option<&Work>,
        gps: &Gps,
        lacks: Option<bool>,
    ) -> Self {
        let next = work.map(|work| work.next.as_ref());
        let at_a_point = next.flatten().filter(|next| next.in_reach);
        let rig_blocks =
            notices.iter().any(|notice| notice.blocks() && !notice.is_waived_by_declaration());
        match state {
            State::Starting => Self::Starting,
            State::Measuring => Self::Measuring,
            _ if rig_blocks => Self::Blocked,
            _ if gps.moving && at_a_point.is_some() => Self::StopHere,
            _ if lacks == Some(true) => Self::Stay,
            _ if lacks.is_some() && at_a_point.is_none() && next != Some(None) => Self::Done,
            _ if next == Some(None) => Self::NoPointLeft,
            _ if gps.moving => Self::Drive,
            State::Blocked => Self::Blocked,
            State::Ready if at_a_point.is_some() || next.is_none() => Self::Ready,
            State::Ready => Self::Drive,
        }
    }
}

impl Work {
    /// `here` is the last good fix.
    pub fn new(route: &Route, here: Option<Position>) -> Self {
        let count = |wanted| route.tasks().filter(|(_, stage)| *stage == wanted).count();
        Self {
            plan: route.list.plan.clone(),
            points: route.list.tasks.len(),
            open: count(Stage::Open),
            later: count(Stage::Later),
            skipped: count(Stage::Skipped),
            done: count(Stage::Done),
            next: route.next(here).map(|task| Next {
                metres: here.map(|here| here.metres_to(task.destination())),
                bearing: here.map(|here| here.bearing_to(task.destination())),
                in_reach: here.is_some_and(|here| task.is_in_reach_of(here)),
                task: task.clone(),
            }),
        }
    }
}
