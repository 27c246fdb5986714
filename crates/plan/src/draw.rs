//! The random draw of the points (§56–58). For each point, a sector is chosen with a probability
//! proportional to its population, and then a uniformly random place within that sector.
//!
//! docs/draw.md specifies every step, so that an operator can repeat the draw with its own code.
//! Any change to these steps requires a new plan format.

use std::fs::File;
use std::path::Path;
use std::{io, thread};

use method::{BufferMode, Position};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::join::{Joined, Sector, join};
use crate::shapes::{self, Shape};
use crate::{
    Crs, DrawRequest, Error, JoinSummary, MunicipalityName, Outline, Progress, population,
};

/// The maximum number of points in a plan, or in any table of points.
pub const MAX_POINTS: u32 = 100_000;
/// The number of reserve points. They are drawn after the last regular point, and replace points
/// that cannot be measured.
const RESERVE_POINTS: u32 = 200;

/// All the inputs that determine a plan. The plan's fingerprint is a hash of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DrawTerms {
    /// The SHA-256 of the file of sector shapes, in hexadecimal. For a shapefile, this holds the
    /// hashes of its .shp, .dbf and .prj files, separated by spaces.
    pub sectors_sha256: String,
    /// The SHA-256 of the population file, in hexadecimal.
    pub population_sha256: String,
    /// The coordinate system in which the shapes were read.
    pub crs: Crs,
    /// Whether the plan is for the whole country. It is false for a draw with `--partial`.
    pub national: bool,
    /// The number of points (N), without the reserve.
    pub points: u32,
    /// The reading of "TCP buffer of 8192 bytes" that the campaign uses.
    pub buffer: BufferMode,
    /// The text from which all the random numbers are derived.
    pub seed: String,
}

impl DrawTerms {
    /// Returns the SHA-256 of the terms, in hexadecimal. The fingerprint reveals nothing about the
    /// points, as long as the seed cannot be guessed.
    pub fn fingerprint(&self) -> String {
        let Self { sectors_sha256, population_sha256, crs, national, points, buffer, seed } = self;
        let text = format!(
            "roofbox-plan-1\n{sectors_sha256}\n{population_sha256}\n{crs}\n{national}\n{points}\n{buffer}\n{seed}\n"
        );
        hex::encode(Sha256::digest(text))
    }
}

/// One point as the draw produced it.
#[derive(Clone, Debug)]
pub struct Point {
    /// The point's number in the draw, counted from 1 and padded with zeros to four digits.
    pub id: String,
    /// The code of the statistical sector in which the point lies.
    pub sector: String,
    /// The NIS code of the sector's municipality.
    pub municipality: String,
    /// The name of that municipality. It is empty if the population file gives none.
    pub municipality_name: MunicipalityName,
    /// The point's position in WGS 84, rounded to nine decimals.
    pub position: Position,
    /// The same position as `[x, y]` in the coordinate system of the shapes.
    pub place: [f64; 2],
}

/// The result of a draw, before it is written to a [`PlanFolder`](crate::PlanFolder).
pub struct DrawResult {
    /// The inputs that determined this draw.
    pub terms: DrawTerms,
    /// The counts that show how well the population matched the shapes.
    pub summary: JoinSummary,
    /// The regular points, in the order in which they were drawn.
    pub points: Vec<Point>,
    /// The reserve points, whose numbers follow those of the regular points.
    pub reserve: Vec<Point>,
    /// The outlines of the provinces, for use as the background of maps.
    pub outline: Outline,
    pub(crate) left_out: Vec<u8>,
}

/// Returns a new seed: 128 random bits from the operating system, in hexadecimal.
pub fn random_seed() -> String {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).expect("Linux can always supply random bytes");
    hex::encode(bytes)
}

/// Reads Statbel's files and draws the points and the reserve. The same files and the same request
/// always give the same points.
pub async fn draw(request: &DrawRequest, progress: Progress<'_>) -> Result<DrawResult, Error> {
    let frame = SamplingFrame::read(request, progress).await?;
    progress("Drawing the points");
    let (mut points, outline) =
        rayon::join(|| frame.points(request.points + RESERVE_POINTS), || frame.outline());
    let SamplingFrame { terms, summary, sectors, left_out } = frame;
    // Freeing millions of corners takes a while, and nothing needs to wait for it.
    thread::spawn(|| drop(sectors));
    let reserve = points.split_off(request.points as usize);
    Ok(DrawResult { terms, summary, points, reserve, outline, left_out })
}

/// The sectors with their shapes and their population, from which the points are drawn.
pub struct SamplingFrame {
    terms: DrawTerms,
    /// The counts that show how well the population matched the shapes.
    pub summary: JoinSummary,
    sectors: Vec<Sector>,
    left_out: Vec<u8>,
}

impl SamplingFrame {
    /// Reads and joins Statbel's files.
    pub async fn read(request: &DrawRequest, progress: Progress<'_>) -> Result<Self, Error> {
        shapes::component_files(&request.sectors)?;
        // The file is read twice, to parse it and to hash it, so this check refuses a pipe.
        files::text::open(&request.population, u64::MAX)?;
        let (sectors, people) = (request.sectors.clone(), request.population.clone());
        let hashing = thread::spawn(move || hash_shapes(&sectors));
        let counting = thread::spawn(move || population::read(&people));
        let shapes = shapes::read(&request.sectors, request.crs, progress).await;
        let rows = counting.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        let shapes = shapes?;
        let terms = DrawTerms {
            sectors_sha256: hashing.join().expect("hashing does not panic")?,
            population_sha256: sha256(&request.population)?,
            crs: shapes.crs,
            national: !request.partial,
            points: request.points,
            buffer: request.buffer,
            seed: request.seed.clone(),
        };
        let Joined { sectors, summary, left_out } = join(shapes, rows, request)?;
        Ok(Self { terms, summary, sectors, left_out: left_out.into_bytes() })
    }

