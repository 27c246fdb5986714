//! The draw (§56–58): a sector by its population, and then a place uniformly within it.
//!
//! docs/draw.md specifies every step, so that an operator can repeat it with code of its own.
//! Any change here is a new plan format.

use std::fs::File;
use std::io;
use std::path::Path;

use method::{Buffer, Position};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::join::{Joined, Sector, join};
use crate::shapes::{self, Shape};
use crate::{Crs, DrawRequest, Error, Outline, Progress, Summary, population};

pub const MAX_POINTS: u32 = 100_000;
/// The points after the last, which take the place of any that cannot be measured.
const RESERVE: u32 = 200;

/// All that decides a plan, and that its fingerprint fixes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    /// Of a shapefile: those of its .shp, .dbf and .prj, with spaces between.
    pub sectors_sha256: String,
    pub population_sha256: String,
    pub crs: Crs,
    pub national: bool,
    pub points: u32,
    pub buffer: Buffer,
    pub seed: String,
}

impl Terms {
    /// It gives away nothing for as long as the seed cannot be guessed.
    pub fn fingerprint(&self) -> String {
        let Self { sectors_sha256, population_sha256, crs, national, points, buffer, seed } = self;
        let text = format!(
            "roofbox-plan-1\n{sectors_sha256}\n{population_sha256}\n{crs}\n{national}\n{points}\n{buffer}\n{seed}\n"
        );
        hex::encode(Sha256::digest(text))
    }
}

#[derive(Clone, Debug)]
pub struct Point {
    pub id: String,
    pub sector: String,
    pub municipality: String,
    pub position: Position,
    /// In the shapes' own coordinates.
    pub place: [f64; 2],
}

pub struct Drawn {
    pub terms: Terms,
    pub summary: Summary,
    pub points: Vec<Point>,
    pub reserve: Vec<Point>,
    pub outline: Outline,
    pub(crate) left_out: Vec<u8>,
}

/// 128 bits from the operating system.
pub fn random_seed() -> String {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).expect("Linux always has randomness to give");
    hex::encode(bytes)
}

pub async fn draw(request: &DrawRequest, progress: Progress<'_>) -> Result<Drawn, Error> {
    let shape_files = shapes::files(&request.sectors)?;
    progress("Reading the population");
    // It is read twice, which a pipe cannot be.
    files::text::open(&request.population, u64::MAX)?;
    let rows = population::read(&request.population)?;
    let hashing = std::thread::spawn(move || {
        shape_files.iter().map(|file| sha256(file)).collect::<Result<Vec<_>, _>>()
    });
    let shapes = shapes::read(&request.sectors, request.crs, progress).await?;
    let terms = Terms {
        sectors_sha256: hashing.join().expect("hashing does not panic")?.join(" "),
        population_sha256: sha256(&request.population)?,
        crs: shapes.crs,
        national: !request.partial,
        points: request.points,
        buffer: request.buffer,
        seed: request.seed.clone(),
    };
    let Joined { sectors, summary, left_out } = join(shapes, rows, request)?;

    progress("Drawing the points");
    let (mut points, outline) =
        rayon::join(|| points(&terms, &sectors), || Outline::of(&sectors, terms.crs));
    let reserve = points.split_off(request.points as usize);
    Ok(Drawn { terms, summary, points, reserve, outline, left_out: left_out.into_bytes() })
}

fn sha256(path: &Path) -> Result<String, Error> {
    let mut hasher = Sha256::new();
    let hashed = File::open(path)
        .and_then(|file| io::copy(&mut io::BufReader::with_capacity(1 << 16, file), &mut hasher));
    hashed.map(|_| hex::encode(hasher.finalize())).map_err(|error| Error::in_file(path, error))
}

fn points(terms: &Terms, sectors: &[Sector]) -> Vec<Point> {
    let running_total = |total: &mut u64, sector: &Sector| {
        *total += sector.people;
        Some(*total)
    };
    let totals: Vec<u64> = sectors.iter().scan(0, running_total).collect();
    let everyone = u128::from(totals[totals.len() - 1]);
    let point = |number: u32, to_wgs84: &dyn Fn([f64; 2]) -> Option<Position>| {
        let [high, low, ..] = block(&terms.seed, number, 0);
        let person = (u128::from(high) << 64 | u128::from(low)) % everyone;
        let Sector { code, municipality, shape, .. } =
            &sectors[totals.partition_point(|&total| u128::from(total) <= person)];
        let mut tries = (1..).map(|attempt| block(&terms.seed, number, attempt).map(fraction));
        let place = tries
            .find_map(|fractions| try_place(shape, terms.crs, fractions))
            .expect("the tries have no end");
        let position = rounded(to_wgs84(place));
        Point {
            id: format!("{number:04}"),
            sector: code.clone(),
            municipality: municipality.clone(),
            position,
            place,
        }
    };
    (1..=terms.points + RESERVE)
        .into_par_iter()
        .map_init(|| terms.crs.to_wgs84(), |to_wgs84, number| point(number, to_wgs84))
        .collect()
}

/// Each point has its own random numbers, so a longer draw begins with the shorter one.
fn block(seed: &str, point: u32, attempt: u64) -> [u64; 4] {
    let hash: [u8; 32] =
        Sha256::digest(format!("roofbox-draw-1\n{seed}\n{point}\n{attempt}\n")).into();
    let (words, _) = hash.as_chunks::<8>();
    [0, 1, 2, 3].map(|index| u64::from_be_bytes(words[index]))
}

/// From 0 up to 1, exactly.
fn fraction(word: u64) -> f64 {
    (word >> 11) as f64 / (1u64 << 53) as f64
}

/// A place in one of the rings' boxes, if it is in the shape. Every place in the shape has the same
/// chance: a box is chosen by its area, and where boxes overlap only the first counts.
fn try_place(shape: &Shape, crs: Crs, [which, east, north, keep]: [f64; 4]) -> Option<[f64; 2]> {
    let boxes = || shape.rings.iter().map(|(_, bounds)| bounds);
    let target = which * boxes().fold(0.0, |sum, bounds| sum + bounds.area());
    let mut reached = 0.0;
    let chosen = boxes().position(|bounds| {
        reached += bounds.area();
        target < reached
    })?;
    let bounds = &shape.rings[chosen].1;
    let place = [bounds.low[0] + east * bounds.size(0), bounds.low[1] + north * bounds.size(1)];
    // A square degree shrinks towards the north.
    let true_area = crs != Crs::Wgs84 || keep < place[1].to_radians().cos();
    (true_area
        && !boxes().take(chosen).any(|earlier| earlier.contains(place))
        && shape.contains(place))
    .then_some(place)
}

/// To a tenth of a millimetre, well above what differs between computers' sines.
fn rounded(position: Option<Position>) -> Position {
    let Position { lat, lon } =
        position.expect("a shape's corners were converted when it was read");
    Position { lat: (lat * 1e9).round() / 1e9, lon: (lon * 1e9).round() / 1e9 }
}
