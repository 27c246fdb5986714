//! Records the corpus of a release. `make corpus` runs this once, when a rules version is released.

use std::collections::BTreeMap;
use std::fs;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use method::{Cause, Event, Period, Position, VisitSetup};
use rustix::process::Signal;
use serde_json::{Value, json};
use simulator::model::{
    FaultKind, GroundTruth, JournalRecorder, Network, Server, ServerFault, SimulatedTest,
};
use simulator::{PhoneFault, free_port};

use super::VANS;
use super::scenes::{self, SECONDS, Scene, scene};
use crate::desk::{Desk, set_sync, setup};
use crate::office::{PROXIMUS_MBPS, march};
use crate::program::{in_repository, samples};
use crate::sectors::{self, DRAW, position, rows};
use crate::sync::{post, write_request};
use crate::van::Van;

const FAST: Network = Network::Steady(9.0);
const SLOW: Network = Network::Steady(2.5);
const RANDOM_VISITS: usize = 60;
/// The number of points that the scenes in this file use, in addition to those in `scenes.rs`.
const OTHER_POINTS: usize = 16;

struct Recorder {
    desk: Desk,
    fingerprint: String,
    stops: BTreeMap<String, Position>,
    points_used: usize,
    served: Vec<SimulatedTest>,
    /// A table of the scene that each visit shows. It helps whoever has to explain a changed
    /// result.
    index: String,
}

#[test]
#[ignore = "this records a release's corpus: run `make corpus`"]
fn record() {
    let target = in_repository(&format!("tests/fixtures/release-{}", method::Rules::NEWEST));
    assert!(!target.exists(), "{} is released, and is never recorded again", target.display());

    let scenes = scenes::all();
    let points = scenes.iter().filter(|scene| !scene.same_point).count() + OTHER_POINTS;
    let mut recorder = Recorder::new(points);
    let start = march("02T07:00");
    for (scene, n) in scenes.iter().zip(0..) {
        recorder.play("van-1", start + SignedDuration::from_mins(5 * n), scene);
    }
    recorder.server_scenes();
    recorder.late_scenes();
    recorder.random_visits();
    recorder.real_daemon();
    recorder.deliver();
    recorder.finish_campaign();
    recorder.save(&target);
}

impl Recorder {
    fn new(points: usize) -> Self {
        let desk = sectors::country(0.07);
        desk.json(&format!("{DRAW} --points {points} --out plan"));
        desk.json("plan roads --plan plan --osm belgium.osm.pbf");
        desk.json("plan route --plan plan --depot 50.9,4.8 --vehicles van-1,van-2 --out work");
        VANS.iter().for_each(|van| desk.vehicle(van));
        desk.json("work load work/van-1.csv --config van-1.toml");
        let stops = [rows(&desk, "plan/stops.csv"), rows(&desk, "plan/reserve-stops.csv")].concat();
        Self {
            fingerprint: desk.sh("cat plan/fingerprint.txt").trim().into(),
            stops: stops.iter().map(|row| (row["point"].clone(), position(row, "stop_"))).collect(),
            desk,
            points_used: 0,
            served: Vec::new(),
            index: String::new(),
        }
    }

    fn play(&mut self, van: &str, time: Timestamp, scene: &Scene) {
        self.points_used += usize::from(!scene.same_point);
        self.play_at(&format!("{:04}", self.points_used), van, time, scene);
    }

