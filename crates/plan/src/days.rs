//! Splits a tour into working days from a depot, and writes the vehicles' work lists.

use files::sheet::{Cell, CsvSheet};
use method::{Parameters, Position, VehicleId};
use serde::Serialize;

use crate::places::Place;
use crate::{Error, Plan, formats, tour};

/// The estimated ratio of the distance by road to the distance in a straight line (ours).
pub const DETOUR_FACTOR: f64 = 1.3;

/// The assumptions about a working day, from which the days of a route are planned.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Shift {
    /// The place where each day begins and ends.
    pub depot: Position,
    /// The maximum length of a day in hours, including both driving and visits.
    pub hours: f64,
    /// The time spent at each point, in minutes.
    pub visit_minutes: f64,
    /// The average driving speed in km/h, including stops for traffic.
    pub speed_kmh: f64,
}

/// One working day of a vehicle: a round trip from the depot.
#[derive(Debug, Serialize)]
pub struct Day {
    /// The day's points in driving order, as indices into the places given to [`Shift::plan_days`].
    #[serde(skip)]
    pub places: Vec<usize>,
    /// The number of points that are visited on this day.
    pub points: usize,
    /// The estimated distance by road, in kilometres.
    pub km: f64,
    /// The estimated length of the day in hours, including both driving and visits.
    pub hours: f64,
}

impl Shift {
    fn driving_hours(self, from: Position, to: Position) -> f64 {
        DETOUR_FACTOR * from.metres_to(to) / 1000.0 / self.speed_kmh
    }

    /// Plans the working days for `places`, and returns one list of days for each of the
    /// `vehicles`.
    ///
    /// One tour through all places is cut into days so that the total time is as short as possible.
    /// Each vehicle gets consecutive days, and their numbers of days differ by at most one. Fails
    /// if a single point does not fit in a day.
    pub fn plan_days(self, places: &[Place], vehicles: usize) -> Result<Vec<Vec<Day>>, Error> {
        let stops: Vec<_> =
            [self.depot].into_iter().chain(places.iter().map(Place::destination)).collect();
        let order = tour(&stops).split_off(1);
        // `best[n]` holds the minimum hours for the first n stops of the tour, and the index at
        // which the last of those days begins.
        let mut best = vec![(f64::INFINITY, 0); order.len() + 1];
        best[0].0 = 0.0;
        for first in 0..order.len() {
            let (mut here, mut hours) = (self.depot, 0.0);
            for (last, &stop) in order.iter().enumerate().skip(first) {
                hours += self.driving_hours(here, stops[stop]) + self.visit_minutes / 60.0;
                here = stops[stop];
                let day = hours + self.driving_hours(here, self.depot);
                if day > self.hours && last == first {
                    let id = &places[stop - 1].id;
                    return Err(Error(format!(
                        "point {id} alone takes {day:.1} hours from the depot and back: give more --hours, or a nearer --depot"
                    )));
                } else if day > self.hours {
                    break;
                } else if best[first].0 + day < best[last + 1].0 {
                    best[last + 1] = (best[first].0 + day, first);
                }
            }
        }
        let (mut days, mut end) = (Vec::new(), order.len());
        while end > 0 {
            days.push(self.build_day(&stops, &order[best[end].1..end]));
            end = best[end].1;
        }
        let count = days.len();
        Ok((0..vehicles)
            .map(|vehicle| {
                (0..(count + vehicles - 1 - vehicle) / vehicles)
                    .filter_map(|_| days.pop())
                    .collect()
            })
            .collect())
    }

    /// Builds the day that visits the `chosen` stops. A day begins and ends at the depot, so its
    /// best order can differ from the order in the whole tour.
    fn build_day(self, stops: &[Position], chosen: &[usize]) -> Day {
        let own: Vec<_> = [0].iter().chain(chosen).map(|&stop| stops[stop]).collect();
        let orders = [(0..own.len()).collect(), tour(&own)]
            .map(|order: Vec<_>| (crate::length_km(&own, &order), order));
        let [cut, own_best] = orders;
        let (straight_km, order) = if own_best.0 < cut.0 { own_best } else { cut };
        let (km, points) = (DETOUR_FACTOR * straight_km, chosen.len());
        let places = order[1..].iter().map(|&index| chosen[index - 1] - 1).collect();
        Day {
            places,
            points,
            km,
            hours: km / self.speed_kmh + points as f64 * self.visit_minutes / 60.0,
        }
    }

    /// Returns a GPX file for a navigation device, with a waypoint for each stop and a route for
    /// each day.
    pub fn gpx(self, vehicle: &VehicleId, places: &[Place], days: &[Day]) -> Vec<u8> {
        let stops = |day: &Day| {
            day.places
                .iter()
                .map(|&index| (places[index].id.as_str(), places[index].destination()))
                .collect::<Vec<_>>()
        };
        let depot = [("depot", self.depot)];
        let routes = days.iter().zip(1..).map(|(day, number)| {
            (format!("{vehicle}, day {number}"), [&depot[..], &stops(day), &depot].concat())
        });
        formats::gpx(&days.iter().flat_map(stops).collect::<Vec<_>>(), &routes.collect::<Vec<_>>())
    }
}

/// One row of a work list.
pub struct Task<'a> {
    /// The point to measure, with its stop.
    pub place: &'a Place,
    /// The number of the working day, counted from 1. It is `None` if no day is planned.
    pub day: Option<usize>,
}

/// Returns a work list as CSV. `rules` is the version of the rules to measure under.
///
/// Every row repeats the plan's fingerprint and the campaign's settings, so that they survive
/// sorting and filtering in a spreadsheet.
pub fn work_list_csv<'a>(
    plan: &Plan,
    rules: u32,
    tasks: impl Iterator<Item = Task<'a>>,
) -> Vec<u8> {
    let headings = "point day lat lon stop_lat stop_lon road flags not_before fingerprint seconds buffer rules";
    let mut sheet = CsvSheet::new(headings.split(' '));
    for Task { place, day } in tasks {
        sheet.push_row([
            Cell::text(Some(&place.id)),
            Cell::text(day),
            Cell::number(Some(place.position.lat)),
            Cell::number(Some(place.position.lon)),
            Cell::number(place.stop.map(|stop| stop.lat)),
            Cell::number(place.stop.map(|stop| stop.lon)),
            Cell::text(Some(&place.road)),
            Cell::text(Some(&place.flags)),
            Cell::text(place.not_before),
            Cell::text(Some(&plan.fingerprint)),
            Cell::number(Some(Parameters::PRESCRIBED_SECONDS)),
            Cell::text(Some(plan.terms.buffer)),
            Cell::number(Some(rules)),
        ]);
    }
    sheet.into_bytes()
}
