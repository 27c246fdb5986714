//! Reads and writes the folder that holds a plan.
//!
//! A plan is secret until the campaign ends (§31). Only their owner can read its files, and no file
//! is ever overwritten.

use std::path::{Path, PathBuf};

use files::sheet::{Cell, CsvSheet};
use files::{durable, text};
use serde::{Deserialize, Serialize};

use crate::places::{Place, PointTable};
use crate::{DrawResult, DrawTerms, Error, JoinSummary, Outline, Point, formats};

const FORMAT: u32 = 1;
const PLAN: &str = "plan.json";
const OUTLINE: &str = "outline.json";
const MAX_JSON_BYTES: u64 = 16 << 20;

/// The contents of `plan.json`: everything that is needed to repeat the draw, except Statbel's
/// files themselves.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// The version of the plan format.
    pub format: u32,
    /// The hash of the terms, as [`DrawTerms::fingerprint`] returns it.
    pub fingerprint: String,
    /// The inputs that determine the points.
    #[serde(flatten)]
    pub terms: DrawTerms,
    /// The path from which the draw read the shapes. It is not part of the fingerprint.
    pub sectors_file: PathBuf,
    /// The path from which the draw read the population. It is not part of the fingerprint.
    pub population_file: PathBuf,
    /// The counts that show how well the population matched the shapes.
    pub join: JoinSummary,
    /// Whether the demo invented the sectors and their people. Otherwise they are Statbel's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub invented: bool,
}

impl Plan {
    /// Creates the plan that describes a finished draw, given the paths of its two input files.
    pub fn new(drawn: &DrawResult, sectors_file: &Path, population_file: &Path) -> Self {
        let [sectors_file, population_file] =
            [sectors_file, population_file].map(|path| path.to_string_lossy().as_ref().into());
        let (fingerprint, terms) = (drawn.terms.fingerprint(), drawn.terms.clone());
        Self {
            format: FORMAT,
            fingerprint,
            terms,
            sectors_file,
            population_file,
            join: drawn.summary.clone(),
            invented: false,
        }
    }

    /// Returns the year in the name of the population file, or else in that of the sectors' file.
    /// Statbel puts it there, and nowhere inside.
    pub fn data_year(&self) -> Option<u16> {
        [&self.population_file, &self.sectors_file].into_iter().find_map(|path| {
            let name = path.file_name()?.to_str()?;
            let numbers =
                name.split(|c: char| !c.is_ascii_digit()).filter(|own| [4, 8].contains(&own.len()));
            numbers.filter_map(|own| own[..4].parse().ok()).find(|year| (2001..2100).contains(year))
        })
    }

    /// Parses the text of `plan.json`. Fails if its format is newer than this roofbox can read, or
    /// if its terms do not match its fingerprint.
    pub fn parse(json: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let unreadable = |error| format!("it is not a roofbox plan: {error}");
        let Version { format } = serde_json::from_str(json).map_err(unreadable)?;
        if format > FORMAT {
            return Err(format!(
                "this is plan format {format}, and this roofbox reads up to format {FORMAT}: install a newer roofbox"
            ));
        }
        let plan: Self = serde_json::from_str(json).map_err(unreadable)?;
        let is_valid = plan.terms.fingerprint() == plan.fingerprint
            && (1..=crate::MAX_POINTS).contains(&plan.terms.points);
        is_valid
            .then_some(plan)
            .ok_or("it does not match its own fingerprint: it was changed after the draw".into())
    }
}

/// The path of the folder that holds a plan's files.
pub struct PlanFolder(pub PathBuf);

impl PlanFolder {
    /// The file names of the table of points and the table of reserve points, as `plan draw` writes
    /// them.
    pub const POINTS: [&str; 2] = ["points.csv", "reserve.csv"];
    /// The file names of the same two tables with their stops, as `plan roads` writes them.
    pub const STOPS: [&str; 2] = ["stops.csv", "reserve-stops.csv"];

    /// Fails if the folder already holds a plan. Call this before the draw, which is slow, because
    /// [`PlanFolder::write`] would report the same problem only afterwards.
    pub fn check_unused(&self) -> Result<(), Error> {
        [PLAN, Self::POINTS[0]].iter().try_for_each(|name| refuse_existing(&self.0.join(name)))
    }

    /// Writes all the files of a new plan. `map` is the HTML page that shows the points.
    pub fn write(&self, plan: &Plan, drawn: &DrawResult, map: &str) -> Result<(), Error> {
        let waypoints: Vec<_> =
            drawn.points.iter().map(|point| (point.id.as_str(), point.position)).collect();
        let to_json = |value: serde_json::Result<String>| {
            value.map(|json| Vec::from(json + "\n")).map_err(|error| Error(error.to_string()))
        };
        let files = [
            (Self::POINTS[0], formats::csv(&drawn.points)),
            (Self::POINTS[1], formats::csv(&drawn.reserve)),
            ("points.geojson", formats::geojson(&drawn.points)),
            ("points.gpx", formats::gpx(&waypoints, &[])),
            ("map.html", map.into()),
            ("left-out.csv", drawn.left_out.clone()),
            (OUTLINE, to_json(serde_json::to_string(&drawn.outline))?),
            ("fingerprint.txt", format!("{}\n", plan.fingerprint).into()),
            // This file is written last, so a folder that contains it is complete.
            (PLAN, to_json(serde_json::to_string_pretty(plan))?),
        ];
        write_private(&files.map(|(name, contents)| (self.0.join(name), contents)))
    }

