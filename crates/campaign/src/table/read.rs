//! Calculates verdicts from a table of results.
//!
//! Every distinct point id in the table counts towards N, so ids that may be damaged are refused.

use std::collections::BTreeMap;
use std::path::Path;

use files::table::{ColumnNames, Error, NumberFormat, Row, Table};
use jiff::civil::Date;
use method::{Operator, PointCounts, PointId, Speed};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::{OperatorVerdict, Verdicts};

const POINT_COLUMN: ColumnNames = &["point"];
const OPERATOR_COLUMN: ColumnNames = &["operator"];
const SPEED_COLUMNS: [ColumnNames; 2] = [&["mbps_1"], &["mbps_2"]];
/// The highest speed that is accepted, which no phone reaches. A larger number is in another unit,
/// is really a date, or has lost its decimal mark.
const MAX_MBPS: f64 = 10_000.0;

/// The results at one point, by operator index. Each holds the table's row and whether the point is
/// covered, which is `None` if a speed is missing.
type Results<'a> = BTreeMap<usize, (&'a Row, Option<bool>)>;

/// Reads a table of results, and returns the verdict of each operator that occurs in it. The
/// results are treated as already reviewed. `on` is the day whose obligations apply.
pub fn judge_file(path: &Path, operators: &[Operator], on: Date) -> Result<Verdicts, Error> {
    let table =
        Table::read(path, &[POINT_COLUMN, OPERATOR_COLUMN, SPEED_COLUMNS[0], SPEED_COLUMNS[1]])?;
    let points = parse_results_by_point(&table, operators)?;
    refuse_look_alikes(&table, &points)?;
    let verdict = |(index, operator): (usize, &Operator)| {
        points.values().find(|results| results.contains_key(&index))?;
        let mut count = PointCounts::default();
        for results in points.values() {
            count.add(results.get(&index).and_then(|&(_, covered)| covered), false);
        }
        let judgement = count.judge(operator.share_on(on));
        Some((operator.id.clone(), OperatorVerdict { first_results: judgement.clone(), judgement }))
    };
    let operators = operators.iter().enumerate().filter_map(verdict).collect();
    Ok(Verdicts { on, rules: method::Rules::NEWEST, rehearsal: is_rehearsal(&table)?, operators })
}

fn parse_results_by_point<'a>(
    table: &'a Table,
    operators: &[Operator],
) -> Result<BTreeMap<PointId, Results<'a>>, Error> {
    let [point_at, operator_at] =
        [POINT_COLUMN, OPERATOR_COLUMN].map(|names| table.required_column(names));
    let speeds_at = SPEED_COLUMNS.map(|names| table.required_column(names));
    let numbers = table.number_format(&speeds_at);
    let names: BTreeMap<_, _> = (operators.iter().enumerate())
        .flat_map(|(index, own)| {
            [own.id.as_str(), &own.name].map(|name| (normalised_id(name), index))
        })
        .collect();
    let mut points: BTreeMap<PointId, Results<'_>> = BTreeMap::new();
    for row in &table.rows {
        let (point, name) = (&row.cells[point_at], &row.cells[operator_at]);
        if point.is_empty() {
            return Err(table.row_error(row, "it has no point: fill it in, or remove the row"));
        }
        let id = point.parse::<PointId>().and_then(|_| normalised_id(point).parse());
        let id = id.map_err(|why| table.row_error(row, why))?;
        let &index = names.get(&normalised_id(name)).ok_or_else(|| {
            let known: Vec<_> = operators.iter().map(|operator| operator.id.as_str()).collect();
            table.row_error(
                row,
                format!(
                    "unknown operator {name:?}: write one of {}, or remove the row",
                    known.join(", ")
                ),
            )
        })?;
        let [first, second] = speeds_at.map(|at| {
            parse_speed(&row.cells[at], numbers).map_err(|why| {
                let remedy = "Give Mbit/s, or leave it empty for a missing result";
                table.row_error(row, format!("the speed {why}. {remedy}"))
            })
        });
        let covered =
            first?.zip(second?).map(|pair| operators[index].mbps.is_reached_by(pair.into()));
        if let Some((earlier, _)) = points.entry(id).or_default().insert(index, (row, covered)) {
            let words = format!(
                "point {point} with {name} is repeated from row {}, which has {}: keep the result that counts",
                earlier.number, earlier.cells[point_at]
            );
            return Err(table.row_error(row, words));
        }
    }
    match points.is_empty() {
        true => Err(table.table_error("it has no results below its header")),
        false => Ok(points),
    }
}

