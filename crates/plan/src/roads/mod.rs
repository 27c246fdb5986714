//! Finds each point's stop: the nearest place on a drivable road (§59–60). The point itself is
//! never moved.

mod kinds;
mod pbf;

use std::path::Path;

use files::sheet::Cell;
use method::Position;
use pbf::Road;
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::places::PointTable;
use crate::{Error, Progress};

/// A stop that is more than this many metres from its point is flagged as `far` (ours).
pub const FAR_M: f64 = 200.0;
/// Lower bounds on the length of a degree of latitude and of longitude in Belgium, in metres. With
/// this scale, the distance to a road's bounding box never exceeds the true distance to the road.
const MIN_METRES_PER_DEGREE: [f64; 2] = [111_000.0, 66_000.0];

/// The place on a drivable road that is nearest to a point.
pub struct Stop {
    /// The position on the road.
    pub position: Position,
    /// The distance from the point to the stop, in metres.
    pub metres: f64,
    /// The road's name, or else its number. It is `None` if OpenStreetMap has neither.
    pub road: Option<String>,
    /// The value of the road's `highway` tag in OpenStreetMap, such as `residential`.
    pub kind: &'static str,
    /// The distance from the point to the nearest track, in metres. It is `None` unless that track
    /// is nearer than the stop.
    pub track_metres: Option<f64>,
}

impl Stop {
    /// Returns whether the stop is more than [`FAR_M`] from its point.
    pub fn is_far(&self) -> bool {
        self.metres > FAR_M
    }
}

/// The drivable roads and the tracks of an OpenStreetMap file, with a spatial index.
pub struct Roads {
    roads: Vec<Road>,
    boxes: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
}

impl Roads {
    /// Reads the roads from an `.osm.pbf` file. Fails if the file has no drivable road.
    pub fn read(path: &Path, progress: Progress<'_>) -> Result<Self, Error> {
        let remedy =
            "Name a complete OpenStreetMap file that ends in .osm.pbf, of Belgium or a part of it";
        files::text::open(path, pbf::MAX_BYTES)?;
        let roads = pbf::read(path, progress)
            .map_err(|error| Error::in_file(path, format!("{error}. {remedy}")))?;
        let boxed = |(index, road): (usize, &Road)| {
            let bounds = crate::shapes::Bounds::around(road.segments().flatten().map(in_metres));
            bounds.low[0]
                .is_finite()
                .then(|| GeomWithData::new(Rectangle::from_corners(bounds.low, bounds.high), index))
        };
        let boxes: Vec<_> = roads.par_iter().enumerate().filter_map(boxed).collect();
        if boxes.iter().all(|entry| roads[entry.data].kind == kinds::TRACK) {
            return Err(Error::in_file(path, format!("it has no drivable road. {remedy}")));
        }
        Ok(Self { roads, boxes: RTree::bulk_load(boxes) })
    }

    /// Finds the stop of each place. Returns the stops in the order of `places`, and the table of
    /// `places` as CSV with extra columns for the stops.
    pub fn find_stops_with_csv(&self, places: &PointTable) -> (Vec<Stop>, Vec<u8>) {
        let stops: Vec<_> =
            places.places.par_iter().map(|place| self.nearest_stop(place.position)).collect();
        let rounded = |value: f64, scale: f64| (value * scale).round() / scale;
        let cells = |index: usize| {
            let stop: &Stop = &stops[index];
            let flags = [stop.is_far().then_some("far"), stop.track_metres.map(|_| "track_nearer")];
            vec![
                Cell::number(Some(rounded(stop.position.lat, 1e7))),
                Cell::number(Some(rounded(stop.position.lon, 1e7))),
                Cell::number(Some(rounded(stop.metres, 10.0))),
                Cell::text(stop.road.as_ref()),
                Cell::text(Some(stop.kind)),
                Cell::text(Some(flags.into_iter().flatten().collect::<Vec<_>>().join(" "))),
                Cell::number(stop.track_metres.map(|metres| rounded(metres, 10.0))),
            ]
        };
        let table = places.to_csv(
            0..stops.len(),
            &["stop_lat", "stop_lon", "distance_m", "road", "kind", "flags", "track_m"],
            cells,
        );
        (stops, table)
    }

    fn nearest_stop(&self, point: Position) -> Stop {
        let mut stop = Stop {
            position: point,
            metres: f64::INFINITY,
            road: None,
            kind: "",
            track_metres: None,
        };
        let mut track = f64::INFINITY;
        for (entry, least_squared) in
            self.boxes.nearest_neighbor_iter_with_distance_2(in_metres(point))
        {
            if least_squared.sqrt() > stop.metres {
                break;
            }
            let road = &self.roads[entry.data];
            for position in road.segments().map(|segment| nearest_on(segment, point)) {
                let metres = point.metres_to(position);
                if road.kind == kinds::TRACK {
                    track = track.min(metres);
                } else if metres < stop.metres {
                    stop = Stop {
                        position,
                        metres,
                        road: road.name.as_deref().map(String::from),
                        kind: road.kind,
                        track_metres: None,
                    };
                }
            }
        }
        Stop { track_metres: (track < stop.metres).then_some(track), ..stop }
    }
}

fn in_metres(Position { lat, lon }: Position) -> [f64; 2] {
    [lat * MIN_METRES_PER_DEGREE[0], lon * MIN_METRES_PER_DEGREE[1]]
}

/// Returns the position on a segment that is nearest to `point`. The calculation uses a flat
/// projection that is true to scale at `point`.
fn nearest_on([from, to]: [Position; 2], point: Position) -> Position {
    let shrink = point.lat.to_radians().cos();
    let towards = |place: Position| [place.lat - from.lat, (place.lon - from.lon) * shrink];
    let ([north, east], [point_north, point_east]) = (towards(to), towards(point));
    let along = ((point_north * north + point_east * east)
        / (north * north + east * east).max(f64::MIN_POSITIVE))
    .clamp(0.0, 1.0);
    Position {
        lat: from.lat + along * (to.lat - from.lat),
        lon: from.lon + along * (to.lon - from.lon),
    }
}
