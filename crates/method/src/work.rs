//! A vehicle's work list: which of its points are open, and which one a press measures (ours).

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::result::FAR_FROM_STOP_M;
use crate::{
    Coverage, OperatorId, OperatorResult, Parameters, PointId, Position, Rules, Team, VisitSetup,
};

/// A press measures a point whose stop is this near, so that a plain press raises no doubt.
pub const REACH_M: f64 = FAR_FROM_STOP_M;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WorkList {
    /// The plan's fingerprint.
    pub plan: String,
    /// They take the place of the vehicle's own.
    pub parameters: Parameters,
    /// The number of the campaign's version of the rules. It is not a [`Rules`], because a list
    /// from a newer office must still load. Release 1's lists name no version, and mean version 1.
    #[serde(default = "first_version")]
    pub rules: u32,
    /// In driving order.
    pub tasks: Vec<Task>,
}

fn first_version() -> u32 {
    Rules::V1.number()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Task {
    pub point: PointId,
    /// The working day, from 1.
    pub day: Option<u16>,
    pub position: Position,
    pub stop: Option<Position>,
    pub road: String,
    /// For a point that is to be measured again on a later day (§41).
    pub not_before: Option<Date>,
}

impl Task {
    /// Where the vehicle goes.
    pub fn destination(&self) -> Position {
        self.stop.unwrap_or(self.position)
    }

    pub fn is_in_reach_of(&self, here: Position) -> bool {
        here.metres_to(self.destination()) <= REACH_M
    }
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Stage {
    /// Some operator still lacks a result.
    Open,
    /// It opens on a later day.
    Later,
    /// Until it is chosen or measured, or a new list names it.
    Skipped,
    Done,
}

/// The list, and what has been done about it.
#[derive(Debug, Default)]
pub struct Work {
    list: Option<WorkList>,
    /// By plan, point and whether in rehearsal: the last day of each operator's complete result.
    /// It outlasts a list, since the office may write the next before it has the visit.
    results: BTreeMap<(String, bool), BTreeMap<PointId, BTreeMap<OperatorId, Date>>>,
    skipped: BTreeSet<PointId>,
    /// The route goes on after this point.
    passed: Option<PointId>,
    chosen: Option<PointId>,
}

impl Work {
    pub fn list(&self) -> Option<&WorkList> {
        self.list.as_ref()
    }

    /// Returns the version of the rules to measure under: the list's, or else the newest.
    ///
    /// A van that lacks the list's version still measures, because the office judges every visit
    /// from its raw evidence under the campaign's version.
    pub fn rules(&self) -> Rules {
        self.list().and_then(|list| list.rules.try_into().ok()).unwrap_or(Rules::NEWEST)
    }

    pub fn load(&mut self, list: Option<WorkList>) {
        *self = Self { list, results: std::mem::take(&mut self.results), ..Self::default() };
    }

    pub fn choose(&mut self, point: PointId) {
        self.chosen = Some(point);
    }

    pub fn skip(&mut self, point: PointId) {
        self.chosen.take_if(|chosen| *chosen == point);
        self.skipped.insert(point);
    }

    /// Takes in a visit that began on `day`.
    pub fn add(
        &mut self,
        setup: &VisitSetup,
        day: Date,
        results: &BTreeMap<OperatorId, OperatorResult>,
    ) {
        let (Some(plan), Some(point)) = (&setup.plan, &setup.point) else { return };
        let of_plan = self.results.entry((plan.clone(), setup.rehearsal)).or_default();
        let complete = results.iter().filter(|(_, own)| own.result != Coverage::Incomplete);
        of_plan.entry(point.clone()).or_default().extend(complete.map(|(id, _)| (id.clone(), day)));
        self.skipped.remove(point);
        self.chosen.take_if(|chosen| chosen == point);
        self.passed = Some(point.clone());
    }

    /// The list as it stands `today`, for a vehicle with these `teams`.
    pub fn route<'a>(&'a self, today: Date, teams: &[Team], rehearsal: bool) -> Option<Route<'a>> {
        let list = self.list.as_ref()?;
        let results = self.results.get(&(list.plan.clone(), rehearsal));
        let stage = |task: &Task| {
            let days = results.and_then(|results| results.get(&task.point));
            let has_result = |team: &Team| {
                let day = days.and_then(|days| days.get(&team.operator.id));
                day.is_some_and(|&day| Some(day) >= task.not_before)
            };
            match () {
                _ if teams.iter().all(has_result) => Stage::Done,
                _ if task.not_before > Some(today) => Stage::Later,
                _ if self.skipped.contains(&task.point) => Stage::Skipped,
                _ => Stage::Open,
            }
        };
        let index = |point: &Option<PointId>| {
            list.tasks.iter().position(|task| Some(&task.point) == point.as_ref())
        };
        Some(Route {
            list,
            stages: list.tasks.iter().map(stage).collect(),
            start: index(&self.passed).map_or(0, |passed| passed + 1),
            chosen: index(&self.chosen),
        })
    }
}

