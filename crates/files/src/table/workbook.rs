//! Reads the sheets of an Excel workbook (`.xlsx`).

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::grid::{Failure, Grid, LimitUsage};
use crate::zipped;

const MAX_SHEETS: usize = 100;

/// Returns whether a zip archive is an `.xlsx` workbook. Fails for other workbook formats.
pub(super) fn is_workbook(bytes: &[u8]) -> Result<bool, Failure> {
    let names = zipped::entry_names(Cursor::new(bytes))?;
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    if has("xl/workbook.bin") || (has("mimetype") && has("content.xml")) {
        return Err("this kind of workbook is not supported: save it as .xlsx or .csv".into());
    }
    Ok(has("xl/workbook.xml"))
}

/// Returns a grid for each worksheet. The cells are read one by one, because reading a range would
/// allocate memory for all empty cells up to the most distant used cell.
pub(super) fn read(bytes: &[u8], usage: &mut LimitUsage) -> Result<Vec<Grid>, Failure> {
    let damaged = |why| format!("this workbook is damaged ({why}): save it again from Excel");
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let (sheets, mut grids) = (workbook.sheet_names(), Vec::new());
    if sheets.len() > MAX_SHEETS {
        let remedy = "save the one that you mean as a file of its own";
        return Err(format!("it has more than {MAX_SHEETS} sheets, the limit: {remedy}").into());
    }
    for sheet in sheets {
        let mut reader = match workbook.worksheet_cells_reader(&sheet) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            reader => reader.map_err(damaged)?,
        };
        let mut grid = Grid::new(Some(format!("sheet {sheet}")), None);
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            let text = match cell.value {
                // Scripts can write a formula without calculating its value. Such a cell must not
                // be mistaken for an empty one.
                DataRef::Empty if cell.formula.is_some() => "=(a formula without its value)".into(),
                DataRef::Empty => continue,
                DataRef::Float(value) if value.abs() >= 1e15 => format!("{value:E}"),
                // Excel can convert 6.1 to the sixth of January. The cell is returned as a date, so
                // that its serial number is not mistaken for a speed.
                DataRef::DateTime(date) => {
                    let (year, month, day, ..) = date.to_ymd_hms_milli();
                    format!("{year}-{month:02}-{day:02}")
                }
                other => calamine::Data::from(other).to_string(),
            };
            grid.add_cell((cell.pos.0 as usize + 1, cell.pos.1 as usize), &text, usage)?;
        }
        grids.push(grid);
    }
    Ok(grids)
}
