//! Simulates a whole campaign on the virtual clock, through the real plan, journals,
//! bundles, server logs, archive, reviews and reports.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use archive::{Archive, Detail};
use campaign::obligations::Obligations;
use campaign::{Campaign, Ground, Options, Review, ReviewAction, Setup, Verdicts};
use evidence::SigningKey;
use evidence::bundle::export_with_receipts;
use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};
use journal::entry::{Note, Receipt};
use method::{
    Doubt, Fix, Moment, Operator, Parameters, Period, Position, Team, VehicleId, VisitSetup,
};
use plan::PlanFolder;
use plan::places::Place;
use report::{Cover, documents, draw_and_write_plan, terminal};
use roads::map::StreetMap;

use super::country;
use crate::model::{Fault, FaultKind, GroundTruth, JournalRecorder, Network, Server, ServerFault};

const VEHICLES: [&str; 2] = ["demo-van-1", "demo-van-2"];
/// The start of the campaign: 2 November 2026, 08:00 in Belgium.
const START: Timestamp = Timestamp::constant(1_793_602_800, 0);
const VISITS_PER_DAY: usize = 40;
const DAY: SignedDuration = SignedDuration::from_hours(24);
/// For each operator in Table 1, the number n such that the operator fails at every nth point.
const POINTS_PER_FAILURE: [usize; 4] = [usize::MAX, 95, 33, 9];
/// The point at which the technician writes a note.
const NOTED_POINT: usize = 9;
/// The point at which the server's network is down, so that the point is visited again.
const SERVER_OFFLINE_POINT: usize = 14;
/// The point at which the server is overloaded, which adds a doubt to a failure.
const SERVER_BUSY_POINT: usize = 33;
/// The point at which no phone receives any data. Only the server's log shows that the server was
/// up.
const DEAD_SPOT_POINT: usize = 190;
/// The time from one visit of a van to its next. The other van measures halfway between them.
const VISIT_INTERVAL: SignedDuration = SignedDuration::from_mins(13);
const REVIEWER: &str = "Simulated reviewer";

/// What to simulate, and where.
pub struct Request {
    /// The number of points to draw in an invented country.
    pub points: u32,
    /// A real plan, to use instead.
    pub plan: Option<PathBuf>,
    /// The street map for that plan.
    pub map: Option<PathBuf>,
    /// A new folder for the campaign. By default, a temporary folder is created.
    pub out: Option<PathBuf>,
}

/// Simulates a whole campaign. Returns its folder
/// and the verdicts. The documents are written to the subfolder `report`.
pub async fn run(request: Request, pdf: bool) -> Result<(PathBuf, Verdicts)> {
    let mut demo = Demo::begin(request, |_| START).await?;
    let campaign = loop {
        let campaign = Campaign::load(&mut demo.archive, Detail::Findings).await?;
        if !campaign.is_open() {
            break campaign;
        }
        demo.measure(&campaign, usize::MAX).await?;
        demo.review().await?;
    };
    let archive_file = demo.archive.path().to_owned();
    demo.archive.close().await?;

    terminal::note("Writing the documents.");
    let out = demo.folder.join("report");
    let (map, cover) = (demo.map.as_deref().map(StreetMap::open).transpose()?, Cover::default());
    let options = documents::Options { out, language: Vec::new(), packages: true, pdf, map, cover };
    documents::write(&archive_file, &options).await?;
    Ok((demo.folder, campaign.verdicts()))
}

/// Simulates the first half of a campaign, without reviews. Its last visits have just ended. Returns
/// the archive and the street map.
pub async fn run_half(request: Request) -> Result<(Archive, Option<PathBuf>)> {
    let start = |points: usize| {
        Timestamp::now()
            - time_of_visit((points / 2).div_ceil(VEHICLES.len()).max(1) - 1)
            - VISIT_INTERVAL
    };
    let mut demo = Demo::begin(request, start).await?;
    let campaign = Campaign::load(&mut demo.archive, Detail::Findings).await?;
    demo.measure(&campaign, campaign.points.len() / 2).await?;
    Ok((demo.archive, demo.map))
}

/// Returns the time from a van's first visit to the one with this index.
fn time_of_visit(index: usize) -> SignedDuration {
    DAY * (index / VISITS_PER_DAY) as i32 + VISIT_INTERVAL * (index % VISITS_PER_DAY) as i32
}

fn create_folder(out: Option<PathBuf>) -> Result<PathBuf> {
    let folder = out.map_or_else(
        || {
            tempfile::Builder::new()
                .prefix("roofbox-campaign-")
                .permissions(PermissionsExt::from_mode(0o700))
                .tempdir()
                .map(tempfile::TempDir::keep)
        },
        Ok,
    )?;
    if fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_some()) {
        bail!("{} is not empty: choose another --out", folder.display());
    }
    files::durable::create_folder(&folder, 0o700)
        .with_context(|| format!("cannot create {}", folder.display()))?;
    Ok(folder)
}

