//! Reads a work list back, as `plan route` wrote it or a spreadsheet saved it since.

use std::path::Path;
use std::str::FromStr;

use files::table::{Names, Table};
use method::work::{Task, WorkList};
use method::{Parameters, Rules};

use crate::Error;
use crate::places::{LAT, LON, POINT, Places};

const FINGERPRINT: Names = &["fingerprint"];
const SECONDS: Names = &["seconds"];
const BUFFER: Names = &["buffer"];
const RULES: Names = &["rules"];
/// Ten times a campaign.
const MAX_TASKS: usize = 10_000;
const MAX_ROAD_LENGTH: usize = 100;

pub fn read(path: &Path) -> Result<WorkList, Error> {
    let mut table =
        Table::read(path, &[POINT, LAT, LON, FINGERPRINT, SECONDS, BUFFER]).map_err(|why| {
            Error(format!(
                "{why}. `roofbox plan route --depot` and `campaign next` write work lists"
            ))
        })?;
    if table.rows.len() > MAX_TASKS {
        let words = format!("it has more than {MAX_TASKS} points: share them among vehicles");
        return Err(table.problem_overall(words).into());
    }
    repair_ids(&mut table)?;
    let places = Places::of(&table)?.places;
    let is_hash = |text: &String| text.len() == 64 && text.bytes().all(|b| b.is_ascii_hexdigit());
    let plan = on_every_row(&table, FINGERPRINT, is_hash)?;
    let seconds = on_every_row(&table, SECONDS, |n| (1..=Parameters::MAX_SECONDS).contains(n))?;
    let buffer = on_every_row(&table, BUFFER, |_| true)?;

    let rules = rules_in(&table)?.unwrap_or(Rules::V1.number());

    let day_at = table.column(&["day"])?;
    let mut tasks = Vec::new();
    for (place, row) in places.into_iter().zip(&table.rows) {
        let day = day_at.map(|at| &row.cells[at]).filter(|text| !text.is_empty()).map(|text| {
            let words = format!("{text:?} is no working day: count them from 1, or leave it empty");
            tidy(text).parse().map_err(|_| table.problem(row, words))
        });
        tasks.push(Task {
            point: place.id,
            day: day.transpose()?,
            position: place.position,
            stop: place.stop,
            road: place
                .road
                .replace(char::is_control, " ")
                .trim()
                .chars()
                .take(MAX_ROAD_LENGTH)
                .collect(),
            not_before: place.not_before,
        });
    }
    Ok(WorkList { plan, parameters: Parameters { seconds, buffer }, rules, tasks })
}

/// Returns the version of the rules that a table of points names, if it has that column.
pub fn read_rules(path: &Path) -> Result<Option<u32>, Error> {
    let table = Table::read(path, &[POINT, LAT, LON])?;
    if table.rows.is_empty() { Ok(None) } else { rules_in(&table) }
}

fn rules_in(table: &Table) -> Result<Option<u32>, Error> {
    table.column(RULES)?.map(|_| on_every_row(table, RULES, |&number| number > 0)).transpose()
}

/// The vehicle has no plan to look an id up in, so one that was damaged would be measured in vain.
fn repair_ids(table: &mut Table) -> Result<(), Error> {
    let at = table.required(POINT);
    let numbers = table.numbers(&[at]);
    for index in 0..table.rows.len() {
        let row = &table.rows[index];
        let id = &row.cells[at];
        if id.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)) {
            continue;
        }
        // As a spreadsheet shows numbers: 42.00, or 1,000.
        let number = numbers.whole(id).map_err(|_| {
            table.problem(row, format!("{id:?} is no id that a plan gives: type it again"))
        })?;
        table.rows[index].cells[at] = format!("{number:04}");
    }
    Ok(())
}

/// In lower case, and without the decimals that a spreadsheet gives a whole number.
fn tidy(cell: &str) -> String {
    let whole = cell
        .split_once(['.', ','])
        .filter(|(_, decimals)| decimals.bytes().all(|digit| digit == b'0'));
    whole.map_or(cell, |(whole, _)| whole).to_lowercase()
}

/// A setting of the campaign. The table has at least one row.
fn on_every_row<T: FromStr>(
    table: &Table,
    column: Names,
    is_valid: impl Fn(&T) -> bool,
) -> Result<T, Error> {
    let (at, name, first) = (table.required(column), column[0], &table.rows[0]);
    let text = tidy(&first.cells[at]);
    if let Some(row) = table.rows.iter().find(|row| tidy(&row.cells[at]) != text) {
        let words = format!(
            "its {name} is not that of row {}: a work list is of one plan, so write it anew",
            first.number
        );
        return Err(table.problem(row, words).into());
    }
    text.parse().ok().filter(is_valid).ok_or_else(|| {
        let words = format!("{text:?} is no {name} that a plan gives: write the list anew");
        table.problem(first, words).into()
    })
}
