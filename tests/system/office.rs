//! `Office`, a small campaign for Proximus and Orange. A test adds simulated visits to it one by
//! one.

use std::cell::RefCell;
use std::ops::Deref;

use archive::Detail;
use campaign::{Ground, Review, ReviewAction};
use jiff::Timestamp;
use method::{Position, VisitSetup};
use serde_json::Value;
use simulator::model::{GroundTruth, Network, SimulatedTest};

use crate::desk::{Desk, journal, setup};
use crate::program::Ran;
use crate::sectors::{self, DRAW, geojson, position, rows};

/// Proximus's speed at every point. It must never appear in what Orange receives.
pub(crate) const PROXIMUS_MBPS: f64 = 47.125;

pub(crate) struct Office {
    desk: Desk,
    /// The positions of the plan's points, followed by those of the reserve points. They lie many
    /// kilometres apart.
    pub places: Vec<Position>,
    /// The iperf3 tests that have reached the server so far.
    pub served: RefCell<Vec<SimulatedTest>>,
}

/// Returns a UTC time in March 2026. `time` gives the day, hour and minute, as in `02T09:00`.
///
/// After a `+`, the year is 2099. A visit at such a time follows every review that a test records.
pub(crate) fn march(time: &str) -> Timestamp {
    let (year, time) = time.strip_prefix('+').map_or((2026, time), |time| (2099, time));
    format!("{year}-03-{time}:00Z").parse().unwrap()
}

/// Orders a second measurement as if the office's clock showed `time`. Returns whether the method
/// allows it.
pub(crate) fn order_again(desk: &Desk, time: Timestamp, case: [&str; 2], ground: Ground) -> bool {
    let act = ReviewAction::MeasureAgain { ground };
    let mut review = Review::new(time, "Reviewer".into(), "because".into(), act);
    (review.point, review.operator) = (case[0].parse().ok(), case[1].parse().ok());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let mut archive = archive::Archive::open(&desk.path("archive.db")).await.unwrap();
        let campaign = campaign::Campaign::load(&mut archive, Detail::Findings).await.unwrap();
        let recorded = campaign.record_reviews(&mut archive, vec![review]).await;
        archive.close().await.unwrap();
        recorded.is_ok()
    })
}

impl Deref for Office {
    type Target = Desk;

    fn deref(&self) -> &Desk {
        &self.desk
    }
}

impl Office {
    pub(crate) fn new(points: usize, options: &str) -> Self {
        let desk = sectors::desk();
        std::fs::write(
            desk.path("sectors.geojson"),
            geojson(None, |[x, y]| [3.5 + x / 8.0, 50.4 + y / 6.0]).to_string(),
        )
        .unwrap();
        desk.json(&format!("{DRAW} --points {points} --out plan"));
        ["van-1", "van-2"].iter().for_each(|id| desk.vehicle(id));
        let places = ["points", "reserve"]
            .iter()
            .flat_map(|name| rows(&desk, &format!("plan/{name}.csv")))
            .map(|row| position(&row, ""));
        let office = Self { places: places.collect(), served: RefCell::default(), desk };
        office.begin("archive.db", options);
        office
    }

    pub(crate) fn begin(&self, archive: &str, options: &str) {
        self.archive(archive, &["van-1", "van-2"]);
        self.json(format!("campaign init --plan plan --operators proximus,orange --archive {archive} {options}").trim());
    }

    /// Writes a visit at point `number` to the van's journal, as if the button had started it.
    /// `time` has the form that [`march`] takes.
    pub(crate) fn visit(
        &self,
        van: &str,
        time: &str,
        number: usize,
        orange: Network,
        change: impl FnOnce(&mut VisitSetup, &mut GroundTruth),
    ) {
        let mut setup = setup(2, 2);
        setup.fix.iter_mut().for_each(|fix| {
            (fix.position, fix.time) = (self.places[number - 1], Some(march(time)))
        });
        let mut truth = GroundTruth::without_faults(&setup, |phone| {
            if phone.as_str().starts_with('O') { orange } else { Network::Steady(PROXIMUS_MBPS) }
        });
        change(&mut setup, &mut truth);
        let served = journal(&self.path(van), van, march(time), [(setup, truth)]);
        self.served.borrow_mut().extend(served);
    }

    /// Writes a visit by van-1, in which Orange's phones reach `mbps`.
    pub(crate) fn measure(&self, time: &str, number: usize, mbps: f64) {
        self.visit("van-1", time, number, Network::Steady(mbps), |_, _| {});
    }

    pub(crate) fn bring_in(&self, van: &str) {
        self.json(&format!("archive import {}", self.export(van, "")));
    }

    pub(crate) fn review(&self, line: &str) -> Ran {
        self.run(&format!("review {line} --by Reviewer --reason because"))
    }

    /// Returns the result that counts for `operator` at point `number`, as the office judges it. If
    /// none counts, it returns the last incomplete one.
    pub(crate) fn result(&self, number: usize, operator: &str) -> Value {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let campaign = runtime.block_on(async {
            let mut archive = archive::Archive::open(&self.path("archive.db")).await.unwrap();
            campaign::Campaign::load(&mut archive, Detail::Findings).await.unwrap()
        });
        let case = &campaign.points[number - 1].cases[&operator.parse().unwrap()];
        serde_json::json!(case.counting_attempt().or(case.attempts.last()).map(|own| &own.result))
    }

    pub(crate) fn orange(&self) -> Value {
        self.json("verdict")["operators"]["orange"].clone()
    }
}