fn parse_speed(cell: &str, numbers: NumberFormat) -> Result<Option<Speed>, String> {
    if cell.is_empty() {
        return Ok(None);
    }
    match numbers.parse_decimal(cell)? {
        mbps if mbps > MAX_MBPS => Err(format!(
            "{cell:?} is more than any phone reaches: is it in another unit, or has a spreadsheet dropped its decimal mark or turned it into a date?"
        )),
        mbps => Speed::from_mbps(mbps).map(Some).ok_or(format!("{cell:?} is negative")),
    }
}

/// Normalises an id, so that ids are equal if they differ only in letter case, in white space, or
/// in the Unicode encoding of an accent.
fn normalised_id(id: &str) -> String {
    id.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase().nfc().collect()
}

/// Fails if two ids look like damaged versions of each other.
///
/// A damaged id splits one point into two, each of which has the results that the other lacks. If
/// both ids have a row for the same operator, they are taken to be different points.
fn refuse_look_alikes(table: &Table, points: &BTreeMap<PointId, Results<'_>>) -> Result<(), Error> {
    let at = table.required_column(POINT_COLUMN);
    let mut seen = BTreeMap::new();
    for (id, results) in points {
        for simplified in simplified_forms(id.as_str()) {
            let other: &Results<'_> = seen.entry(simplified).or_insert(results);
            let rows = [results, other].map(|results| results.values().next().map(|own| own.0));
            if let [Some(row), Some(like)] = rows
                && !results.keys().any(|operator| other.contains_key(operator))
            {
                let words = format!(
                    "point {:?} may be {:?} of row {}: spell them the same. If they are two points, give each a row for every operator",
                    row.cells[at], like.cells[at], like.number
                );
                return Err(table.row_error(row, words));
            }
        }
    }
    Ok(())
}

/// Returns two simplified forms of an id, which survive the damage that a wrong encoding, a typist
/// or a number format can do. The first form drops the accents, and the second drops the accented
/// letters.
fn simplified_forms(id: &str) -> [String; 2] {
    let without_accents: String = id.nfd().filter(|&c| !is_combining_mark(c)).collect();
    [without_accents.as_str(), id].map(|id| {
        let whole = id.rsplit_once(['.', ',']).filter(|(_, rest)| ["0", "00"].contains(rest));
        let letters = whole.map_or(id, |(whole, _)| whole).chars();
        letters.filter(char::is_ascii_alphanumeric).skip_while(|&c| c == '0').collect()
    })
}

/// Returns whether the table's `rehearsal` column, which roofbox writes in its own tables, is true
/// in any row. A spreadsheet may have translated "true" and "false".
fn is_rehearsal(table: &Table) -> Result<bool, Error> {
    let Some(at) = table.column(&["rehearsal"])? else { return Ok(false) };
    table.rows.iter().try_fold(false, |any, row| match row.cells[at].to_lowercase().as_str() {
        "true" | "waar" | "vrai" | "wahr" | "yes" | "ja" | "oui" | "1" => Ok(true),
        "false" | "onwaar" | "faux" | "falsch" | "no" | "nee" | "nein" | "non" | "0" | "" => {
            Ok(any)
        }
        other => Err(table.row_error(row, format!("rehearsal is {other:?}: write true or false"))),
    })
}
