//! Tests that run complete campaigns in which the true coverage is known. They use the manual's
//! commands, from the draw to each operator's verification of its package. `make rehearsal` runs
//! the first test with 1,000 points.

use std::collections::BTreeMap;
use std::fs;

use campaign::Ground;
use method::PointId;
use serde_json::{Value, json};
use simulator::{PhoneFault, RigSpec, free_port};

use crate::desk::{Desk, set_sync};
use crate::fleet::{Fleet, VANS};
use crate::office::order_again;
use crate::program::eventually;
use crate::sectors::{self, DRAW, position, rows};
use crate::van::Van;

const OPERATORS: [&str; 4] = ["proximus", "orange", "telenet", "citymesh"];

/// The true coverage. For each point, it says whether each operator covers that point.
type Truth = BTreeMap<PointId, Vec<bool>>;

#[test]
fn three_virtual_vans_find_the_truth_at_every_point() {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (points, mut rng) =
        (number("POINTS", 18), fastrand::Rng::with_seed(number("SEED", 1) as u64));
    let (desk, port) = (planned(points, 0.07), free_port().unwrap());

    // The first three operators are well above 99.5%, exactly at it, and below it. Citymesh needs
    // only 30%.
    let failures = [points / 1000, points / 200, points / 50 + 1, points / 20 + 1];
    let mut ids = ids(&desk, "plan/points.csv");
    let mut truth: Truth = ids.iter().map(|id| (id.clone(), Vec::new())).collect();
    for failures in failures {
        rng.shuffle(&mut ids);
        ids.iter()
            .enumerate()
            .for_each(|(index, id)| truth.get_mut(id).unwrap().push(index >= failures));
    }
    let mut fleet = Fleet::new(&desk, &truth, rng);
    let table = desk.archive("archive.db", &VANS);
    desk.json("campaign init --plan plan --rehearsal");
    let _served = desk.serve(port, &[]);
    let [by_stick, by_sync, by_both] = VANS;
    [by_sync, by_both]
        .iter()
        .for_each(|van| set_sync(&desk.path(format!("{van}.toml")), &table, port));

    let (mut days, mut visits, mut again) = (0, 0, 0);
    for round in (1..).take_while(|_| desk.json("campaign status")["open"] == true) {
        assert!(round < 10, "the campaign does not end:\n{}", desk.run("campaign status").stdout);
        desk.json(&format!("campaign next --out next-{round}.csv"));
        let vehicles = VANS.join(",");
        desk.json(&format!(
            "plan route --plan plan --points next-{round}.csv --vehicles {vehicles} --depot 50.9,4.8 --hours 4 --visit-minutes 30 --out work-{round}"
        ));
        for van in
            VANS.into_iter().filter(|van| desk.path(format!("work-{round}/{van}.csv")).exists())
        {
            if van == by_stick {
                desk.json(&format!("work load work-{round}/{van}.csv --config {van}.toml"));
            } else {
                desk.json(&format!("archive assign work-{round}/{van}.csv"));
                desk.json(&format!("sync --config {van}.toml"));
            }
        }
        let today = std::iter::repeat_with(|| fleet.work_a_day());
        for made in today.take_while(|&made| made > 0) {
            (days, visits) = (days + 1, visits + made);
            desk.json(&format!("sync --config {by_sync}.toml"));
        }
        // The archive receives the third van's records twice: by sync and by stick.
        [by_stick, by_both].iter().for_each(|van| _ = desk.export(van, ""));
        desk.json(&format!("sync --config {by_both}.toml"));
        assert_eq!(desk.json("archive import stick server-logs")["warnings"], json!([]));
        fs::remove_dir_all(desk.path("stick")).unwrap();
        again += review(&desk, fleet.morning);
    }

    let verdicts = finish(&desk, &truth, &OPERATORS);
    let of = |field| OPERATORS.map(|id| verdicts[id][field].clone());
    assert_eq!(of("verdict"), ["met", "met", "non_compliance", "met"]);
    assert_eq!(of("not_covered"), failures);
    assert!(visits > points && again > 0, "the rehearsal met no trouble");
    println!("{points} points: {visits} visits in {days} days, and {again} results measured again");
}

