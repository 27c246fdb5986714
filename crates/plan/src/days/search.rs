//! Divides the stops into days, by ruin and recreate with simulated annealing.
//!
//! Each step removes short strings of stops from a few neighbouring days, and puts each stop back
//! where it costs least. The method follows Christiaens and Vanden Berghe, "Slack induction by string
//! removals for vehicle routing problems" (2020).
//!
//! The effort is limited in steps, not in seconds, so the same input gives the same days.

use fastrand::Rng;
use rayon::prelude::*;

use super::routes::Routes;
use super::travel::Problem;

/// The number of independent searches, each with its own seed. The best result is used.
const SEARCHES: u64 = 2;
const STEPS_PER_STOP: usize = 700;
const MAX_STEPS: usize = 2_500_000;
/// The temperature changes, and empty days are dropped, at the start of each round.
const ROUNDS: usize = 100;
/// The first and the last temperature, as multiples of the usual time between neighbouring stops.
const TEMPERATURES: [f64; 2] = [5.0, 0.05];

const NEIGHBOURS: usize = 100;
const MAX_STRINGS: usize = 3;
const MAX_STRING_LENGTH: usize = 15;
/// A stop is tried beside this many of its neighbours, and at both ends of this many days.
const NEIGHBOURS_TRIED: usize = 12;
const DAYS_TRIED: usize = 40;
/// One in this many better places is ignored, so that the same removal can end differently.
const BLINK_ODDS: u8 = 100;

/// The cost of one more day, as a share of its length.
const DAY_COST: f64 = 0.125;
/// The reward for days of uneven length. It drains the shortest day, until that can be dropped.
const UNEVENNESS_REWARD: f64 = 0.3;
/// The reward is given in these first rounds. The others only shorten the driving.
const REWARDED_ROUNDS: usize = 70;

/// Returns the stops of each day in driving order, with the fewest days and then the least driving.
/// Each stop must fit in a day of its own.
pub(super) fn solve(problem: &Problem<'_>) -> Vec<Vec<usize>> {
    let neighbours = problem.travel.neighbours(problem.stops, NEIGHBOURS);
    let search = |seed| {
        let (routes, rng) = (Routes::new(problem, &[]), Rng::with_seed(seed));
        Search { problem, neighbours: &neighbours, routes, rng, removed: Vec::new(), reward: 0.0 }
            .run()
    };
    (0..SEARCHES).into_par_iter().map(search).min().map(|(_, days)| days).unwrap_or_default()
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    neighbours: &'a [Vec<usize>],
    routes: Routes<'a>,
    rng: Rng,
    /// The stops that are on no day.
    removed: Vec<usize>,
    reward: f64,
}