    fn play_at(&mut self, point: &str, van: &str, time: Timestamp, scene: &Scene) {
        let stop = self.stops[point];
        let (point, plan) = (point.parse().ok(), Some(self.fingerprint.clone()));
        let mut setup = VisitSetup { point, plan, stop: Some(stop), ..setup(2, SECONDS) };
        setup.fix.iter_mut().for_each(|fix| (fix.position, fix.time) = (stop, Some(time)));
        let mut truth = GroundTruth::without_faults(&setup, |phone| match phone.as_str() {
            "O1" => scene.orange[0],
            "O2" => scene.orange[1],
            _ => Network::Steady(PROXIMUS_MBPS),
        });
        scene.prepare.iter().for_each(|prepare| prepare(&mut setup, &mut truth));

        // A download does not name its phone, but only Proximus's phones have `PROXIMUS_MBPS` as
        // their speed.
        let edit = |event: &mut Event| {
            let is_orange = match event {
                Event::SnapshotTaken { phone, .. } => phone.as_str().starts_with('O'),
                Event::Downloaded { download, .. } => download
                    .capture
                    .samples
                    .first()
                    .is_none_or(|speed| speed.mbps() != PROXIMUS_MBPS),
                _ => false,
            };
            scene.edits.iter().for_each(|edit| edit(event, is_orange));
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let mut log =
                JournalRecorder::open(&self.desk.path(van), &van.parse().unwrap()).await.unwrap();
            log.record_edited_visit(&setup, &truth, time, edit).await.unwrap();
            self.served.append(&mut log.served);
            log.close().await.unwrap();
        });
        self.index += &format!("{van}-{}\t{}\n", time.strftime("%Y%m%dT%H%M%SZ"), scene.name);
    }

    /// Plays the visits that the server's log covers, and writes that log.
    fn server_scenes(&mut self) {
        let at = |minute: i64| march("06T09:00") + SignedDuration::from_mins(minute);
        let during = |minute: i64| Period { from: at(minute - 1), until: at(minute + 2) };
        // The van uses every port before and after the dead zones, which shows that the ports were
        // open.
        let all_ports =
            || scene("every port is used", FAST).with(|_, truth| truth.ports.rotate_left(4));
        self.served.clear();
        self.play("van-2", at(0), &scene("before the dead zones", FAST));
        self.play("van-2", at(2), &all_ports().again());
        self.play("van-2", at(5), &scene("a dead zone that the log settles", SLOW).dead_zone());
        self.play("van-2", at(10), &scene("the server is loaded", SLOW));
        self.play("van-2", at(15), &scene("the server is offline", SLOW));
        self.play("van-2", at(20), &scene("a dead zone while ports are closed", SLOW).dead_zone());
        let seen = self.served.len();
        self.play("van-2", at(25), &scene("the server never saw this", FAST));
        self.served.truncate(seen);
        self.play("van-2", at(30), &scene("the server's clock drifts", SLOW).dead_zone());
        self.play("van-2", at(35), &scene("after the dead zones", FAST));
        self.play("van-2", at(37), &all_ports().again());
        let mut server = Server::new(self.served.clone());
        server.down_since = Some(at(-20));
        server.faults = vec![
            (ServerFault::Busy, during(10)),
            (ServerFault::Offline, during(15)),
            (ServerFault::PortsClosed, during(20)),
            (ServerFault::ClockUnsynchronised, during(30)),
        ];
        server
            .write_log(&self.desk.path("server-logs"), Period { from: at(-2), until: at(42) })
            .unwrap();

        self.play("van-2", at(60), &scene("a dead zone beside another van", SLOW).dead_zone());
        let long = scene("the other van", FAST).with(|setup, _| setup.parameters.seconds = 12);
        self.play("van-3", at(60) + Duration::from_secs(1), &long);
    }

    /// Plays the scenes that span several days, and those that leave a point open.
    fn late_scenes(&mut self) {
        let missing = FaultKind::Phone("O2".parse().unwrap(), Cause::PhoneMissing);
        for (day, same_point) in [("07T09:00", false), ("08T09:00", true), ("09T09:00", true)] {
            let broken = scene("O2 is missing every day", FAST).fault(missing.clone(), 0, i64::MAX);
            self.play("van-2", march(day), &Scene { same_point, ..broken });
        }
        self.play("van-2", march("07T10:00"), &scene("a failure to measure again", SLOW));
        self.play("van-2", march("08T10:00"), &scene("a pass before the review", FAST).again());
        self.play(
            "van-2",
            march("07T11:00"),
            &scene("a dead zone without a log", SLOW).dead_zone(),
        );
        self.play("van-2", march("01T09:00"), &scene("before the first day", SLOW));
    }

    fn random_visits(&mut self) {
        for n in 0..RANDOM_VISITS {
            let random =
                scene(format!("random faults, seed {n}"), FAST).with(move |setup, truth| {
                    let drawn = GroundTruth::draw(&mut fastrand::Rng::with_seed(n as u64), setup);
                    *truth = GroundTruth { position: truth.position, ..drawn };
                });
            let time = march("05T07:00") + SignedDuration::from_mins(5 * n as i64);
            self.play_at(&format!("{:04}", 20 + 2 * n), "van-3", time, &random);
        }
    }

    /// Runs the real daemon to write van-4's journal, because only the daemon writes some kinds of
    /// record.
    fn real_daemon(&self) {
        let mut van = Van::parked(simulator::RigSpec::new(&[[12.0; 2], [3.0; 2]]), 1)
            .edit("id = \"van-1\"", "id = \"van-4\"")
            .started();
        van.load(&[("1", 0.0, ""), ("2", 900.0, "")]);
        van.fault(&["O1"], PhoneFault::CablePulled, true);
        van.measure();
        van.json(&["note", "=a crane; <b>près</b> de l'arrêt"]);
        van.json(&["work", "skip", "2", "--reason", "road closed"]);
        van.json(&["work", "clear"]);
        van.start_and_reach(1);
        van.stop_daemon(Signal::KILL);
        let mut van = van.started();
        van.stop_daemon(Signal::TERM);
        fs::write(van.path("junk"), "junk").unwrap();
        crate::program::sh(
            van.path("state"),
            "dd if=../junk of=journal.db conv=notrunc status=none",
        );
        let mut van = van.started();
        van.measure();
        van.stop_daemon(Signal::TERM);
        let state = van.path("state");
        self.desk.sh(&format!(
            "mkdir van-4; cd {}; cp -r journal.db damaged vehicle_key* $OLDPWD/van-4",
            state.display()
        ));
    }

    /// Brings the journals to the office by stick and by sync, and saves one sync request with its
    /// response.
    fn deliver(&self) {
        let (desk, port) = (&self.desk, free_port().unwrap());
        let table = desk.archive("archive.db", &VANS);
        desk.json(
            "campaign init --plan plan --operators proximus,orange --rehearsal --from 2026-03-02",
        );
        desk.json("archive assign work/van-2.csv");
        fs::write(desk.path("sync.toml"), &table).unwrap();
        let served = desk.serve(port, &[]);
        write_request(desk, "van-2", "van-2/vehicle_key", |_| {});
        fs::write(desk.path("answer"), post(desk, port)).unwrap();
        desk.sh("mkdir exchange; mv headers body answer exchange; rm records manifest; cp van-2.toml plain");
        set_sync(&desk.path("van-2.toml"), &table, port);
        self.export_all();
        desk.json("sync --config van-2.toml");
        drop(served);
        desk.sh("mv plain van-2.toml");
        desk.json("archive import stick server-logs");
        desk.sh("sqlite3 archive.db '.backup open.db'");

        // A campaign that is not a rehearsal leaves all of these visits out.
        desk.archive("strict.db", &["van-2"]);
        desk.json("campaign init --plan plan --archive strict.db");
        desk.sh("$ROOFBOX archive import --archive strict.db stick/*van-2*");
    }

    fn export_all(&self) {
        VANS.iter().for_each(|van| _ = self.desk.export(van, ""));
    }

    /// Records amendments and each kind of review, and measures the remaining points until the campaign is
    /// complete.
    fn finish_campaign(&mut self) {
        let (last, signed) = (self.points_used, "--by Reviewer --reason corpus");
        let review = |desk: &Desk, line: String| desk.json(&format!("review {line} {signed}"));
        review(&self.desk, format!("again {:04} orange --ground temporary", last - 2));
        review(&self.desk, format!("unmeasurable {:04}", last + 1));
        review(&self.desk, format!("unmeasurable {:04}", last + 2));
        review(&self.desk, format!("withdraw {:04}", last + 2));
        for operators in ["orange", "proximus,orange"] {
            self.desk.json(&format!("campaign amend --operators {operators} {signed}"));
        }
        for item in self.desk.json("review")["ambiguous"].as_array().unwrap() {
            let choice =
                item["points"][0].as_str().map_or("--none".into(), |id| format!("--point {id}"));
            review(&self.desk, format!("assign {} {choice}", item["visit"].as_str().unwrap()));
        }
        let mut time = Timestamp::now().round(jiff::Unit::Hour).unwrap();
        for round in 0.. {
            let queue = self.desk.json("review")["queue"].clone();
            for (item, n) in queue.as_array().unwrap().iter().zip(0..) {
                let [point, id] = ["point", "operator"].map(|key| item[key].as_str().unwrap());
                let again = round == 0 && n % 15 == 0 && item["doubts"] != json!([]);
                let act = if again { "again --ground doubt" } else { "confirm" };
                review(&self.desk, format!("{act} {point} {id}"));
            }
            if self.desk.json("campaign status")["open"] == false {
                break;
            }
            assert!(round < 4, "the campaign does not end");
            self.desk.json(&format!("campaign next --out work/next-{round}.csv"));
            time += SignedDuration::from_hours(24);
            for (row, n) in rows(&self.desk, &format!("work/next-{round}.csv")).iter().zip(0..) {
                let scene = scene("a later day", if n % 9 == 0 { SLOW } else { FAST });
                let time = time + SignedDuration::from_mins(2 * n);
                self.play_at(&row["point"], "van-2", time, &scene);
            }
            self.desk.json(&format!("archive import {}", self.desk.export("van-2", "")));
        }
        self.desk.json("report --out report --packages --no-pdf --language en");
    }

    /// Writes the corpus to `target`. It holds the files, and the answers that this version of
    /// roofbox gives about them.
    fn save(&self, target: &std::path::Path) {
        let desk = &self.desk;
        let mut commands = vec![
            "plan verify plan --sectors sectors.geojson --population population.txt".to_owned(),
            "verdict --results report/results.csv --on 2028-09-01".into(),
        ];
        for van in VANS {
            commands.extend(["visits", "work"].map(|name| format!("{name} --config {van}.toml")));
        }
        let folders = desk.sh("ls -d stick/* report/package-*/");
        commands.extend(folders.lines().map(|folder| format!("verify {folder}")));
        for archive in ["archive.db", "open.db", "strict.db"] {
            let names = ["archive status", "campaign status", "review", "verdict"];
            commands.extend(names.map(|name| format!("{name} --archive {archive}")));
        }
        let answers: BTreeMap<_, _> = commands.iter().map(|line| (line, desk.json(line))).collect();
        fs::write(desk.path("answers.json"), json!(answers).to_string()).unwrap();
        fs::write(desk.path("samples.json"), json!(sample_answers(desk)).to_string()).unwrap();
        fs::write(desk.path("scenes.tsv"), &self.index).unwrap();
        desk.sh(&format!(
            "for db in *.db van-?/journal.db; do sqlite3 $db 'PRAGMA wal_checkpoint(TRUNCATE)'; done; \
             rm -r report/*.html report/*.xlsx report/*.zip plan/map.html strict.db.keys; mkdir {0}; \
             tar --create --owner=0 --group=0 --sort=name * | xz --lzma2=preset=6,dict=192M >{0}/corpus.tar.xz",
            target.display()
        ));
    }
}

/// Returns the parsers' output for the third-party sample files, which are kept outside the
/// repository.
fn sample_answers(desk: &Desk) -> BTreeMap<String, Value> {
    let mut answers = BTreeMap::new();
    for (kind, folder) in
        [("iperf", "iperf3/public"), ("iperf", "iperf3/captured"), ("radio", "android")]
    {
        for file in samples(folder).unwrap().read_dir().unwrap().flatten() {
            let mut answer = desk.json(&format!("inspect {kind} {}", file.path().display()));
            answer.as_object_mut().unwrap().retain(|key, _| key != "error");
            answers.insert(format!("{kind} {folder}/{}", file.file_name().display()), answer);
        }
    }
    answers
}
