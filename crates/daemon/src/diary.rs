//! The last day's visits, skips and notes, as the console shows them.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use journal::{StoredVisit, entry};
use method::{
    Coverage, OperatorId, OperatorResult, PointId, Position, Run, Standstill, VisitEnd, in_belgium,
};

/// Three times a busy day.
const MOST_LINES: usize = 150;

#[derive(Clone, Default)]
pub struct Diary(VecDeque<(Timestamp, Line)>);

#[derive(Clone)]
pub enum Line {
    Visit(Arc<Measured>),
    Skip(entry::Skip),
    Note(entry::Note),
}

/// A visit that has ended, without its evidence.
pub struct Measured {
    pub id: String,
    pub point: Option<PointId>,
    pub position: Option<Position>,
    pub end: VisitEnd,
    pub standstill: Standstill,
    pub declared: Option<String>,
    pub abort_reason: Option<String>,
    pub runs: Vec<Run>,
    pub results: BTreeMap<OperatorId, OperatorResult>,
}

impl Measured {
    pub(crate) fn new(visit: &StoredVisit) -> Option<Self> {
        let ended = visit.ended.as_ref()?;
        Some(Self {
            id: visit.id.clone(),
            point: visit.brief().point.clone(),
            position: ended.position,
            end: ended.end,
            standstill: ended.standstill,
            declared: visit.brief().declaration.as_ref().map(|declared| declared.reason.clone()),
            abort_reason: ended.reason.clone(),
            runs: visit.judged_runs(),
            results: visit.results.clone(),
        })
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.results.values().all(|own| own.result != Coverage::Incomplete)
    }
}

impl Diary {
    pub(crate) fn add(&mut self, time: Timestamp, line: Line) {
        if self.0.len() == MOST_LINES {
            self.0.pop_front();
        }
        self.0.push_back((time, line));
    }

    /// Newest first.
    pub(crate) fn of(&self, day: Date) -> impl Iterator<Item = &(Timestamp, Line)> {
        self.0.iter().rev().filter(move |(time, _)| in_belgium(*time).date() == day)
    }

    pub(crate) fn last_visit(&self, day: Date) -> Option<Arc<Measured>> {
        self.of(day).find_map(|(_, line)| match line {
            Line::Visit(visit) => Some(visit.clone()),
            Line::Skip(_) | Line::Note(_) => None,
        })
    }
}