pub struct Route<'a> {
    pub list: &'a WorkList,
    stages: Vec<Stage>,
    start: usize,
    chosen: Option<usize>,
}

impl<'a> Route<'a> {
    /// In the list's order.
    pub fn tasks(&self) -> impl Iterator<Item = (&'a Task, Stage)> + Clone {
        self.list.tasks.iter().zip(self.stages.iter().copied())
    }

    /// From where the vehicle has got to, round to the points that it left behind.
    pub fn ahead(&self) -> impl Iterator<Item = (&'a Task, Stage)> {
        self.tasks().cycle().skip(self.start).take(self.stages.len())
    }

    pub fn find(&self, point: &PointId) -> Option<(&'a Task, Stage)> {
        self.tasks().find(|(task, _)| task.point == *point)
    }

    /// The point that the technician chose, or else the nearest open one in reach, or else the
    /// next open one on the route. A press measures it if it is in reach.
    pub fn next(&self, here: Option<Position>) -> Option<&'a Task> {
        let open = || self.ahead().filter(|(_, stage)| *stage == Stage::Open).map(|(task, _)| task);
        let nearest = here.and_then(|here| {
            let metres = |task: &Task| here.metres_to(task.destination());
            let in_reach = open().filter(|task| task.is_in_reach_of(here));
            in_reach.min_by(|a, b| metres(a).total_cmp(&metres(b)))
        });
        self.chosen.map(|index| &self.list.tasks[index]).or(nearest).or_else(|| open().next())
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;
    use crate::{Operator, Speed};

    const MONDAY: Date = date(2026, 12, 21);
    const TUESDAY: Date = date(2026, 12, 22);

    fn north(metres: f64) -> Position {
        Position { lat: 50.84 + metres / 111_195.0, lon: 4.35 }
    }

    fn teams() -> Vec<Team> {
        let team = |id: &str| Team {
            operator: Operator {
                id: id.parse().unwrap(),
                name: id.into(),
                mbps: Speed::default(),
                codes: Vec::new(),
                steps: Vec::new(),
            },
            phones: ["1", "2"].map(|n| format!("{id}{n}").parse().unwrap()),
        };
        vec![team("a"), team("b")]
    }

    /// Points 1, 2 and so on, with their stops this far north.
    fn list(stops: &[f64], not_before: Option<Date>) -> Option<WorkList> {
        let task = |(&metres, id): (&f64, u8)| Task {
            point: id.to_string().parse().unwrap(),
            day: None,
            position: north(metres + 500.0),
            stop: Some(north(metres)),
            road: String::new(),
            not_before,
        };
        let tasks = stops.iter().zip(1..).map(task).collect();
        Some(WorkList { plan: "plan".into(), parameters: Parameters::default(), rules: 1, tasks })
    }

    fn work(stops: &[f64]) -> Work {
        Work { list: list(stops, None), ..Work::default() }
    }