    /// Reads `plan.json` and checks it against its fingerprint.
    pub fn read_plan(&self) -> Result<Plan, Error> {
        if self.0.is_file() {
            let problem = "it is a file: name the plan's folder. For a package, unzip it and name its folder `plan`";
            return Err(Error::in_file(&self.0, problem));
        }
        let path = self.0.join(PLAN);
        let json = text::read(&path, MAX_JSON_BYTES).map_err(|error| {
            Error(format!("{error}. Name the folder that `roofbox plan draw` wrote"))
        })?;
        Plan::parse(&json).map_err(|why| Error::in_file(&path, why))
    }

    /// Returns the names and contents of the plan's files that an operator needs to repeat the
    /// draw. Nothing is written to disk.
    ///
    /// Without `reserve`, the files are those that release 1 wrote, which have no stops either.
    pub fn files_to_repeat_draw(
        plan: &Plan,
        points: &[Place],
        reserve: Option<&[Place]>,
    ) -> Vec<(&'static str, Vec<u8>)> {
        let headings = ["point", "sector", "lat", "lon", "stop_lat", "stop_lon", "stop_reason"];
        let columns = if reserve.is_some() { headings.len() } else { 4 };
        let table = |places: &[Place]| {
            let mut sheet = CsvSheet::new(headings.into_iter().take(columns));
            for Place { id, sector, position, stop, stop_reason, .. } in places {
                let cells = [
                    Cell::text(Some(id)),
                    Cell::text(Some(sector)),
                    Cell::number(Some(position.lat)),
                    Cell::number(Some(position.lon)),
                    Cell::number(stop.map(|stop| stop.lat)),
                    Cell::number(stop.map(|stop| stop.lon)),
                    Cell::text(Some(stop_reason)),
                ];
                sheet.push_row(cells.into_iter().take(columns));
            }
            sheet.into_bytes()
        };
        let tables = Self::POINTS.into_iter().zip([Some(points), reserve]);
        let tables = tables.filter_map(|(name, places)| Some((name, table(places?))));
        [(PLAN, format!("{:#}\n", serde_json::json!(plan)).into())]
            .into_iter()
            .chain(tables)
            .collect()
    }

    /// Reads the outlines of the provinces from `outline.json`.
    pub fn read_outline(&self) -> Result<Outline, Error> {
        let path = self.0.join(OUTLINE);
        serde_json::from_str(&text::read(&path, MAX_JSON_BYTES)?)
            .map_err(|error| Error::in_file(&path, error))
    }

    /// Reads the table of points and the table of reserve points, in that order. They include the
    /// stops if `plan roads` has written those.
    pub fn read_places(&self) -> Result<[PointTable; 2], Error> {
        let [points, reserve] =
            if self.0.join(Self::STOPS[0]).exists() { Self::STOPS } else { Self::POINTS };
        Ok([PointTable::read(&self.0.join(points))?, PointTable::read(&self.0.join(reserve))?])
    }

    /// Checks that each table of points in the folder holds exactly the points of `drawn`, in the
    /// same order and to within a centimetre.
    pub fn check_matches_draw(&self, drawn: &DrawResult) -> Result<(), Error> {
        const A_CENTIMETRE: f64 = 0.01;
        let tables = [Self::POINTS, Self::STOPS]
            .into_iter()
            .flat_map(|names| names.into_iter().zip([&drawn.points, &drawn.reserve]));
        for (name, points) in
            tables.filter(|(name, _)| *name == Self::POINTS[0] || self.0.join(name).exists())
        {
            let path = self.0.join(name);
            let places = PointTable::read(&path)?.places;
            if places.len() != points.len() {
                return Err(Error::in_file(
                    &path,
                    format!("it has {} points, and the draw gives {}", places.len(), points.len()),
                ));
            }
            for (place, Point { id, sector, position, .. }) in places.iter().zip(points) {
                if id.parse().ok().as_ref() != Some(&place.id)
                    || !place.sector.eq_ignore_ascii_case(sector)
                    || place.position.metres_to(*position) > A_CENTIMETRE
                {
                    return Err(Error::in_file(
                        &path,
                        format!(
                            "point {} differs from the draw, which has {id} in {sector} at {position}",
                            place.id
                        ),
                    ));
                }
            }
        }
        Ok(())
    }
}

/// Fails if anything exists at `path`, even a broken symbolic link.
pub fn refuse_existing(path: &Path) -> Result<(), Error> {
    match path.symlink_metadata() {
        Ok(_) => Err(Error::in_file(
            path,
            "it is already there, and a plan's files are never overwritten. Choose another name, or move it away",
        )),
        Err(_) => Ok(()),
    }
}

/// Writes new files that only their owner can read. If any of the files already exists, none is
/// written.
pub fn write_private(files: &[(PathBuf, impl AsRef<[u8]>)]) -> Result<(), Error> {
    files.iter().try_for_each(|(path, _)| refuse_existing(path))?;
    for (path, contents) in files {
        let written = durable::create_folder(durable::parent(path), 0o700)
            .and_then(|()| durable::create_file(path, contents.as_ref(), 0o600));
        written.map_err(|error| Error::in_file(path, error))?;
    }
    Ok(())
}
