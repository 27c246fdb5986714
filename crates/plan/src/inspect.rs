//! Checks that nobody has edited a plan's tables, before vans are sent to their points.

use std::path::{Path, PathBuf};

use roads::MAX_STOP_M;

use crate::places::{Place, PointTable};
use crate::{Error, Plan, PlanFolder, Progress, verify};

/// The largest difference, in metres, that rounding can cause between two columns of one table.
const ROUNDING_M: f64 = 1.0;
/// The largest relative difference between two ways of calculating a distance.
const DISTANCE_TOLERANCE: f64 = 0.01;

/// Checks the plan's tables against each other, and repeats the draw if Statbel's files are
/// `given` or are still where the draw read them. Returns whether the draw was repeated.
pub async fn inspect(
    folder: &PlanFolder,
    given: [Option<PathBuf>; 2],
    progress: Progress<'_>,
) -> Result<bool, Error> {
    let plan = folder.read_plan()?;
    for (points, stops) in PlanFolder::POINTS.into_iter().zip(PlanFolder::STOPS) {
        let [points, stops] = [points, stops].map(|name| folder.0.join(name));
        let drawn = PointTable::read(&points)?;
        check_coordinates(&points, &drawn, &plan)?;
        if stops.exists() {
            check_stops(&stops, &PointTable::read(&stops)?, &drawn.places)?;
        }
    }
    let is_there = plan.sectors_file.is_file() && plan.population_file.is_file();
    if !is_there && given.iter().all(Option::is_none) {
        return Ok(false);
    }
    verify(folder, given, None, progress).await.map(|_| true)
}

/// Checks each point's `lat` and `lon` against its `x` and `y`, if the table has those.
fn check_coordinates(path: &Path, table: &PointTable, plan: &Plan) -> Result<(), Error> {
    let to_wgs84 = plan.terms.crs.wgs84_converter();
    for (index, Place { id, position, .. }) in table.places.iter().enumerate() {
        let Some((x, y)) = table.number(index, "x").zip(table.number(index, "y")) else { break };
        let converted = (x + y).is_finite().then(|| to_wgs84([x, y])).flatten();
        if !converted.is_some_and(|there| there.metres_to(*position) <= ROUNDING_M) {
            let problem = format!(
                "the lat and lon of point {id} do not match its x and y, so the table was changed after the draw. Put back the file that `roofbox plan draw` wrote"
            );
            return Err(Error::in_file(path, problem));
        }
    }
    Ok(())
}

/// Checks that a table of stops holds the `drawn` points, and that each moved stop has a reason.
fn check_stops(path: &Path, table: &PointTable, drawn: &[Place]) -> Result<(), Error> {
    const FIND_AGAIN: &str = "remove both tables of stops and run `roofbox plan roads` again";
    let fail = |problem| Err(Error::in_file(path, problem));
    if table.places.len() != drawn.len() {
        let (listed, wanted) = (table.places.len(), drawn.len());
        return fail(format!("it has {listed} points, and should have {wanted}: {FIND_AGAIN}"));
    }
    for (index, (place, drawn)) in table.places.iter().zip(drawn).enumerate() {
        let id = &place.id;
        if *id != drawn.id || place.position.metres_to(drawn.position) > ROUNDING_M {
            return fail(format!("point {id} differs from the drawn point: {FIND_AGAIN}"));
        }
        let metres = place.position.metres_to(place.destination());
        let is_as_found =
            |found: f64| (metres - found).abs() <= ROUNDING_M + DISTANCE_TOLERANCE * metres;
        let problem = match table.number(index, "distance_m") {
            _ if !place.stop_reason.trim().is_empty() => continue,
            _ if metres > MAX_STOP_M => "which is not where the nearest road can be".into(),
            Some(found) if found.is_nan() => "and its distance_m is not a plain number".into(),
            Some(found) if !is_as_found(found) => format!("but its distance_m is {found}"),
            _ => continue,
        };
        return fail(format!(
            "the stop of point {id} lies {metres:.0} m from its point, {problem}. \
             If you moved it on purpose, write the reason in a column stop_reason. Otherwise {FIND_AGAIN}, with a map that covers the point"
        ));
    }
    Ok(())
}
