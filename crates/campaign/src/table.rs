//! Tables of results: those from other systems, and the campaign's own.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use files::sheet::{Cell, Sheet};
use files::table::{Error, Names, Table};
use jiff::civil::Date;
use journal::StoredRun;
use method::{Count, Operator, OperatorId, Outcome, Speed, Standing};
use serde_json::{Map, Value, json};
use unicode_normalization::UnicodeNormalization;

use crate::{Campaign, Case, OperatorVerdict, Point, Verdicts};

const POINT: Names = &["point"];
const OPERATOR: Names = &["operator"];
const SPEEDS: [Names; 2] = [&["mbps_1"], &["mbps_2"]];

/// The verdicts of the operators in a table, whose results are taken as reviewed.
pub fn verdicts(path: &Path, operators: &[Operator], on: Date) -> Result<Verdicts, Error> {
    let table = Table::read(path, &[POINT, OPERATOR, SPEEDS[0], SPEEDS[1]])?;
    let (point_at, operator_at, speeds_at) = (
        table.required(POINT),
        table.required(OPERATOR),
        SPEEDS.map(|names| table.required(names)),
    );
    let numbers = table.numbers(&speeds_at);
    // For each operator and point: its row, and whether it is covered.
    let mut results: BTreeMap<usize, BTreeMap<String, (usize, Option<bool>)>> = BTreeMap::new();
    for row in &table.rows {
        let (point, name) = (row.cells[point_at].as_str(), &row.cells[operator_at]);
        if point.is_empty() {
            return Err(table.problem(row, "it has no point: fill it in, or remove the row"));
        }
        let is_named = |operator: &Operator| {
            [operator.id.as_str(), &operator.name].iter().any(|own| own.eq_ignore_ascii_case(name))
        };
        let known =
            || operators.iter().map(|operator| operator.id.as_str()).collect::<Vec<_>>().join(", ");
        let index = operators.iter().position(is_named).ok_or_else(|| {
            table.problem(row, format!("unknown operator {name:?}: write one of {}", known()))
        })?;
        let speed = |cell: &String| {
            let speed = numbers.decimal(cell).and_then(|mbps| {
                Speed::from_mbps(mbps).ok_or(format!("{cell:?} is negative or too large"))
            });
            speed.map_err(|why| {
                table.problem(
                    row,
                    format!("the speed {why}. Give Mbit/s, or leave it empty for a missing result"),
                )
            })
        };
        let [first, second] = speeds_at.map(|column| {
            Some(&row.cells[column]).filter(|cell| !cell.is_empty()).map(speed).transpose()
        });
        let covered =
            first?.zip(second?).map(|pair| operators[index].mbps.is_reached_by(pair.into()));
        if let Some((earlier, _)) =
            results.entry(index).or_default().insert(as_it_looks(point), (row.number, covered))
        {
            return Err(table.problem(row, format!("point {point} with {name} is repeated from row {earlier}: keep the result that counts")));
        }
    }
    let points: BTreeSet<_> = results.values().flat_map(BTreeMap::keys).collect();
    if points.is_empty() {
        return Err(table.problem_overall("it has no results below its header"));
    }
    let verdict = |(&index, own): (&usize, &BTreeMap<_, (usize, Option<bool>)>)| {
        let mut count = Count::default();
        points
            .iter()
            .for_each(|&point| count.add(own.get(point).and_then(|result| result.1), false));
        let judgement = count.judge(operators[index].share_on(on));
        (
            operators[index].id.clone(),
            OperatorVerdict { first_results: judgement.clone(), judgement },
        )
    };
    // Our own tables say so when they are of a rehearsal.
    let rehearsal = table.column(&["rehearsal"])?.is_some_and(|column| {
        let says_yes = |cell: &str| {
            ["true", "waar", "vrai", "yes", "1"].iter().any(|yes| cell.eq_ignore_ascii_case(yes))
        };
        table.rows.iter().any(|row| says_yes(&row.cells[column]))
    });
    Ok(Verdicts { on, rehearsal, operators: results.iter().map(verdict).collect() })
}

/// Ids that differ only in the kind of space, or in how an accent is stored, name one point.
fn as_it_looks(id: &str) -> String {
    id.split_whitespace().collect::<Vec<_>>().join(" ").nfc().collect()
}

impl Campaign {
    /// A row for each point and each of `operators`. `verdict --results` reads it back.
    pub fn result_rows(&self, operators: &[&OperatorId]) -> Vec<Map<String, Value>> {
        let cases = self.points.iter().flat_map(|point| {
            operators.iter().filter_map(move |&id| Some((point, id, point.cases.get(id)?)))
        });
        cases.map(|(point, id, case)| self.result_row(point, id, case)).collect()
    }

    fn result_row(
        &self,
        Point { place, .. }: &Point,
        operator: &OperatorId,
        case: &Case,
    ) -> Map<String, Value> {
        let (attempt, visit) =
            case.counting().map(|attempt| (attempt, &self.visits[attempt.visit])).unzip();
        let speeds: Vec<_> =
            self.counting_runs(operator, case).map(|stored| stored.run.finding.mbps).collect();
        let doubts = attempt.map(|attempt| {
            attempt.result.doubts.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ")
        });
        let standing = match case.standing {
            Standing::Missing => "missing",
            Standing::ToReview(_) => "to_review",
            Standing::ToMeasureAgain(_) => "to_measure_again",
            Standing::Settled(_) => "settled",
        };
        let row = json!({
            "point": place.id, "operator": operator, "mbps_1": speeds.first(), "mbps_2": speeds.get(1),
            "mbps": attempt.map(|attempt| attempt.result.mbps), "result": attempt.map(|attempt| attempt.result.result),
            "standing": standing, "first_result": case.first().map(|first| first.result.result), "doubts": doubts,
            "sector": place.sector, "lat": place.position.lat, "lon": place.position.lon,
            "visit": visit.map(|visit| &visit.id), "started": visit.map(|visit| format!("{:.0}", visit.started)),
            "rehearsal": self.setup.rehearsal,
        });
        row.as_object().cloned().unwrap_or_default()
    }

    /// The two runs of the result that counts.
    pub fn counting_runs<'a>(
        &'a self,
        operator: &'a OperatorId,
        case: &Case,
    ) -> impl Iterator<Item = &'a StoredRun> + use<'a> {
        let runs = case.counting().map_or(&[][..], |attempt| &self.visits[attempt.visit].runs);
        runs.iter().filter(move |stored| {
            stored.run.operator == *operator && stored.run.finding.outcome != Outcome::Void
        })
    }
}

/// Rows that all have the same keys.
pub fn csv(rows: &[Map<String, Value>]) -> Vec<u8> {
    let mut sheet = Sheet::new(rows.first().into_iter().flat_map(Map::keys));
    rows.iter().for_each(|row| sheet.row(row.values().map(Cell::of_json)));
    sheet.into_bytes()
}
