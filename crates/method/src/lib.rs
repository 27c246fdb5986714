//! BIPT's decision of 31 March 2026 as code. § numbers refer to it; "ours" marks a rule that
//! fills a gap which it leaves.
//!
//! Nothing here does I/O or reads a clock. The daemon feeds a [`VisitMachine`] with what it observes and
//! carries out what comes back; `verify` feeds the same rules from the journal.
//!
//! Read in this order: `obligation`, `parameters`, `capture`, `standstill`, `snapshot`, `run`,
//! `result`, `visit`, `server`, `log_match`, `status`, `verdict`.

mod calendar;
mod cap;
mod capture;
mod cause;
mod doubt;
mod finding;
mod log_match;
mod moment;
mod names;
mod obligation;
mod parameters;
mod position;
mod repair;
mod result;
mod review_status;
mod rules;
mod run;
mod server;
mod snapshot;
mod speed;
mod standstill;
mod verdict;
mod visit;
mod visit_setup;
pub mod work;

pub use calendar::{CLOCK_TOLERANCE_SECONDS, in_belgium, seconds_ahead, true_time};
pub use capture::{Capture, Ending, Interval, IperfError, TestSettings, Transcript};
pub use cause::Cause;
pub use doubt::Doubt;
pub use finding::{Finding, NoService, Observed, Outcome, Run};
pub use log_match::{Correlation, ReportedDownload, ServerLogMatch, VisitDownloads, correlate};
pub use moment::Moment;
pub use names::{InvalidName, OperatorId, PhoneName, Plmn, PointId, VehicleId};
pub use obligation::{Operator, Share, Step};
pub use parameters::{Buffer, MAX_ATTEMPTS, Parameters};
pub use position::{Position, median};
pub use repair::{Repair, RepairOptions, RepairSequence};
pub use result::{
    Conclusion, Contact, Coverage, OperatorResult, OwnRuns, Shortfall, VisitEnd, conclude,
};
pub use review_status::{CompleteResult, Decision, ReviewStatus};
pub use rules::{Rules, UnknownRules};
pub use run::{Download, Evidence, Exit, Witness};
pub use server::{Heartbeat, Machine, Period, ServedTest, ServerLog, ServerMetrics};
pub use snapshot::{
    Battery, Cell, Heat, PhoneSnapshot, Radio, Reading, Route, Sim, Technology, Transport,
};
pub use speed::Speed;
pub use standstill::{Fix, Standstill, Track};
pub use verdict::{Count, Judgement, Readings, Verdict};
pub use visit::{Action, Event, Ports, Progress, VisitMachine};
pub use visit_setup::{Declaration, Earlier, SlowStreak, Team, VisitSetup};
