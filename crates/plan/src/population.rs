//! Reads Statbel's table of the population of each statistical sector.

use std::collections::BTreeMap;
use std::path::Path;

use files::table::{ColumnNames, Table};

use crate::Error;

const CODE: ColumnNames = &["CD_SECTOR"];
const COUNT: ColumnNames = &["TOTAL", "POPULATION", "MS_POPULATION"];
const MUNICIPALITY: ColumnNames = &["CD_REFNIS", "CD_MUNTY_REFNIS"];
/// The maximum population of one sector. No real sector comes near it.
const MAX_PEOPLE: u64 = 100_000_000;

pub(crate) struct Row {
    pub people: u64,
    /// The NIS code of the sector's municipality. The sector's code does not always begin with it.
    pub municipality: String,
    pub number: usize,
}

/// Reads the population file, and returns its rows by sector code in upper case.
pub(crate) fn read(path: &Path) -> Result<BTreeMap<String, Row>, Error> {
    let table = Table::read(path, &[CODE, COUNT])?;
    let (code_at, count_at, municipality_at) =
        (table.required_column(CODE), table.required_column(COUNT), table.column(MUNICIPALITY)?);
    let numbers = table.number_format(&[count_at]);
    let municipalities = table.number_format(municipality_at.as_slice());
    let (mut rows, mut sum) = (BTreeMap::<String, Row>::new(), 0);
    for row in &table.rows {
        let code = row.cells[code_at].to_uppercase();
        let problem = |words: String| Error::from(table.row_error(row, words));
        let people = numbers.parse_integer(&row.cells[count_at]).and_then(|people| {
            match people > MAX_PEOPLE {
                true => Err(format!("{people} is more than the population of Belgium")),
                false => Ok(people),
            }
        });
        if code.is_empty() || code.contains("TOTA") {
            // A row that holds the sum of the rows above it is a total that a user added.
            if people == Ok(sum) {
                continue;
            }
            return Err(problem("it has no sector code: add one, or remove the row".into()));
        }
        let people = people.map_err(|why| {
            problem(format!("the count of sector {code}: {why}. Give its number of people"))
        })?;
        // Spreadsheets mistake 560 real codes, such as 11002E122, for numbers in scientific
        // notation.
        if code.contains("E+")
            || (code.contains('E') && code.get(1..2).is_some_and(|mark| ".,".contains(mark)))
        {
            return Err(problem(format!(
                "a spreadsheet has turned this sector's code into the number {code}. Use Statbel's file as it was downloaded"
            )));
        }
        let municipality = match municipality_at
            .map(|at| &row.cells[at])
            .filter(|own| !own.is_empty())
        {
            Some(cell) => (municipalities.parse_integer(cell).map(|number| format!("{number:05}")))
                .map_err(|_| {
                    problem(format!("{cell:?} is not a municipality's code, such as 11001"))
                })?,
            None => code.chars().take(5).collect(),
        };
        if let Some(earlier) =
            rows.insert(code.clone(), Row { people, municipality, number: row.number })
        {
            return Err(problem(format!(
                "sector {code} is also on row {}: keep one row for each sector",
                earlier.number
            )));
        }
        sum += people;
    }
    match rows.is_empty() {
        true => Err(table.table_error("it has no sectors below its header").into()),
        false => Ok(rows),
    }
}
