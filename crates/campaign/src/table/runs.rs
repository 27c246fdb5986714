//! Writes a row for each run, with its exact times, its cell and its signal. With these, an operator
//! can find the test traffic in its own logs.

use journal::{RunSummary, StoredRun, StoredVisit};
use method::{OperatorId, Position, Radio};
use serde_json::{Map, Value, json};

use crate::{Attempt, Campaign, Point};

/// A row of a table: its values by the names of their columns, in order.
pub type Row = Map<String, Value>;

pub(super) fn into_row(object: Value) -> Row {
    if let Value::Object(row) = object { row } else { Row::new() }
}

/// What a run's evidence says about when and where it was on the network.
#[derive(Default)]
pub struct RunFacts {
    /// The exact times of the summary's moments.
    pub period: Option<method::Period>,
    summary: RunSummary,
}

impl RunFacts {
    /// Collects the facts. They are all unknown if the run was read without its evidence.
    pub fn of(visit: &StoredVisit, stored: &StoredRun) -> Self {
        let summary = stored.summary();
        let times = summary.moments.map(|own| own.map(|moment| visit.exact_time_of(moment)));
        Self { period: times.map(|[from, until]| method::Period { from, until }), summary }
    }

    pub(super) fn radio(&self) -> Option<&Radio> {
        self.summary.before.as_ref()
    }

    /// Returns the columns that both tables have for a run.
    pub(super) fn columns(&self) -> Row {
        let (radio, cell) = (self.radio(), self.radio().map(|own| &own.cell));
        into_row(json!({
            "started": self.period.map(|own| format!("{:.3}", own.from)), "ended": self.period.map(|own| format!("{:.3}", own.until)),
            "plmn": cell.map(|own| &own.plmn), "technology": cell.map(|own| own.technology), "band": cell.map(|own| own.band),
            "channel": cell.map(|own| own.channel), "pci": cell.map(|own| own.pci), "cell_id": cell.map(|own| own.cell_id),
            "area": cell.map(|own| own.area), "rsrp": radio.map(|own| own.rsrp), "rsrq": radio.map(|own| own.rsrq), "sinr": radio.map(|own| own.sinr),
        }))
    }
}

/// Returns a position's two columns, under names that begin with `prefix`.
pub(super) fn position_columns(prefix: &str, position: Option<Position>) -> [(String, Value); 2] {
    [("lat", position.map(|own| own.lat)), ("lon", position.map(|own| own.lon))]
        .map(|(name, degrees)| (format!("{prefix}{name}"), json!(degrees)))
}

impl Campaign {
    /// Returns a row for each run of `operators` at a point in use, void and replaced ones included.
    pub fn run_rows<'a>(
        &'a self,
        operators: &'a [&'a OperatorId],
    ) -> impl Iterator<Item = Row> + 'a {
        self.cases_of(operators).flat_map(|(point, operator, case)| {
            let mut rows = Vec::new();
            let counting: Vec<_> = self.counting_runs(operator, case).collect();
            for Attempt { visit, .. } in &case.attempts {
                let visit = &self.visits[*visit];
                for stored in visit.runs.iter().filter(|own| own.run.operator == *operator) {
                    let counted = counting.iter().find(|(own, _)| std::ptr::eq(*own, stored));
                    rows.push(run_row(point, visit, stored, counted.map(|(_, finding)| finding)));
                }
            }
            rows
        })
    }
}

fn run_row(
    Point { place, .. }: &Point,
    visit: &StoredVisit,
    stored: &StoredRun,
    counted: Option<&method::Finding>,
) -> Row {
    let (run, facts) = (&stored.run, RunFacts::of(visit, stored));
    let mut row = into_row(json!({
        "point": place.id, "operator": run.operator, "visit": visit.id, "run": stored.number, "phone": run.phone,
        "counts": counted.is_some(), "outcome": run.finding.outcome(), "cause": run.finding.cause(),
        "mbps": counted.unwrap_or(&run.finding).mbps(), "bytes": run.observed.bytes,
    }));
    for (prefix, position) in
        [("", Some(place.position)), ("stop_", place.stop), ("van_", visit.recorded_position())]
    {
        row.extend(position_columns(prefix, position));
    }
    row.extend(facts.columns());
    let after = facts.summary.after.as_ref();
    row.extend(into_row(json!({
        "pci_after": after.map(|own| own.cell.pci), "cell_id_after": after.map(|own| own.cell.cell_id), "rsrp_after": after.map(|own| own.rsrp),
        "server": visit.opening.server, "port": facts.summary.port,
    })));
    row
}
