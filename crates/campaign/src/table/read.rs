//! Judging a table of results. Every id in it counts towards N, so none may be doubtful.

use std::collections::BTreeMap;
use std::path::Path;

use files::table::{Error, Names, Numbers, Row, Table};
use jiff::civil::Date;
use method::{Count, Operator, PointId, Speed};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::{OperatorVerdict, Verdicts};

const POINT: Names = &["point"];
const OPERATOR: Names = &["operator"];
const SPEEDS: [Names; 2] = [&["mbps_1"], &["mbps_2"]];
/// No phone is so fast. Such a number is in another unit, a date, or has lost its decimal mark.
const MAX_MBPS: f64 = 10_000.0;

/// By the operator's index: the row, and whether the point is covered.
type Results<'a> = BTreeMap<usize, (&'a Row, Option<bool>)>;

/// The verdicts of the operators in a table, whose results are taken as reviewed.
pub fn verdicts(path: &Path, operators: &[Operator], on: Date) -> Result<Verdicts, Error> {
    let table = Table::read(path, &[POINT, OPERATOR, SPEEDS[0], SPEEDS[1]])?;
    let points = points(&table, operators)?;
    refuse_look_alikes(&table, &points)?;
    let verdict = |(index, operator): (usize, &Operator)| {
        points.values().find(|results| results.contains_key(&index))?;
        let mut count = Count::default();
        for results in points.values() {
            count.add(results.get(&index).and_then(|&(_, covered)| covered), false);
        }
        let judgement = count.judge(operator.share_on(on));
        Some((operator.id.clone(), OperatorVerdict { first_results: judgement.clone(), judgement }))
    };
    let operators = operators.iter().enumerate().filter_map(verdict).collect();
    Ok(Verdicts { on, rules: method::Rules::NEWEST, rehearsal: is_rehearsal(&table)?, operators })
}

fn points<'a>(
    table: &'a Table,
    operators: &[Operator],
) -> Result<BTreeMap<PointId, Results<'a>>, Error> {
    let [point_at, operator_at] = [POINT, OPERATOR].map(|names| table.required(names));
    let speeds_at = SPEEDS.map(|names| table.required(names));
    let numbers = table.numbers(&speeds_at);
    let names: BTreeMap<_, _> = (operators.iter().enumerate())
        .flat_map(|(index, own)| [own.id.as_str(), &own.name].map(|name| (normalised(name), index)))
        .collect();
    let mut points: BTreeMap<PointId, Results<'_>> = BTreeMap::new();
    for row in &table.rows {
        let (point, name) = (&row.cells[point_at], &row.cells[operator_at]);
        if point.is_empty() {
            return Err(table.problem(row, "it has no point: fill it in, or remove the row"));
        }
        let id = point.parse::<PointId>().and_then(|_| normalised(point).parse());
        let id = id.map_err(|why| table.problem(row, why))?;
        let &index = names.get(&normalised(name)).ok_or_else(|| {
            let known: Vec<_> = operators.iter().map(|operator| operator.id.as_str()).collect();
            table.problem(
                row,
                format!("unknown operator {name:?}: write one of {}", known.join(", ")),
            )
        })?;
        let [first, second] = speeds_at.map(|at| {
            speed(&row.cells[at], numbers).map_err(|why| {
                let remedy = "Give Mbit/s, or leave it empty for a missing result";
                table.problem(row, format!("the speed {why}. {remedy}"))
            })
        });
        let covered =
            first?.zip(second?).map(|pair| operators[index].mbps.is_reached_by(pair.into()));
        if let Some((earlier, _)) = points.entry(id).or_default().insert(index, (row, covered)) {
            let words = format!(
                "point {point} with {name} is repeated from row {}, which has {}: keep the result that counts",
                earlier.number, earlier.cells[point_at]
            );
            return Err(table.problem(row, words));
        }
    }
    match points.is_empty() {
        true => Err(table.problem_overall("it has no results below its header")),
        false => Ok(points),
    }
}

fn speed(cell: &str, numbers: Numbers) -> Result<Option<Speed>, String> {
    if cell.is_empty() {
        return Ok(None);
    }
    match numbers.decimal(cell)? {
        mbps if mbps > MAX_MBPS => Err(format!(
            "{cell:?} is more than any phone reaches: is it in another unit, or has a spreadsheet dropped its decimal mark or made a date of it?"
        )),
        mbps => Speed::from_mbps(mbps).map(Some).ok_or(format!("{cell:?} is negative")),
    }
}

/// Ids that differ only in letter case, in the kind of space, or in how an accent is stored, are one.
fn normalised(id: &str) -> String {
    id.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase().nfc().collect()
}

/// A damaged id splits a point in two, each with the results that the other lacks. Two that both
/// have a row for some operator are meant to differ.
fn refuse_look_alikes(table: &Table, points: &BTreeMap<PointId, Results<'_>>) -> Result<(), Error> {
    let at = table.required(POINT);
    let mut seen = BTreeMap::new();
    for (id, results) in points {
        for simplified in simplified_forms(id.as_str()) {
            let other: &Results<'_> = seen.entry(simplified).or_insert(results);
            let rows = [results, other].map(|results| results.values().next().map(|own| own.0));
            if let [Some(row), Some(like)] = rows
                && !results.keys().any(|operator| other.contains_key(operator))
            {
                let words = format!(
                    "point {:?} may be {:?} of row {}: write them alike. If they are two points, give each a row for every operator",
                    row.cells[at], like.cells[at], like.number
                );
                return Err(table.problem(row, words));
            }
        }
    }
    Ok(())
}

/// What is left of an id whatever an encoding, a typist or a number format did to it: once without
/// its accents, and once without its accented letters.
fn simplified_forms(id: &str) -> [String; 2] {
    let without_accents: String = id.nfd().filter(|&c| !is_combining_mark(c)).collect();
    [without_accents.as_str(), id].map(|id| {
        let whole = id.rsplit_once(['.', ',']).filter(|(_, rest)| ["0", "00"].contains(rest));
        let letters = whole.map_or(id, |(whole, _)| whole).chars();
        letters.filter(char::is_ascii_alphanumeric).skip_while(|&c| c == '0').collect()
    })
}

/// Our own tables say so when they are of a rehearsal. A spreadsheet translates the word.
fn is_rehearsal(table: &Table) -> Result<bool, Error> {
    let Some(at) = table.column(&["rehearsal"])? else { return Ok(false) };
    table.rows.iter().try_fold(false, |any, row| match row.cells[at].to_lowercase().as_str() {
        "true" | "waar" | "vrai" | "wahr" | "yes" | "ja" | "oui" | "1" => Ok(true),
        "false" | "onwaar" | "faux" | "falsch" | "no" | "nee" | "nein" | "non" | "0" | "" => {
            Ok(any)
        }
        other => Err(table.problem(row, format!("rehearsal is {other:?}: write true or false"))),
    })
}
