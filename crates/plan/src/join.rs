//! Joins people to shapes, and loses nobody silently. The limits are ours.

use std::collections::BTreeMap;

use files::sheet::{Cell, Sheet};
use serde::{Deserialize, Serialize};

use crate::population::Row;
use crate::shapes::{Shape, Shapes, is_unplaced};
use crate::{Crs, DrawRequest, Error};

/// Of the people, one in so many may lack a shape: 0.05%.
const PEOPLE_WITHOUT_SHAPE: u64 = 2000;
/// Of the shapes, one in so many may lack a row: 10%.
const SHAPES_WITHOUT_ROW: usize = 10;

pub(crate) struct Sector {
    pub code: String,
    pub municipality: String,
    pub people: u64,
    pub shape: Shape,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub rows: usize,
    pub people: u64,
    pub shapes: usize,
    /// Where the shapes are in metres.
    pub area_km2: Option<f64>,
    /// Those from whom the points are drawn.
    pub people_in_plan: u64,
    /// In the `ZZZZ` rows, which Statbel places in no sector.
    pub people_unplaced: u64,
    pub people_without_shape: u64,
    pub rows_without_shape: usize,
    pub shapes_without_row: usize,
    /// With a row that says 0.
    pub shapes_without_people: usize,
}

pub(crate) struct Joined {
    /// Every shape, by code.
    pub sectors: Vec<Sector>,
    pub summary: Summary,
    /// Each sector that no point can fall in, and why.
    pub left_out: Sheet,
}

pub(crate) fn join(
    shapes: Shapes,
    mut rows: BTreeMap<String, Row>,
    request: &DrawRequest,
) -> Result<Joined, Error> {
    let remedy = "which has five digits and then four characters, as in 11001A00-";
    if let Some((code, row)) = garbled(&rows, &shapes.by_code) {
        return Err(Error(format!(
            "{}, row {}: {code:?} is no sector code, {remedy}. Mend it, or download the file again",
            request.population.display(),
            row.number
        )));
    }
    if let Some((code, _)) = garbled(&shapes.by_code, &rows) {
        let words =
            format!("{code:?} is no sector code, {remedy}. Mend it, or download the file again");
        return Err(Error::in_file(&request.sectors, words));
    }
    let area: f64 = shapes.by_code.values().map(|shape| shape.area).sum();
    let mut summary = Summary {
        rows: rows.len(),
        people: rows.values().map(|row| row.people).sum(),
        shapes: shapes.by_code.len(),
        area_km2: (shapes.crs != Crs::Wgs84).then_some((area / 1e4).round() / 100.0),
        ..Summary::default()
    };
    let mut left_out = Sheet::new(["sector", "people", "why"]);
    let mut leave_out = |code: &str, people: Option<u64>, why| {
        left_out.row([Cell::text(Some(code)), Cell::text(people), Cell::text(Some(why))])
    };

    let (mut sectors, mut without_row) = (Vec::new(), Vec::new());
    for (code, shape) in shapes.by_code {
        let row = rows.remove(&code);
        let people = row.as_ref().map(|row| row.people);
        match people {
            None => without_row.push(code.clone()),
            Some(0) => summary.shapes_without_people += 1,
            Some(people) => summary.people_in_plan += people,
        }
        if people.unwrap_or(0) == 0 {
            leave_out(
                &code,
                people,
                if people.is_some() { "nobody lives there" } else { "shape without a row" },
            );
        }
        let municipality =
            row.map_or_else(|| code.chars().take(5).collect(), |row| row.municipality);
        sectors.push(Sector { code, municipality, people: people.unwrap_or(0), shape });
    }
    for (code, Row { people, .. }) in &rows {
        leave_out(
            code,
            Some(*people),
            if is_unplaced(code) {
                "placed in no sector by Statbel"
            } else {
                "row without a shape"
            },
        );
    }
    let (unplaced, without_shape): (Vec<_>, Vec<_>) =
        rows.iter().partition(|(code, _)| is_unplaced(code));
    let people = |rows: &[(&String, &Row)]| rows.iter().map(|(_, row)| row.people).sum();
    (summary.people_unplaced, summary.people_without_shape) =
        (people(&unplaced), people(&without_shape));
    (summary.rows_without_shape, summary.shapes_without_row) =
        (without_shape.len(), without_row.len());

    let largest =
        without_shape.iter().max_by_key(|(_, row)| row.people).map_or("", |(code, _)| code);
    check(&summary, request.partial, without_row.first().map_or("", String::as_str), largest)
        .map_err(Error)?;
    Ok(Joined { sectors, summary, left_out })
}

/// A code that does not have Statbel's form, where all those of the `other` file do. Its people
/// would pass for the few that have no shape.
fn garbled<'a, T, U>(
    own: &'a BTreeMap<String, T>,
    other: &BTreeMap<String, U>,
) -> Option<(&'a String, &'a T)> {
    let has_form = |code: &String| {
        code.len() == 9
            && code.bytes().take(5).all(|byte| byte.is_ascii_digit())
            && code.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    let suspect = own.iter().find(|(code, _)| !has_form(code) && !is_unplaced(code));
    suspect.filter(|_| other.keys().all(|code| has_form(code) || is_unplaced(code)))
}

/// The codes are examples of a shape without a row, and of a row without a shape.
fn check(summary: &Summary, partial: bool, shape: &str, row: &str) -> Result<(), String> {
    let &Summary { shapes, shapes_without_row, people_without_shape, people_in_plan, .. } = summary;
    let placed = people_in_plan + people_without_shape;
    if shapes_without_row * SHAPES_WITHOUT_ROW > shapes {
        Err(format!(
            "{shapes_without_row} of {shapes} shapes have no row in the population, such as {shape}. That is a mix of two \
             years' sector codes: Statbel redrew them in 2025. Download both files for the same year"
        ))
    } else if !partial && people_without_shape * PEOPLE_WITHOUT_SHAPE > placed {
        Err(format!(
            "{people_without_shape} people ({:.2}%) live in sectors that have no shape, such as {row}, and at most 0.05% may. \
             Use the national shapes of the population's year, or add --partial to plan a region",
            100.0 * people_without_shape as f64 / placed as f64
        ))
    } else if people_in_plan == 0 {
        Err("nobody lives in these shapes: check that both files are of the same area".into())
    } else {
        Ok(())
    }
}