impl Search<'_> {
    /// Returns the number of days and the driving time of the best solution, with its days.
    fn run(mut self) -> ([i64; 2], Vec<Vec<usize>>) {
        let Problem { stops, .. } = *self.problem;
        self.removed.extend(0..stops);
        self.sort_furthest_last();
        self.recreate();
        let mut best = ([self.routes.days_in_use, self.routes.driving], self.routes.days());

        let third_nearest = |stop: usize| {
            self.neighbours[stop]
                .iter()
                .take(3)
                .next_back()
                .map(|&to| self.problem.seconds(stop, to))
        };
        let usual_leg = (0..stops).filter_map(third_nearest).sum::<i64>() as f64 / stops as f64;
        let [hot, cold] = TEMPERATURES;
        for round in 0..ROUNDS {
            let temperature = usual_leg * hot * (cold / hot).powf(round as f64 / ROUNDS as f64);
            self.reward = if round < REWARDED_ROUNDS { UNEVENNESS_REWARD } else { 0.0 };
            self.routes = Routes::new(self.problem, &self.routes.days());
            for _ in 0..(STEPS_PER_STOP * stops).min(MAX_STEPS) / ROUNDS {
                self.step(temperature);
                let score = [self.routes.days_in_use, self.routes.driving];
                if score < best.0 {
                    best = (score, self.routes.days());
                }
            }
        }
        best
    }

    fn step(&mut self, temperature: f64) {
        let acceptable = self.cost() - temperature * self.rng.f64().ln();
        self.ruin();
        match self.rng.u8(..7) {
            0..4 => self.rng.shuffle(&mut self.removed),
            4..6 => self.sort_furthest_last(),
            _ => {
                self.sort_furthest_last();
                self.removed.reverse();
            }
        }
        self.recreate();
        match self.routes.overtime == 0 && self.cost() <= acceptable {
            true => self.routes.keep_changes(),
            false => self.routes.undo_changes(),
        }
    }

    fn cost(&self) -> f64 {
        let (Routes { driving, days_in_use, squares, .. }, day) =
            (&self.routes, self.problem.day_seconds as f64);
        *driving as f64 + DAY_COST * day * *days_in_use as f64 - self.reward * *squares as f64 / day
    }

    fn sort_furthest_last(&mut self) {
        self.removed.sort_by_key(|&stop| self.problem.seconds(stop, self.problem.stops));
    }

    /// Removes a string from each of a few days, around one random stop.
    fn ruin(&mut self) {
        let (centre, strings) =
            (self.rng.usize(..self.problem.stops), self.rng.usize(1..=MAX_STRINGS));
        let (mut ruined, mut count) = ([None; MAX_STRINGS], 0);
        for &stop in [centre].iter().chain(&self.neighbours[centre]) {
            let day = self.routes.day_of(stop);
            if day.is_some() && !ruined.contains(&day) {
                self.remove_string(stop);
                (ruined[count], count) = (day, count + 1);
            }
            if count == strings {
                break;
            }
        }
    }

    /// Removes consecutive stops around `stop`. Half of the time, some in the middle stay.
    fn remove_string(&mut self, mut stop: usize) {
        let (stops, length) = (self.problem.stops, self.rng.usize(1..=MAX_STRING_LENGTH));
        let kept =
            if length > 1 && self.rng.bool() { self.rng.usize(1..=MAX_STRING_LENGTH) } else { 0 };
        let first_kept = self.rng.usize(..length);
        for _ in 0..self.rng.usize(..length + kept) {
            stop = Some(self.routes.previous(stop)).filter(|&own| own < stops).unwrap_or(stop);
        }
        for index in 0..length + kept {
            if stop >= stops {
                break;
            }
            let next = self.routes.next(stop);
            if !(first_kept..first_kept + kept).contains(&index) {
                self.routes.remove(stop);
                self.removed.push(stop);
            }
            stop = next;
        }
    }

    /// Puts each removed stop, from the last one, where it adds the least driving. A stop that fits
    /// nowhere begins a new day.
    fn recreate(&mut self) {
        let day_cost = (DAY_COST * self.problem.day_seconds as f64) as i64;
        while let Some(stop) = self.removed.pop() {
            let (routes, depots) = (&self.routes, self.routes.depots());
            let near =
                self.neighbours[stop].iter().copied().filter(|&own| routes.day_of(own).is_some());
            let skipped = self.rng.usize(..=depots.len().saturating_sub(DAYS_TRIED));
            let mut best: Option<(i64, usize)> = None;
            for node in near.take(NEIGHBOURS_TRIED).chain(depots.skip(skipped).take(DAYS_TRIED)) {
                for after in [node, routes.previous(node)] {
                    let Some(detour) = routes.detour(stop, after) else { continue };
                    let cost = detour + if routes.next(after) == after { day_cost } else { 0 };
                    if best.is_none_or(|(least, _)| cost < least && self.rng.u8(..BLINK_ODDS) > 0) {
                        best = Some((cost, after));
                    }
                }
            }
            let after = best.map_or_else(|| self.routes.empty_day(), |(_, after)| after);
            self.routes.insert(stop, after);
        }
    }
}