    /// Draws the first `count` points.
    pub fn points(&self, count: u32) -> Vec<Point> {
        let Self { terms, sectors, .. } = self;
        let running_total = |total: &mut u64, sector: &Sector| {
            *total += sector.people;
            Some(*total)
        };
        let totals: Vec<u64> = sectors.iter().scan(0, running_total).collect();
        let everyone = u128::from(totals[totals.len() - 1]);
        let point = |number: u32, to_wgs84: &dyn Fn([f64; 2]) -> Option<Position>| {
            let [high, low, ..] = random_words(&terms.seed, number, 0);
            let person = (u128::from(high) << 64 | u128::from(low)) % everyone;
            let Sector { code, municipality, municipality_name, shape, .. } =
                &sectors[totals.partition_point(|&total| u128::from(total) <= person)];
            let mut tries =
                (1..).map(|attempt| random_words(&terms.seed, number, attempt).map(fraction));
            let place = tries
                .find_map(|fractions| try_sample_in_shape(shape, terms.crs, fractions))
                .expect("the iterator of attempts is endless");
            let position = rounded(to_wgs84(place));
            Point {
                id: format!("{number:04}"),
                sector: code.clone(),
                municipality: municipality.clone(),
                municipality_name: municipality_name.clone(),
                position,
                place,
            }
        };
        (1..=count)
            .into_par_iter()
            .map_init(|| terms.crs.wgs84_converter(), |to_wgs84, number| point(number, to_wgs84))
            .collect()
    }

    /// Traces the outlines of the provinces.
    pub fn outline(&self) -> Outline {
        Outline::trace(&self.sectors, self.terms.crs)
    }
}

/// Returns the hash of a file of shapes, in the form of [`DrawTerms::sectors_sha256`].
pub(crate) fn hash_shapes(path: &Path) -> Result<String, Error> {
    let hashes = shapes::component_files(path)?.into_iter().map(|file| sha256(&file));
    Ok(hashes.collect::<Result<Vec<_>, _>>()?.join(" "))
}

fn sha256(path: &Path) -> Result<String, Error> {
    let mut hasher = Sha256::new();
    let hashed = File::open(path)
        .and_then(|file| io::copy(&mut io::BufReader::with_capacity(1 << 16, file), &mut hasher));
    hashed.map(|_| hex::encode(hasher.finalize())).map_err(|error| Error::in_file(path, error))
}

/// Returns the four random words for one attempt at one point. Each point has its own random
/// numbers, so a draw of more points begins with the same points as a draw of fewer.
fn random_words(seed: &str, point: u32, attempt: u64) -> [u64; 4] {
    let hash: [u8; 32] =
        Sha256::digest(format!("roofbox-draw-1\n{seed}\n{point}\n{attempt}\n")).into();
    let (words, _) = hash.as_chunks::<8>();
    [0, 1, 2, 3].map(|index| u64::from_be_bytes(words[index]))
}

/// Converts a random word to a number that is at least 0 and less than 1. The conversion uses the
/// top 53 bits, so it has no rounding error.
fn fraction(word: u64) -> f64 {
    (word >> 11) as f64 / (1u64 << 53) as f64
}

/// Makes one attempt of rejection sampling: picks a place in the bounding box of one of the rings,
/// and returns it if it lies in the shape.
///
/// Every place in the shape has the same probability. A box is chosen in proportion to its area,
/// and a place where boxes overlap is accepted only from the first of those boxes.
fn try_sample_in_shape(
    shape: &Shape,
    crs: Crs,
    [which, east, north, keep]: [f64; 4],
) -> Option<[f64; 2]> {
    let boxes = || shape.rings.iter().map(|(_, bounds)| bounds);
    let target = which * boxes().fold(0.0, |sum, bounds| sum + bounds.area());
    let mut reached = 0.0;
    let chosen = boxes().position(|bounds| {
        reached += bounds.area();
        target < reached
    })?;
    let bounds = &shape.rings[chosen].1;
    let place = [bounds.low[0] + east * bounds.size(0), bounds.low[1] + north * bounds.size(1)];
    // A square degree covers less ground further north, so in WGS 84 a place is kept with a
    // probability equal to the cosine of its latitude.
    let true_area = crs != Crs::Wgs84 || keep < place[1].to_radians().cos();
    (true_area
        && !boxes().take(chosen).any(|earlier| earlier.contains(place))
        && shape.contains(place))
    .then_some(place)
}

/// Rounds a position to nine decimals, about a tenth of a millimetre. That is much more than the
/// differences between the trigonometric functions of different computers.
fn rounded(position: Option<Position>) -> Position {
    let Position { lat, lon } =
        position.expect("a shape's corners were converted when it was read");
    Position { lat: (lat * 1e9).round() / 1e9, lon: (lon * 1e9).round() / 1e9 }
}
