//! Writes the campaign's results as a table, and judges tables of results, which may also come from
//! other systems.

mod read;
mod runs;

use files::sheet::{Cell, CsvSheet};
use journal::{StoredRun, StoredVisit};
use method::{Finding, OperatorId, Radio};
pub use read::judge_file;
pub use runs::{Row, RunFacts};
use runs::{into_row, position_columns};
use serde_json::json;

use crate::{Attempt, Campaign, Case, Point};

impl Campaign {
    /// Returns a row for each combination of a point and one of `operators`. `roofbox verdict
    /// --results` can read the resulting table.
    pub fn result_rows<'a>(
        &'a self,
        operators: &'a [&'a OperatorId],
    ) -> impl Iterator<Item = Row> + 'a {
        self.cases_of(operators).map(|(point, id, case)| self.result_row(point, id, case))
    }

    pub(crate) fn cases_of<'a>(
        &'a self,
        operators: &'a [&'a OperatorId],
    ) -> impl Iterator<Item = (&'a Point, &'a OperatorId, &'a Case)> {
        self.points.iter().flat_map(move |point| {
            operators.iter().filter_map(move |&id| Some((point, id, point.cases.get(id)?)))
        })
    }

    fn result_row(&self, Point { place, .. }: &Point, operator: &OperatorId, case: &Case) -> Row {
        let (attempt, visit) =
            case.counting_attempt().map(|attempt| (attempt, &self.visits[attempt.visit])).unzip();
        let (runs, speeds): (Vec<_>, Vec<_>) =
            self.counting_runs(operator, case).map(|(run, finding)| (run, finding.mbps())).unzip();
        let doubts = attempt.map(|attempt| {
            attempt.result.doubts.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ")
        });
        let mut row = into_row(json!({
            "point": place.id, "operator": operator, "mbps_1": speeds.first(), "mbps_2": speeds.get(1),
            "mbps": attempt.map(|attempt| attempt.result.mbps), "result": attempt.map(|attempt| attempt.result.result),
            "standing": case.status.to_string(), "first_result": case.first_complete().map(|first| first.result.result), "doubts": doubts,
            "sector": place.sector, "lat": place.position.lat, "lon": place.position.lon,
            "visit": visit.map(|visit| &visit.id), "started": visit.map(|visit| format!("{:.0}", visit.started)),
            "rehearsal": self.setup.rehearsal,
            "municipality": place.municipality, "municipality_nl": place.municipality_name.nl, "municipality_fr": place.municipality_name.fr, "road": place.road,
        }));
        row.extend(position_columns("stop_", place.stop));
        row.extend(position_columns("van_", visit.and_then(StoredVisit::recorded_position)));
        let facts = [0, 1].map(|index| {
            visit
                .zip(runs.get(index))
                .map(|(visit, run)| RunFacts::of(visit, run))
                .unwrap_or_default()
        });
        let mean = |read: fn(&Radio) -> Option<f64>| {
            let known = facts.iter().filter_map(|own| read(own.radio()?));
            json!(known.reduce(f64::midpoint))
        };
        row.insert("rsrp".into(), mean(|own| own.rsrp.map(f64::from)));
        row.insert("rsrq".into(), mean(|own| own.rsrq.map(f64::from)));
        row.insert("sinr".into(), mean(|own| own.sinr));
        for (own, number) in facts.iter().zip(1..) {
            row.extend(
                own.columns().into_iter().map(|(name, value)| (format!("{name}_{number}"), value)),
            );
        }
        row
    }

    /// Returns the two runs of the result that counts in this case, or no runs if no result counts.
    pub fn counting_runs<'a>(
        &'a self,
        operator: &OperatorId,
        case: &Case,
    ) -> impl Iterator<Item = (&'a StoredRun, Finding)> + use<'a> {
        let runs = |own: &Attempt| self.visits[own.visit].counting_runs(operator, &own.result);
        case.counting_attempt().map(runs).into_iter().flatten()
    }
}

/// Returns `rows` as CSV. All the rows must have the same keys, which become the headings.
pub fn csv(rows: impl Iterator<Item = Row>) -> Vec<u8> {
    let mut rows = rows.peekable();
    let mut sheet = CsvSheet::new(rows.peek().into_iter().flat_map(Row::keys));
    rows.for_each(|row| sheet.push_row(row.values().map(Cell::from_json)));
    sheet.into_bytes()
}