    fn visit(work: &mut Work, point: &str, day: Date, coverage: [Coverage; 2]) {
        let (point, plan) = (point.parse().ok(), Some("plan".into()));
        let setup = VisitSetup { point, plan, ..VisitSetup::new(Parameters::default(), teams()) };
        let result = |(team, result): (Team, _)| {
            let (mbps, required_mbps, doubts, shortfall) = Default::default();
            (team.operator.id, OperatorResult { result, mbps, required_mbps, doubts, shortfall })
        };
        work.add(&setup, day, &teams().into_iter().zip(coverage).map(result).collect());
    }

    fn next(work: &Work, day: Date, metres: f64) -> Option<String> {
        let task = work.route(day, &teams(), false)?.next(Some(north(metres)))?;
        Some(task.point.to_string())
    }

    #[test]
    fn the_nearest_open_point_in_reach_goes_before_the_route() {
        let work = work(&[5000.0, 1000.0, 1050.0]);
        let found = [899.0, 901.0, 1030.0].map(|metres| next(&work, MONDAY, metres).unwrap());
        assert_eq!(found, ["1", "2", "3"]);
    }

    #[test]
    fn two_points_at_one_stop_get_a_visit_each() {
        let mut work = work(&[0.0, 0.0]);
        visit(&mut work, "1", MONDAY, [Coverage::NotCovered; 2]);
        assert_eq!(next(&work, MONDAY, 0.0).unwrap(), "2");
        visit(&mut work, "2", MONDAY, [Coverage::Covered; 2]);
        assert_eq!(next(&work, MONDAY, 0.0), None);
    }

    #[test]
    fn a_point_stays_open_until_every_operator_has_a_result_and_comes_last_once_left() {
        let mut work = work(&[0.0, 1000.0]);
        visit(&mut work, "1", MONDAY, [Coverage::Covered, Coverage::Incomplete]);
        assert_eq!([0.0, 500.0].map(|metres| next(&work, MONDAY, metres).unwrap()), ["1", "2"]);
        visit(&mut work, "2", MONDAY, [Coverage::Covered; 2]);
        assert_eq!(next(&work, MONDAY, 500.0).unwrap(), "1");
        visit(&mut work, "01", MONDAY, [Coverage::Incomplete, Coverage::NotCovered]);
        assert_eq!(next(&work, MONDAY, 0.0), None);
    }

    #[test]
    fn a_point_to_measure_again_opens_on_its_day_and_needs_a_new_result() {
        let mut work = work(&[0.0]);
        visit(&mut work, "1", MONDAY, [Coverage::NotCovered; 2]);
        work.load(list(&[0.0], Some(TUESDAY)));
        assert_eq!([MONDAY, TUESDAY].map(|day| next(&work, day, 0.0).is_some()), [false, true]);
        visit(&mut work, "1", TUESDAY, [Coverage::NotCovered; 2]);
        assert_eq!(next(&work, TUESDAY, 0.0), None);
    }

    #[test]
    fn a_skipped_point_comes_back_when_chosen_or_listed_anew() {
        let mut work = work(&[0.0, 1000.0]);
        work.skip("1".parse().unwrap());
        assert_eq!(next(&work, MONDAY, 0.0).unwrap(), "2");
        work.choose("1".parse().unwrap());
        assert_eq!(next(&work, MONDAY, 1000.0).unwrap(), "1");
        work.skip("1".parse().unwrap());
        work.load(list(&[0.0, 1000.0], None));
        assert_eq!(next(&work, MONDAY, 500.0).unwrap(), "1");
    }

    #[test]
    fn a_real_visit_closes_no_point_of_a_rehearsal() {
        let mut work = work(&[0.0]);
        visit(&mut work, "1", MONDAY, [Coverage::Covered; 2]);
        assert!(work.route(MONDAY, &teams(), true).unwrap().next(None).is_some());
    }
}
