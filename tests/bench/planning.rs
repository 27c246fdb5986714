//! Measures the planning commands. It compares the draw with GeoPandas and a tour with that of the
//! LKH solver.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use serde_json::{Value, json};

use crate::desk::Desk;
use crate::program::{in_repository, samples};
use crate::{Figures, medians_in_turn, timed};

const LKH_KM: f64 = 3307.0;

pub(crate) fn measure(figures: &mut Figures) {
    let (Some(statbel), Some(route), desk) = (samples("statbel"), samples("route"), Desk::new())
    else {
        return;
    };
    let megabytes = |name| fs::metadata(desk.path(name)).unwrap().len() / 1_000_000;

    densify(&statbel.join("belgium_SYNTHETIC_voronoi_31370.geojson"), &desk.path("dense.geojson"));
    let people = statbel.join("population_2023_pipe.txt").display().to_string();
    let draw = || {
        desk.sh("rm -rf plan");
        let line = format!(
            "plan draw --sectors dense.geojson --population {people} --points 1000 --out plan"
        );
        timed(desk.path(""), &format!("$ROOFBOX {line}"))
    };
    let [python, script] = ["target/python/bin/python", "tests/bench/peer.py"]
        .map(|path| in_repository(path).display().to_string());
    let peer = || timed(desk.path(""), &format!("{python} {script} dense.geojson {people}"));
    let [(seconds, memory), (peer, peer_memory)] =
        medians_in_turn(5, [&draw as &dyn Fn() -> _, &peer], |run| run());
    let what = format!(
        "Draw from {} MB ({seconds:.2} s) over GeoPandas ({peer:.2} s, {peer_memory:.0} MB)",
        megabytes("dense.geojson")
    );
    figures.at_most(&what, seconds / peer, 0.05, "x");
    figures.at_most("Its peak memory", memory, 300.0, "MB");

    let points = route.join("belgium-1000.csv").display().to_string();
    let seconds =
        timed(desk.path(""), &format!("$ROOFBOX plan route --points {points} --out first.csv")).0;
    let km = desk.json(&format!("plan route --points {points} --out second.csv"))["km"]
        .as_f64()
        .unwrap();
    figures.at_most(
        &format!("Tour of 1,000 points ({km:.1} km), above LKH's"),
        100.0 * (km / LKH_KM - 1.0),
        1.0,
        "%",
    );
    figures.at_most("Its time", seconds, 10.0, "s");
}

/// Writes a more detailed copy of the shapes, in which each edge is split into 68 pieces.
fn densify(from: &Path, to: &Path) {
    const STEPS: u32 = 68;
    let mut all: Value = serde_json::from_slice(&fs::read(from).unwrap()).unwrap();
    let mut file = BufWriter::new(File::create(to).unwrap());
    write!(file, "{{\"type\": \"FeatureCollection\", \"crs\": {}, \"features\": [", all["crs"])
        .unwrap();
    for (feature, n) in all["features"].as_array_mut().unwrap().iter_mut().zip(0..) {
        let is_multi = feature["geometry"]["type"] == "MultiPolygon";
        let coordinates = feature["geometry"]["coordinates"].take();
        let polygons: Vec<Vec<Vec<[f64; 2]>>> =
            serde_json::from_value(if is_multi { coordinates } else { json!([coordinates]) })
                .unwrap();
        let ring = |ring: &Vec<[f64; 2]>| {
            let between = |edge: &[[f64; 2]], step| {
                [0, 1].map(|axis| {
                    edge[0][axis]
                        + (edge[1][axis] - edge[0][axis]) * f64::from(step) / f64::from(STEPS)
                })
            };
            let corners = ring
                .windows(2)
                .flat_map(|edge| (0..STEPS).map(move |step| between(edge, step)))
                .chain([ring[0]]);
            format!(
                "[ {} ]",
                corners.map(|[x, y]| format!("[ {x:.4}, {y:.4} ]")).collect::<Vec<_>>().join(", ")
            )
        };
        let polygons: Vec<_> = polygons
            .iter()
            .map(|rings| format!("[ {} ]", rings.iter().map(ring).collect::<Vec<_>>().join(", ")))
            .collect();
        let (comma, properties) = (if n == 0 { "" } else { "," }, &feature["properties"]);
        let geometry = format!(
            "{{ \"type\": \"MultiPolygon\", \"coordinates\": [ {} ] }}",
            polygons.join(", ")
        );
        write!(file, "{comma}\n{{ \"type\": \"Feature\", \"properties\": {properties}, \"geometry\": {geometry} }}").unwrap();
    }
    writeln!(file, "\n]}}").unwrap();
}