struct Demo {
    folder: PathBuf,
    map: Option<PathBuf>,
    archive: Archive,
    now: Timestamp,
    rng: Rng,
    round: usize,
}

impl Demo {
    /// `start` gives the first morning for a plan of so many points.
    async fn begin(
        Request { points, plan, map, out }: Request,
        start: impl Fn(usize) -> Timestamp,
    ) -> Result<Self> {
        let given = plan.map(PlanFolder);
        let points = given
            .as_ref()
            .map_or(Ok(points), |own| own.read_plan().map(|plan| plan.terms.points))?;
        let (folder, start) = (create_folder(out)?, start(points as usize));
        let (plan, map) = match given {
            Some(plan) => {
                terminal::note(format_args!(
                    "Simulating a campaign on the plan's {points} points. Every measurement is invented, but the files show the real points: keep them as secret as the plan (§31)."
                ));
                map.as_deref().map(StreetMap::open).transpose()?;
                (plan, map)
            }
            None => {
                terminal::note(format_args!(
                    "Simulating a campaign of {points} points. Its country, people and measurements are all invented."
                ));
                let (plan, path) =
                    (PlanFolder(folder.join("plan")), folder.join("invented-map.gpkg"));
                let streets = country::write_map(&path)?;
                draw_and_write_plan(
                    &plan,
                    &country::write_sectors(&folder, points)?,
                    Some(&streets),
                    true,
                )
                .await?;
                country::write_stops(&plan, &streets)?;
                (plan, Some(path))
            }
        };
        let mut archive = Archive::create(&folder.join("archive.db")).await?;
        let obligations = Obligations::read(None)?;
        let options = Options {
            draw_repeated: plan::inspect(&plan, [None, None], &|_| {}).await?,
            plan,
            operators: Vec::new(),
            obligations,
            from: None,
            rehearsal: true,
        };
        Setup::begin(&mut archive, options, start).await?;

        Ok(Self { folder, map, archive, now: start, rng: Rng::with_seed(1), round: 0 })
    }

    /// Lets two vans share at most `most` of the remaining points, and imports their bundles as if from a USB stick.
    /// The last drawn point is never visited, because it lies behind a gate.
    async fn measure(&mut self, campaign: &Campaign, most: usize) -> Result<()> {
        let mut places = campaign.places_to_measure(self.now);
        places.retain(|place| Some(&place.id) != campaign.setup.points.last().map(|last| &last.id));
        places.truncate(most);
        let share = places.len().div_ceil(VEHICLES.len()).max(1);
        let mut server = Server::new(Vec::new());
        for ((own, id), turn) in places.chunks(share).zip(VEHICLES).zip(0..) {
            let (vehicle, state_dir): (VehicleId, _) = (id.parse()?, self.folder.join(id));
            let mut recorder = JournalRecorder::open(&state_dir, &vehicle).await?;
            for (index, place) in own.iter().enumerate() {
                terminal::progress_with_bar(
                    index,
                    own.len(),
                    format_args!("{id} is at point {}", place.id),
                );
                let time = self.now + VISIT_INTERVAL / 2 * turn + time_of_visit(index);
                let setup = build_visit_setup(campaign, place, time)?;
                let (mut truth, period) = (
                    self.draw_truth(&setup),
                    Period { from: time, until: time + VISIT_INTERVAL / 2 },
                );
                match (self.round, point_number(&setup)) {
                    (0, SERVER_OFFLINE_POINT) => {
                        let (from, until) =
                            (Moment(0), Moment(0) + VISIT_INTERVAL.unsigned_abs() / 2);
                        truth.faults.push(Fault { kind: FaultKind::ServerSilent, from, until });
                        server.faults.push((ServerFault::Offline, period));
                    }
                    (0, SERVER_BUSY_POINT) => server.faults.push((ServerFault::Busy, period)),
                    _ => {}
                }
                let ended = recorder.record_visit(&setup, &truth, time).await?;
                if (self.round, point_number(&setup)) == (0, NOTED_POINT) {
                    let (text, point) =
                        ("Simulated: a crane stands beside the stop.".into(), setup.point);
                    recorder.record(ended, &Note { text, point, ..Note::default() }).await?;
                }
            }
            server.tests.append(&mut recorder.served);
            recorder.close().await?;
            // The office's receipts are on the stick, so the van writes only what is new.
            let receipts = self.archive.receipts(&vehicle).await?;
            let receipts: Vec<_> =
                receipts.iter().map(Receipt::parse_statement).collect::<Result<_, _>>()?;
            let (stick, now) = (self.folder.join("stick"), self.now + time_of_visit(own.len()));
            let exported =
                export_with_receipts(&state_dir, &vehicle, &stick, None, &receipts, now).await?;
            self.archive
                .enrol(&vehicle, &SigningKey::of_vehicle(&state_dir, &vehicle)?.public())
                .await?;
            self.archive.import_bundle(&exported.bundle).await?;
        }
        // The server is switched on for each working day.
        for done in (0..share).step_by(VISITS_PER_DAY) {
            let until = self.now + VISIT_INTERVAL * (share - done).min(VISITS_PER_DAY) as i32;
            let life = Period { from: self.now - VISIT_INTERVAL, until };
            let log = server.write_log(&self.folder.join("server-logs"), life)?;
            self.archive.import_server_log(&log).await?;
            self.now += DAY;
        }
        self.round += 1;
        Ok(())
    }

