//! From a file to rows of text.

use std::error::Error;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use calamine::{DataRef, Reader, Xlsx};

use super::Row;
use crate::{text, zipped};

/// Statbel's population is 3 MB as text, and 12 MB as an unpacked workbook.
const LARGEST_TEXT: u64 = 64 << 20;
const LARGEST_WORKBOOK: u64 = 256 << 20;
const MOST_CELLS: usize = 10_000_000;
const SEPARATORS: [u8; 4] = *b",;\t|";

type Failure = Box<dyn Error>;

/// The rows that are not empty.
pub(super) struct Grid {
    /// The sheet, or the file in a zip.
    pub part: Option<String>,
    pub rows: Vec<Row>,
}

/// Every grid in the file. Text is split at the first separator with which it `fits`.
pub(super) fn read(path: &Path, fits: &dyn Fn(&Grid) -> bool) -> Result<Vec<Grid>, Failure> {
    if !zipped::is_zip(path) {
        return read_text(path, fits);
    }
    if is_workbook(path)? {
        return read_workbook(path);
    }
    let (folder, mut grids) = (tempfile::tempdir()?, Vec::new());
    for file in zipped::unpack(path, &["txt", "csv", "tsv", "xlsx"], folder.path(), LARGEST_TEXT)? {
        let inner = if zipped::is_zip(&file) && is_workbook(&file)? {
            read_workbook(&file)?
        } else {
            read_text(&file, fits)?
        };
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        grids
            .extend(inner.into_iter().map(|grid| Grid { part: Some(name.clone().into()), ..grid }));
    }
    Ok(grids)
}

fn is_workbook(path: &Path) -> Result<bool, Failure> {
    let (names, size) = zipped::listing(path)?;
    match names.iter().any(|name| name == "xl/workbook.xml") {
        true if size > LARGEST_WORKBOOK => {
            Err(format!("it unpacks to more than {} MB, the limit", LARGEST_WORKBOOK >> 20).into())
        }
        is_workbook => Ok(is_workbook),
    }
}

fn read_text(path: &Path, fits: &dyn Fn(&Grid) -> bool) -> Result<Vec<Grid>, Failure> {
    let bytes = text::read_bytes(path, LARGEST_TEXT)?;
    if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("this is an old or a protected Excel file: save it as .xlsx or .csv".into());
    }
    let text = text::decode(&bytes);
    for separator in SEPARATORS {
        if !fits(&split(&text, separator, true, super::HEADER_WITHIN)?) {
            continue;
        }
        let grid = split(&text, separator, true, usize::MAX)?;
        // A stray quote swallows the rows after it into one cell.
        let width = grid.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let holds_a_row = |cell: &String| {
            cell.lines().skip(1).any(|line| line.split(char::from(separator)).count() >= width)
        };
        let swallowed = grid.rows.iter().any(|row| row.cells.iter().any(holds_a_row));
        return Ok(vec![if swallowed {
            split(&text, separator, false, usize::MAX)?
        } else {
            grid
        }]);
    }
    Ok(Vec::new())
}

fn split(text: &str, separator: u8, quoting: bool, most_rows: usize) -> Result<Grid, Failure> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .quoting(quoting)
        .from_reader(text.as_bytes());
    let (mut rows, mut cells) = (Vec::new(), 0);
    for record in reader.into_records() {
        let record = record?;
        cells += record.len();
        if cells > MOST_CELLS {
            return Err(too_many_cells());
        }
        // The reader's position lies before any empty lines that it skipped.
        let skipped = |at: &csv::Position| {
            text[at.byte() as usize..].bytes().take_while(|&byte| byte == b'\n').count()
        };
        let number = record.position().map_or(0, |at| at.line() as usize + skipped(at));
        rows.extend(
            Some(Row { number, cells: record.iter().map(tidy).collect() })
                .filter(|row| row.cells.iter().any(|cell| !cell.is_empty())),
        );
        if rows.len() == most_rows {
            break;
        }
    }
    Ok(Grid { part: None, rows })
}

/// Cell by cell: a range would take memory for all the empty space up to a far corner.
fn read_workbook(path: &Path) -> Result<Vec<Grid>, Failure> {
    let mut workbook = Xlsx::new(BufReader::new(File::open(path)?))?;
    let (mut grids, mut cells) = (Vec::new(), 0);
    for sheet in workbook.sheet_names() {
        let Ok(mut reader) = workbook.worksheet_cells_reader(&sheet) else { continue };
        let mut rows: Vec<Row> = Vec::new();
        while let Some(cell) = reader.next_cell()? {
            let (number, column) =
                (cell.get_position().0 as usize + 1, cell.get_position().1 as usize);
            let text = match cell.get_value() {
                DataRef::Empty => continue,
                DataRef::Float(value) if value.abs() >= 1e15 => format!("{value:E}"),
                // Excel takes 6.1 for the sixth of January. Its serial number is no speed.
                DataRef::DateTime(date) => {
                    let (year, month, day, ..) = date.to_ymd_hms_milli();
                    format!("{year}-{month:02}-{day:02}")
                }
                other => tidy(&calamine::Data::from(other.clone()).to_string()),
            };
            if rows.last().is_none_or(|row| row.number != number) {
                rows.push(Row { number, cells: Vec::new() });
            }
            if let Some(row) = rows.last_mut().filter(|row| row.cells.len() <= column) {
                cells += column + 1 - row.cells.len();
                if cells > MOST_CELLS {
                    return Err(too_many_cells());
                }
                row.cells.resize(column, String::new());
                row.cells.push(text);
            }
        }
        rows.retain(|row| row.cells.iter().any(|cell| !cell.is_empty()));
        grids.push(Grid { part: Some(format!("sheet {sheet}")), rows });
    }
    Ok(grids)
}

fn too_many_cells() -> Failure {
    format!("it has more than {MOST_CELLS} cells, the limit").into()
}

/// Without padding, and without the tricks that keep a spreadsheet from mangling text.
fn tidy(cell: &str) -> String {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{200b}".contains(c));
    let quoted = cell
        .strip_prefix('=')
        .unwrap_or(cell)
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    let guarded = cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@']));
    quoted.filter(|inner| !inner.contains('"')).or(guarded).unwrap_or(cell).into()
}
