//! Reads and writes tables of points. A table may come from a plan or from any other source, and
//! its extra columns are preserved.

use std::collections::BTreeMap;
use std::path::Path;

use files::sheet::{Cell, CsvSheet};
use files::table::{ColumnNames, Row, Table, heading_matches};
use jiff::civil::Date;
use method::{PointId, Position};
use roads::MAX_STOP_M;
use serde::{Deserialize, Serialize};

use crate::{Error, MunicipalityName};

pub(crate) const POINT: ColumnNames = &["point", "id", "name", "punt"];
pub(crate) const LAT: ColumnNames = &["lat", "latitude"];
pub(crate) const LON: ColumnNames = &["lon", "longitude", "lng", "long"];
const STOP_LAT: ColumnNames = &["stop_lat", "stop_latitude"];
const STOP_LON: ColumnNames = &["stop_lon", "stop_longitude", "stop_lng", "stop_long"];

/// One row of a table of points.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    /// The point's id, which is unique within the table.
    pub id: PointId,
    /// The position of the point itself.
    pub position: Position,
    /// The nearest place on a drivable road. It is `None` if the table gives no stop.
    pub stop: Option<Position>,
    /// The earliest day on which the point may be measured. It is set for a point that must be
    /// measured again on a later day.
    pub not_before: Option<Date>,
    /// The code of the statistical sector. It is empty if the table does not give one.
    pub sector: String,
    /// The NIS code of the municipality. It is empty if the table does not give one.
    pub municipality: String,
    /// The name of the municipality. It is empty if the table does not give one.
    #[serde(default, skip_serializing_if = "MunicipalityName::is_empty")]
    pub municipality_name: MunicipalityName,
    /// The name of the road at the stop. It is empty if the table does not give one.
    pub road: String,
    /// Warnings about the stop, separated by spaces, such as `far` and `track_nearer`. It is empty
    /// if the table gives none.
    pub flags: String,
    /// The reason why the stop was moved by hand. It is empty if the stop was not moved.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub stop_reason: String,
}

impl Place {
    /// Returns where the vehicle must drive: the stop if there is one, and otherwise the point.
    pub fn destination(&self) -> Position {
        self.stop.unwrap_or(self.position)
    }
}

/// Returns the id of the first of `points` that differs from the plan's `own` places. Each of
/// `points` has its id, its position and its stop.
///
/// A point differs if the plan lacks it, or if it or its stop lies more than a metre from the plan's.
/// If the plan has no stop for it, its stop may lie anywhere within [`MAX_STOP_M`].
pub fn first_unknown_point<'a, 'b>(
    own: impl Iterator<Item = &'b Place>,
    mut points: impl Iterator<Item = (&'a PointId, Position, Option<Position>)>,
) -> Option<&'a PointId> {
    let own: BTreeMap<_, _> = own.map(|place| (&place.id, place)).collect();
    let is_unknown = |&(id, position, stop): &(&PointId, Position, Option<Position>)| {
        own.get(id).is_none_or(|place| {
            let tolerance = if place.stop.is_some() { 1.0 } else { MAX_STOP_M };
            place.position.metres_to(position) > 1.0
                || stop.is_some_and(|stop| stop.metres_to(place.destination()) > tolerance)
        })
    };
    points.find(is_unknown).map(|(id, ..)| id)
}

/// A table of points. It keeps the original cells, so that it can be written again with more
/// columns.
pub struct PointTable {
    /// The points, in the order of the table's rows.
    pub places: Vec<Place>,
    headings: Vec<String>,
    /// The original cells of each row, with the coordinates normalised to use a decimal point.
    rows: Vec<Vec<String>>,
}