    fn draw_truth(&mut self, setup: &VisitSetup) -> GroundTruth {
        let (number, rng) = (point_number(setup), &mut self.rng);
        let quality = POINTS_PER_FAILURE.map(|_| rng.f64().powi(4));
        let mut truth = GroundTruth::without_faults(setup, |phone| {
            let index =
                setup.teams.iter().position(|team| team.phones.contains(phone)).unwrap_or(0);
            let mbps = 1.0 + 1.9 * rng.f64();
            match (number % POINTS_PER_FAILURE[index], number / POINTS_PER_FAILURE[index] % 4) {
                _ if number == DEAD_SPOT_POINT => Network::NothingThrough,
                (0, 0) => Network::NoService,
                (0, 1) => Network::Steady(mbps),
                (0, 2) => Network::Dies { mbps: 2.0 * mbps, after: rng.u16(6..14), noticed: false },
                (0, _) => Network::Fades { mbps: 2.0 * mbps, after: rng.u16(5..12) },
                _ => Network::Steady((9.0 + 300.0 * quality[index]) * (0.8 + 0.4 * rng.f64())),
            }
        });
        // About one visit in twelve has a loose cable or an overheated phone.
        if let Some((_, phone)) = setup.run_order().nth(rng.usize(..100)) {
            let from = Moment(rng.i64(0..200_000));
            let cause = if rng.bool() { method::Cause::UsbLost } else { method::Cause::Overheated };
            truth.faults.push(Fault {
                kind: FaultKind::Phone(phone.clone(), cause),
                from,
                until: from + std::time::Duration::from_secs(150),
            });
        }
        truth
    }

    /// Reviews the queue. It confirms the results, except that those on an overloaded server and
    /// one other are measured again. It also closes the point behind the gate as unmeasurable.
    async fn review(&mut self) -> Result<()> {
        let time = self.now - SignedDuration::from_hours(12);
        let review = |act, reason: &str| Review::new(time, REVIEWER.into(), reason.into(), act);
        let campaign = Campaign::load(&mut self.archive, Detail::Findings).await?;
        let mut reviews = Vec::new();
        for (index, (point, operator, case)) in campaign.review_queue().enumerate() {
            let doubts = case.counting_attempt().map_or(&[][..], |attempt| &attempt.result.doubts);
            let decision = match (self.round, index) {
                _ if doubts.contains(&Doubt::ServerLoaded) => review(
                    ReviewAction::MeasureAgain { ground: Ground::Doubt },
                    "Simulated: our server was loaded.",
                ),
                (1, 2) => review(
                    ReviewAction::MeasureAgain { ground: Ground::Temporary },
                    "Simulated: works on the nearest mast that day.",
                ),
                _ => review(
                    ReviewAction::Confirmed,
                    "Simulated: the rig was working, and the server could be reached.",
                ),
            };
            reviews.push(Review {
                point: Some(point.place.id.clone()),
                operator: Some(operator.clone()),
                ..decision
            });
        }
        let gated =
            campaign.setup.points.last().map(|place| place.id.clone()).filter(|_| self.round == 1);
        reviews.extend(gated.map(|id| Review {
            point: Some(id),
            ..review(ReviewAction::Unmeasurable, "simulated, on closed ground")
        }));
        Ok(campaign.record_reviews(&mut self.archive, reviews).await.map(drop)?)
    }
}

fn point_number(setup: &VisitSetup) -> usize {
    setup.point.as_ref().and_then(|id| id.as_str().parse().ok()).unwrap_or(1)
}

fn build_visit_setup(campaign: &Campaign, place: &Place, time: Timestamp) -> Result<VisitSetup> {
    let team = |operator: &Operator| {
        let [first, second] = [1, 2].map(|number| {
            format!("{}{number}", operator.name.chars().next().unwrap_or('X')).parse()
        });
        Ok(Team { operator: operator.clone(), phones: [first?, second?] })
    };
    let teams = campaign.setup.operators.iter().map(team).collect::<Result<_>>()?;
    // The van parks a few metres from the stop.
    let stop = place.destination();
    let position = Position { lat: stop.lat + 0.00005, lon: stop.lon + 0.00006 };
    Ok(VisitSetup {
        point: Some(place.id.clone()),
        plan: Some(campaign.setup.plan.fingerprint.clone()),
        fix: Some(Fix { at: Moment(0), stamp: 0, time: Some(time), position, speed: Some(0.0) }),
        stop: Some(stop),
        ..VisitSetup::new(
            Parameters { buffer: campaign.setup.plan.terms.buffer, ..Parameters::default() },
            teams,
        )
    })
}
