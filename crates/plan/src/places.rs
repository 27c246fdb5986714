//! A table of points, from a plan or from anywhere else, with whatever other columns it has.

use std::collections::BTreeMap;
use std::path::Path;

use files::sheet::{Cell, Sheet};
use files::table::{Names, Row, Table, is_named};
use jiff::civil::Date;
use method::{PointId, Position};
use serde::{Deserialize, Serialize};

use crate::Error;

pub(crate) const POINT: Names = &["point", "id", "name", "punt"];
pub(crate) const LAT: Names = &["lat", "latitude"];
pub(crate) const LON: Names = &["lon", "longitude", "lng", "long"];
const STOP_LAT: Names = &["stop_lat", "stop_latitude"];
const STOP_LON: Names = &["stop_lon", "stop_longitude", "stop_lng", "stop_long"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub id: PointId,
    pub position: Position,
    pub stop: Option<Position>,
    /// For a point that is to be measured again on a later day.
    pub not_before: Option<Date>,
    /// These are empty where the table does not have them.
    pub sector: String,
    pub municipality: String,
    pub road: String,
    pub flags: String,
}

impl Place {
    /// Where the vehicle goes.
    pub fn destination(&self) -> Position {
        self.stop.unwrap_or(self.position)
    }
}

/// Returns the id of the first of `points` that is not one of the plan's `own` places, or lies more
/// than a metre from it.
pub fn first_unknown<'a, 'b>(
    own: impl Iterator<Item = &'b Place>,
    mut points: impl Iterator<Item = (&'a PointId, Position)>,
) -> Option<&'a PointId> {
    let own: BTreeMap<_, _> = own.map(|place| (&place.id, place.position)).collect();
    let is_unknown = |&(id, position): &(&PointId, Position)| {
        own.get(id).is_none_or(|there| there.metres_to(position) > 1.0)
    };
    points.find(is_unknown).map(|(id, _)| id)
}

pub struct Places {
    pub places: Vec<Place>,
    headings: Vec<String>,
    /// With their coordinates written plainly.
    rows: Vec<Vec<String>>,
}

impl Places {
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::of(&Table::read(path, &[POINT, LAT, LON])?)
    }

    pub(crate) fn of(table: &Table) -> Result<Self, Error> {
        let (id_at, point_at) =
            (table.required(POINT), [LAT, LON].map(|names| table.required(names)));
        let stop_at = match (table.column(STOP_LAT)?, table.column(STOP_LON)?) {
            (Some(lat), Some(lon)) => Some([lat, lon]),
            (None, None) => None,
            _ => {
                let words = "it has only one of the columns stop_lat and stop_lon: give both";
                return Err(table.problem_overall(words).into());
            }
        };
        let text_at = [
            table.column(&["sector"])?,
            table.column(&["municipality"])?,
            table.column(&["road"])?,
            table.column(&["flags"])?,
        ];
        let date_at = table.column(&["not_before"])?;
        let dates = date_at.map(|at| table.dates(at)).unwrap_or_default();
        if table.rows.is_empty() || table.rows.len() > crate::MAX_POINTS as usize {
            let words = format!(
                "it has {} points below its header: give 1 to {}",
                table.rows.len(),
                crate::MAX_POINTS
            );
            return Err(table.problem_overall(words).into());
        }

        let (mut places, mut rows, mut seen) = (Vec::new(), Vec::new(), BTreeMap::new());
        for row in &table.rows {
            let mut cells = row.cells.clone();
            let id: PointId = cells[id_at].parse().map_err(|why| table.problem(row, why))?;
            if let Some(earlier) = seen.insert(id.clone(), row.number) {
                return Err(table
                    .problem(
                        row,
                        format!("point {id} is also on row {earlier}: give each point its own id"),
                    )
                    .into());
            }
            let position = position(table, row, point_at, &mut cells)?;
            let has_stop = |at: &[usize; 2]| at.iter().any(|&column| !row.cells[column].is_empty());
            let stop = stop_at
                .filter(has_stop)
                .map(|at| self::position(table, row, at, &mut cells))
                .transpose()?;
            let [sector, municipality, road, flags] =
                text_at.map(|at| at.map(|at| cells[at].clone()).unwrap_or_default());
            let date = date_at.map(|at| &cells[at]).filter(|text| !text.is_empty());
            let not_before = date
                .map(|text| dates.read(text).map_err(|why| table.problem(row, why)))
                .transpose()?;
            places.push(Place {
                id,
                position,
                stop,
                not_before,
                sector,
                municipality,
                road,
                flags,
            });
            rows.push(cells);
        }
        Ok(Self { places, headings: table.headings.clone(), rows })
    }

    /// The same rows in this `order`, each followed by its cells under the `added` headings, which
    /// replace any columns of those names.
    pub fn to_csv(
        &self,
        order: impl Iterator<Item = usize>,
        added: &[&str],
        mut cells: impl FnMut(usize) -> Vec<Cell>,
    ) -> Vec<u8> {
        let kept: Vec<_> = (0..self.headings.len())
            .filter(|&column| !is_named(&self.headings[column], added))
            .collect();
        let mut sheet = Sheet::new(
            kept.iter().map(|&column| self.headings[column].as_str()).chain(added.iter().copied()),
        );
        for index in order {
            sheet.row(
                kept.iter()
                    .map(|&column| Cell::copied(&self.rows[index][column]))
                    .chain(cells(index)),
            );
        }
        sheet.into_bytes()
    }
}

/// Also gives the `cells` a decimal point. A coordinate has no thousands, so any mark is decimal.
fn position(
    table: &Table,
    row: &Row,
    columns: [usize; 2],
    cells: &mut [String],
) -> Result<Position, Error> {
    let [lat, lon] = columns.map(|column| {
        cells[column] = cells[column].trim_end_matches('°').replace(',', ".");
        cells[column].parse().unwrap_or(f64::NAN)
    });
    let [lat_text, lon_text] = columns.map(|column| &row.cells[column]);
    let remedy =
        "give degrees in WGS 84, as in 50.8467 and 4.3525, and see that the two are not swapped";
    let problem = |what| {
        table.problem(row, format!("lat {lat_text:?} and lon {lon_text:?} {what}: {remedy}")).into()
    };
    let position = Position::new(lat, lon).ok_or_else(|| problem("are no position"))?;
    crate::crs::is_in_belgium(position)
        .then_some(position)
        .ok_or_else(|| problem("lie outside Belgium"))
}