impl PointTable {
    /// Reads a table of points. Fails if an id occurs twice or a position lies outside Belgium.
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::from_table(&Table::read(path, &[POINT, LAT, LON])?)
    }

    pub(crate) fn from_table(table: &Table) -> Result<Self, Error> {
        let (id_at, point_at) =
            (table.required_column(POINT), [LAT, LON].map(|names| table.required_column(names)));
        let stop_at = match (table.column(STOP_LAT)?, table.column(STOP_LON)?) {
            (Some(lat), Some(lon)) => Some([lat, lon]),
            (None, None) => None,
            _ => {
                let words = "it has only one of the columns stop_lat and stop_lon: give both";
                return Err(table.table_error(words).into());
            }
        };
        let text_at = [
            table.column(&["sector"])?,
            table.column(&["municipality"])?,
            table.column(&["municipality_nl"])?,
            table.column(&["municipality_fr"])?,
            table.column(&["road"])?,
            table.column(&["flags"])?,
            table.column(&["stop_reason"])?,
        ];
        let date_at = table.column(&["not_before"])?;
        let dates = date_at.map(|at| table.date_format(at)).unwrap_or_default();
        if table.rows.is_empty() {
            return Err(table
                .table_error("it has no points below its header: give at least one")
                .into());
        }
        if table.rows.len() > crate::MAX_POINTS as usize {
            let words = format!(
                "it has {} points below its header: give 1 to {}",
                table.rows.len(),
                crate::MAX_POINTS
            );
            return Err(table.table_error(words).into());
        }

        let (mut places, mut rows, mut seen) = (Vec::new(), Vec::new(), BTreeMap::new());
        for row in &table.rows {
            let mut cells = row.cells.clone();
            let id: PointId = cells[id_at].parse().map_err(|why| table.row_error(row, why))?;
            if let Some(earlier) = seen.insert(id.clone(), row.number) {
                return Err(table
                    .row_error(
                        row,
                        format!("point {id} is also on row {earlier}: give each point its own id"),
                    )
                    .into());
            }
            let position = parse_position(table, row, point_at, &mut cells)?;
            let has_stop = |at: &[usize; 2]| at.iter().any(|&column| !row.cells[column].is_empty());
            let stop = stop_at
                .filter(has_stop)
                .map(|at| self::parse_position(table, row, at, &mut cells))
                .transpose()?;
            let [sector, municipality, nl, fr, road, flags, stop_reason] =
                text_at.map(|at| at.map(|at| cells[at].clone()).unwrap_or_default());
            let date = date_at.map(|at| &cells[at]).filter(|text| !text.is_empty());
            let not_before = date
                .map(|text| dates.parse(text).map_err(|why| table.row_error(row, why)))
                .transpose()?;
            places.push(Place {
                id,
                position,
                stop,
                not_before,
                sector,
                municipality,
                municipality_name: MunicipalityName { nl, fr },
                road,
                flags,
                stop_reason,
            });
            rows.push(cells);
        }
        Ok(Self { places, headings: table.headings.clone(), rows })
    }

    /// Returns the number in the column `name` for the point with this `index`. Returns `None` if
    /// the table has no such column, and NaN if the cell holds no number.
    pub(crate) fn number(&self, index: usize, name: &str) -> Option<f64> {
        let column = self.headings.iter().position(|heading| heading_matches(heading, &[name]))?;
        Some(self.rows[index][column].replace(',', ".").parse().unwrap_or(f64::NAN))
    }

    /// Returns the table as CSV, with its rows in the given `order` and with extra columns.
    ///
    /// `added` holds the headings of the extra columns, and `cells` returns their values for the
    /// row with a given index. An existing column with one of those headings is left out.
    pub fn to_csv(
        &self,
        order: impl Iterator<Item = usize>,
        added: &[&str],
        mut cells: impl FnMut(usize) -> Vec<Cell>,
    ) -> Vec<u8> {
        let kept: Vec<_> = (0..self.headings.len())
            .filter(|&column| !heading_matches(&self.headings[column], added))
            .collect();
        let mut sheet = CsvSheet::new(
            kept.iter().map(|&column| self.headings[column].as_str()).chain(added.iter().copied()),
        );
        for index in order {
            sheet.push_row(
                kept.iter()
                    .map(|&column| Cell::from_number_or_text(&self.rows[index][column]))
                    .chain(cells(index)),
            );
        }
        sheet.into_bytes()
    }
}

/// Parses the position in two columns of a row, and rewrites those `cells` with a decimal point. A
/// coordinate never has a thousands separator, so a comma is always a decimal mark.
fn parse_position(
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
        "give degrees in WGS 84, as in 50.8467 and 4.3525, and check that the two are not swapped";
    let problem = |what| {
        table
            .row_error(row, format!("lat {lat_text:?} and lon {lon_text:?} {what}: {remedy}"))
            .into()
    };
    let position = Position::new(lat, lon).ok_or_else(|| problem("are not a position"))?;
    crate::crs::is_in_belgium(position)
        .then_some(position)
        .ok_or_else(|| problem("lie outside Belgium"))
}