#[test]
fn the_real_daemon_takes_a_few_points_the_same_way() {
    let (desk, port) = (planned(3, 0.001), free_port().unwrap());
    let table = desk.archive("archive.db", &[]);
    desk.json("campaign init --plan plan --operators proximus,orange --rehearsal");
    let van = Van::parked(RigSpec::new(&[[24.0; 2]; 2]), 30);
    set_sync(&van.path("rig.toml"), &table, port);
    let van = van.started();
    desk.json(&format!("archive enrol {}", van.path("state/vehicle_key.pub").display()));
    let _served = desk.serve(port, &[]);
    // The first sync may fail, because it can be one that began before the archive was running.
    let sync = || eventually("a sync", || (van.run(&["sync"]).code == Some(0)).then_some(()));
    let assign = |list: &str| {
        let text = fs::read_to_string(desk.path(list)).unwrap();
        fs::write(desk.path("van-1.csv"), text.replace(",30,length", ",2,length")).unwrap();
        desk.json("archive assign van-1.csv");
        sync();
        sync();
    };
    let stops = [rows(&desk, "plan/stops.csv"), rows(&desk, "plan/reserve-stops.csv")].concat();
    let measure = |id: &str, phones: &[&str], fault| {
        let stop = stops.iter().find(|row| row["point"] == id).unwrap();
        van.park_at(position(stop, "stop_"), 500.0);
        van.json(&["work", "choose", id]);
        van.wait_until_ready();
        van.fault(phones, fault, true);
        let visit = van.measure();
        van.fault(phones, fault, false);
        visit
    };

    desk.json("plan route --plan plan --depot 50.84,4.35 --out work");
    assign("work/van-1.csv");
    assert_eq!(
        measure("0001", &["O1"], PhoneFault::CablePulled).of("O1"),
        ["usb_lost", "measured"]
    );
    measure("0002", &["O1", "O2"], PhoneFault::NoService);
    van.json(&["note", "a <deep> valley"]);
    van.json(&["work", "skip", "0003", "--reason", "army ground"]);
    van.json(&["export", "--to", desk.path("stick").to_str().unwrap()]);
    desk.json("archive import stick");

    desk.run("campaign status").exits(0).says(&["van-1 skipped point 0003: army ground"]);
    desk.run("review").exits(0).says(&["a <deep> valley"]);
    desk.json("review confirm 0002 orange --by Reviewer --reason no-signal");
    desk.json("review unmeasurable 0003 --by Reviewer --reason closed");
    desk.json("campaign next --out next.csv");
    assign("next.csv");
    assert_eq!(measure("0004", &["P2"], PhoneFault::Warm).of("P2"), ["measured"]);
    sync();

    let truth = [("0001", true), ("0002", false), ("0004", true)];
    let truth = truth.map(|(id, orange)| (id.parse().unwrap(), vec![true, orange])).into();
    finish(&desk, &truth, &OPERATORS[..2]);
}

/// Returns a folder with a plan and its stops.
fn planned(points: usize, degrees: f64) -> Desk {
    let desk = sectors::country(degrees);
    desk.json(&format!("{DRAW} --points {points} --out plan"));
    desk.json("plan roads --plan plan --osm belgium.osm.pbf");
    desk
}

fn ids(desk: &Desk, table: &str) -> Vec<PointId> {
    rows(desk, table).iter().map(|row| row["point"].parse().unwrap()).collect()
}

/// Works through the review queue without using the true coverage. A failure with a doubt is
/// measured again where the method allows it, and every other result is confirmed. Returns how many
/// results are to be measured again.
fn review(desk: &Desk, now: jiff::Timestamp) -> usize {
    let queue = desk.json("review")["queue"].as_array().unwrap().clone();
    let decide = |item: &&Value| {
        let [point, operator] = ["point", "operator"].map(|name| item[name].as_str().unwrap());
        let is_doubted = item["result"] == "not_covered" && item["doubts"] != json!([]);
        let again = is_doubted && order_again(desk, now, [point, operator], Ground::Doubt);
        if !again {
            desk.json(&format!("review confirm {point} {operator} --by Reviewer --reason seen"));
        }
        again
    };
    queue.iter().filter(decide).count()
}

/// Writes the reports, verifies each operator's package, and compares its results with the true
/// coverage. Returns the verdicts.
fn finish(desk: &Desk, truth: &Truth, operators: &[&str]) -> Value {
    desk.json("report --out report --packages --no-pdf");
    let verdicts = desk.json("verdict")["operators"].clone();
    for (index, operator) in operators.iter().enumerate() {
        let package = format!("report/package-{operator}");
        let verified = desk.json(&format!("verify {package}"));
        assert_eq!(verified["package"]["verdict"], verdicts[operator]);
        desk.json(&format!(
            "plan verify {package}/plan --sectors sectors.geojson --population population.txt"
        ));
        let results = rows(desk, &format!("{package}/results.csv"));
        assert_eq!(results.len(), truth.len());
        for row in results {
            let covered = truth[&row["point"].parse::<PointId>().unwrap()][index];
            assert_eq!(row["result"], if covered { "covered" } else { "not_covered" }, "{row:?}");
        }
    }
    verdicts
}
