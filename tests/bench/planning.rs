//! Measures the planning commands. It compares the draw with GeoPandas and a tour with that of the
//! LKH solver, and finds stops in a road file as large as Belgium's.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use method::Position;
use serde_json::{Value, json};

use crate::desk::Desk;
use crate::osm::Pbf;
use crate::program::{in_repository, samples};
use crate::{Figures, timed};

const LKH_KM: f64 = 3307.0;

pub(crate) fn measure(figures: &mut Figures) {
    let (Some(statbel), Some(route), desk) = (samples("statbel"), samples("route"), Desk::new())
    else {
        return;
    };
    let megabytes = |name| fs::metadata(desk.path(name)).unwrap().len() / 1_000_000;

    densify(&statbel.join("belgium_SYNTHETIC_voronoi_31370.geojson"), &desk.path("dense.geojson"));
    let people = statbel.join("population_2023_pipe.txt").display().to_string();
    let (seconds, memory) = timed(
        desk.path(""),
        &format!(
            "$ROOFBOX plan draw --sectors dense.geojson --population {people} --points 1000 --out plan"
        ),
    );
    let [python, script] = ["target/python/bin/python", "tests/bench/peer.py"]
        .map(|path| in_repository(path).display().to_string());
    let (peer, peer_memory) =
        timed(desk.path(""), &format!("{python} {script} dense.geojson {people}"));
    let what = format!(
        "Draw from {} MB ({seconds} s) over GeoPandas ({peer} s, {peer_memory:.0} MB)",
        megabytes("dense.geojson")
    );
    figures.at_most(&what, seconds / peer, 0.2, "x");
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

    invent_roads(&desk.path("roads.osm.pbf"));
    let (seconds, memory) =
        timed(desk.path(""), "$ROOFBOX plan roads --plan plan --osm roads.osm.pbf");
    figures.at_most(
        &format!("Stops for 1,000 points from {} MB of map", megabytes("roads.osm.pbf")),
        seconds,
        60.0,
        "s",
    );
    figures.at_most("Its peak memory", memory, 2000.0, "MB");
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

/// Writes a road file with 14 million ways of 8 nodes each. One way in six is a road, and the
/// others are buildings.
fn invent_roads(path: &Path) {
    const BLOCKS: i64 = 14_400;
    const WAYS_TO_A_BLOCK: i64 = 1000;
    let (mut pbf, mut rng) = (Pbf::create(path, true), fastrand::Rng::with_seed(2));
    let node = |way: i64, index: i64| 1 + 5 * (8 * way + index);
    for block in 0..BLOCKS {
        let mut nodes = Vec::new();
        for way in block * WAYS_TO_A_BLOCK..(block + 1) * WAYS_TO_A_BLOCK {
            let mut at = Position { lat: 49.5 + 2.0 * rng.f64(), lon: 2.5 + 3.9 * rng.f64() };
            for index in 0..8 {
                at = Position {
                    lat: at.lat + (rng.f64() - 0.5) / 1000.0,
                    lon: at.lon + (rng.f64() - 0.5) / 1000.0,
                };
                nodes.push((node(way, index), at));
            }
        }
        pbf.nodes(&nodes);
    }
    for first in (0..BLOCKS * WAYS_TO_A_BLOCK).step_by(8000) {
        let tags = |way| {
            if way % 6 == 0 {
                format!("highway=residential,name=Street {way}")
            } else {
                format!("building=yes,addr:housenumber={}", way % 300)
            }
        };
        pbf.ways(
            &(first..first + 8000)
                .map(|way| (tags(way), (0..8).map(|index| node(way, index)).collect()))
                .collect::<Vec<_>>(),
        );
    }
}
