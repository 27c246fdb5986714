//! A plan's folder. It is secret until the campaign ends (§31): its files are private to their
//! owner, and none is ever overwritten.

use std::path::{Path, PathBuf};

use files::sheet::{Cell, Sheet};
use files::{durable, text};
use serde::{Deserialize, Serialize};

use crate::places::{Place, Places};
use crate::{Drawn, Error, Outline, Point, Summary, Terms, formats};

const FORMAT: u32 = 1;
const PLAN: &str = "plan.json";
const OUTLINE: &str = "outline.json";
const MAX_JSON_BYTES: u64 = 16 << 20;

/// `plan.json`: all that it takes to repeat the draw, but for Statbel's files themselves.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub format: u32,
    pub fingerprint: String,
    #[serde(flatten)]
    pub terms: Terms,
    pub sectors_file: PathBuf,
    pub population_file: PathBuf,
    pub join: Summary,
}

impl Plan {
    pub fn new(drawn: &Drawn, sectors_file: &Path, population_file: &Path) -> Self {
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
        }
    }

    pub fn parse(json: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let unreadable = |error| format!("it is no plan of roofbox: {error}");
        let Version { format } = serde_json::from_str(json).map_err(unreadable)?;
        if format > FORMAT {
            return Err(format!(
                "this is plan format {format}, and this roofbox reads up to format {FORMAT}: install a newer roofbox"
            ));
        }
        let plan: Self = serde_json::from_str(json).map_err(unreadable)?;
        let sound = plan.terms.fingerprint() == plan.fingerprint
            && (1..=crate::MAX_POINTS).contains(&plan.terms.points);
        sound
            .then_some(plan)
            .ok_or("it does not match its own fingerprint: it was changed after the draw".into())
    }
}

pub struct Folder(pub PathBuf);

impl Folder {
    /// The names of the table of points and of the reserve, before and after `plan roads`.
    pub const POINTS: [&str; 2] = ["points.csv", "reserve.csv"];
    pub const STOPS: [&str; 2] = ["stops.csv", "reserve-stops.csv"];

    /// Fails early where [`Folder::write`] would at the end.
    pub fn check_unused(&self) -> Result<(), Error> {
        [PLAN, Self::POINTS[0]].iter().try_for_each(|name| refuse_existing(&self.0.join(name)))
    }

    pub fn write(&self, plan: &Plan, drawn: &Drawn, map: &str) -> Result<(), Error> {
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
            // Last: a folder with this file is whole.
            (PLAN, to_json(serde_json::to_string_pretty(plan))?),
        ];
        write_private(&files.map(|(name, contents)| (self.0.join(name), contents)))
    }

    pub fn plan(&self) -> Result<Plan, Error> {
        let path = self.0.join(PLAN);
        let json = text::read(&path, MAX_JSON_BYTES).map_err(|error| {
            Error(format!("{error}. Name the folder that `roofbox plan draw` wrote"))
        })?;
        Plan::parse(&json).map_err(|why| Error::in_file(&path, why))
    }

    /// The plan's own files that an operator needs to repeat the draw, as they would be written.
    pub fn essentials(plan: &Plan, points: &[Place]) -> [(&'static str, Vec<u8>); 2] {
        let mut sheet = Sheet::new(["point", "sector", "lat", "lon"]);
        for Place { id, sector, position, .. } in points {
            sheet.row([
                Cell::text(Some(id)),
                Cell::text(Some(sector)),
                Cell::number(Some(position.lat)),
                Cell::number(Some(position.lon)),
            ]);
        }
        [
            (PLAN, format!("{:#}\n", serde_json::json!(plan)).into()),
            (Self::POINTS[0], sheet.into_bytes()),
        ]
    }

    pub fn outline(&self) -> Result<Outline, Error> {
        let path = self.0.join(OUTLINE);
        serde_json::from_str(&text::read(&path, MAX_JSON_BYTES)?)
            .map_err(|error| Error::in_file(&path, error))
    }

    /// The points and the reserve, with their stops if those have been found.
    pub fn places(&self) -> Result<[Places; 2], Error> {
        let [points, reserve] =
            if self.0.join(Self::STOPS[0]).exists() { Self::STOPS } else { Self::POINTS };
        Ok([Places::read(&self.0.join(points))?, Places::read(&self.0.join(reserve))?])
    }

    /// Checks that each table of points here holds exactly those of the draw.
    pub fn compare(&self, drawn: &Drawn) -> Result<(), Error> {
        const A_CENTIMETRE: f64 = 0.01;
        let tables = [Self::POINTS, Self::STOPS]
            .into_iter()
            .flat_map(|names| names.into_iter().zip([&drawn.points, &drawn.reserve]));
        for (name, points) in
            tables.filter(|(name, _)| *name == Self::POINTS[0] || self.0.join(name).exists())
        {
            let path = self.0.join(name);
            let places = Places::read(&path)?.places;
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
                            "point {} is not the draw's, which has {id} in {sector} at {position}",
                            place.id
                        ),
                    ));
                }
            }
        }
        Ok(())
    }
}

pub fn refuse_existing(path: &Path) -> Result<(), Error> {
    match path.symlink_metadata() {
        Ok(_) => Err(Error::in_file(
            path,
            "it is already there, and a plan's files are never overwritten. Choose another name, or move it away",
        )),
        Err(_) => Ok(()),
    }
}

/// Writes new files that only their owner can read, and none if any is there already.
pub fn write_private(files: &[(PathBuf, Vec<u8>)]) -> Result<(), Error> {
    files.iter().try_for_each(|(path, _)| refuse_existing(path))?;
    for (path, contents) in files {
        let written = durable::create_folder(durable::parent(path), 0o700)
            .and_then(|()| durable::create_file(path, contents, 0o600));
        written.map_err(|error| Error::in_file(path, error))?;
    }
    Ok(())
}
