//! The bodies of the journal's records. They are a stored format: add to them, and rename nothing.

use std::collections::BTreeMap;

use jiff::Timestamp;
use method::{
    Cause, Download, Exit, Moment, Operator, OperatorResult, PhoneName, PhoneSnapshot, PointId,
    Position, Rules, SlowStreak, Standstill, Track, VisitEnd, VisitSetup,
};
use parsers::identity::Identity;
use serde::{Deserialize, Serialize};

use crate::Kind;
pub use crate::receipt::Receipt;

/// A body, and the kind of record that holds it.
pub trait Entry: Serialize {
    const KIND: Kind;
}

macro_rules! entries {
    ($($name:ident),*) => { $(impl Entry for $name { const KIND: Kind = Kind::$name; })* };
}

entries!(Started, Stopped, Trouble, Clock, Phone, Repair, History, Begun);

impl Entry for VisitStart {
    const KIND: Kind = Kind::Visit;
}

entries!(Evidence, Contact, Run, Witness, Result, Ended, Receipt, WorkList, Skip, Note);

/// The daemon has started.
#[derive(Debug, Serialize, Deserialize)]
pub struct Started {
    pub program: String,
    pub rules: u32,
    /// The settings file as it was written.
    pub settings: String,
    pub operators: Vec<Operator>,
    /// Each SIM card's plan as declared (§62).
    pub data_plans: BTreeMap<PhoneName, Option<String>>,
}

/// The daemon has stopped in good order.
#[derive(Debug, Serialize, Deserialize)]
pub struct Stopped {}

/// A task of the daemon failed, or the journal could not be written from this record's time on. In
/// the second case the record was stored once it could be.
#[derive(Debug, Serialize, Deserialize)]
pub struct Trouble {
    pub error: String,
    /// Where the damaged journal before this one was put, within the state folder.
    pub set_aside: Option<String>,
    /// The task whose failure ended the daemon, if that was the trouble.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub task: Option<String>,
}

/// GPS time beside the record's own time: at the first fix, and whenever their difference changes.
#[derive(Debug, Serialize, Deserialize)]
pub struct Clock {
    pub gps: Timestamp,
    pub agrees: bool,
}

/// A phone was seen for the first time since the start, or has changed.
#[derive(Debug, Serialize, Deserialize)]
pub struct Phone {
    pub phone: PhoneName,
    pub identity: Identity,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Repair {
    pub phone: PhoneName,
    pub step: method::Repair,
    /// `None` for a phone that is made to register again.
    pub cause: Option<Cause>,
    /// Why the step could not be taken.
    pub failure: Option<String>,
}

/// The vehicle works from this list from now on, or from none.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WorkList {
    pub list: Option<method::work::WorkList>,
    pub via: Via,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Via {
    Command,
    Stick,
    /// With the time at which the office assigned it.
    Sync(Timestamp),
}

/// The technician passes a point over.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Skip {
    pub plan: String,
    pub point: PointId,
    pub reason: String,
    pub position: Option<Position>,
}

/// The technician's own words. They change no result.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Note {
    pub text: String,
    /// The visit under way, or the last one while the vehicle is still there.
    pub visit: Option<String>,
    pub point: Option<PointId>,
    pub position: Option<Position>,
}

/// A visit has started. What its brief says of single operators is in their `history` records.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VisitStart {
    pub program: String,
    pub rules: u32,
    pub trigger: Trigger,
    /// The test server's address.
    pub server: String,
    #[serde(rename = "brief")]
    pub setup: VisitSetup,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Trigger {
    Button,
    Command,
    Console,
}

/// What the vehicle knew of one operator when a visit started.
#[derive(Debug, Serialize, Deserialize)]
pub struct History {
    pub earlier_void: bool,
    pub earlier_void_while_slow: bool,
    pub slow_streaks: BTreeMap<PhoneName, SlowStreak>,
}

/// A run is under way. Without its `run` record, the power was cut.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Begun {
    pub number: usize,
    pub phone: PhoneName,
}

/// All that was observed of a run. Its captures are the records just before it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Evidence {
    pub number: usize,
    pub identity: Option<Identity>,
    pub started: Moment,
    pub ended: Moment,
    #[serde(rename = "looks")]
    pub snapshots: Vec<PhoneSnapshot>,
    pub downloads: Vec<DownloadRecord>,
    pub fixes: Track,
    pub reregistered: bool,
    pub interruption: Option<Cause>,
}

/// A download without its capture.
#[derive(Debug, Serialize, Deserialize)]
pub struct DownloadRecord {
    pub port: u16,
    pub started: Moment,
    pub ended: Moment,
    pub exit: Exit,
}

/// Whether and when a download reached the server: apart from its speed, to be shown alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Contact {
    /// The run's number; `None` for a witness.
    pub number: Option<usize>,
    pub reached: bool,
    pub port: u16,
    pub started: Moment,
    pub ended: Moment,
    /// iperf3's id for the test, which the server logs too.
    pub cookie: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Run {
    pub number: usize,
    #[serde(flatten)]
    pub run: method::Run,
}

/// A short download that counts for nothing. Its capture is the record just before it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Witness {
    #[serde(flatten)]
    pub witness: method::Witness,
    pub download: DownloadRecord,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Result(pub OperatorResult);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ended {
    pub end: VisitEnd,
    pub standstill: Standstill,
    pub position: Option<Position>,
    /// The technician's reason for an abort.
    pub reason: Option<String>,
}

impl From<&Download> for DownloadRecord {
    fn from(&Download { port, started, ended, exit, .. }: &Download) -> Self {
        Self { port, started, ended, exit }
    }
}

impl DownloadRecord {
    pub(crate) fn with_capture(self, raw: Vec<u8>, rules: Rules) -> Download {
        let Self { port, started, ended, exit } = self;
        Download { port, started, ended, exit, capture: parsers::iperf::read(&raw, rules), raw }
    }
}

impl Contact {
    pub fn new(number: Option<usize>, download: &Download) -> Self {
        let &Download { port, started, ended, ref capture, .. } = download;
        let cookie = capture.transcript.cookie.clone();
        Self { number, reached: capture.reached_server(), port, started, ended, cookie }
    }
}
