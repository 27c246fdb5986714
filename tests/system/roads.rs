//! Tests of `plan roads`.

use std::collections::BTreeMap;
use std::fs;

use method::Position;
use osmpbf::{Element, ElementReader};

use crate::desk::Desk;
use crate::osm::Pbf;
use crate::program::samples;
use crate::sectors::{self, DRAW, position, rows};

#[test]
fn the_stop_is_on_the_nearest_drivable_road_however_the_file_is_sorted() {
    // These ways run from west to east. Each lies further north of the first point than the one
    // before it.
    let tags = [
        "highway=footway",
        "highway=track",
        "highway=motorway",
        "highway=service,access=private",
        "highway=residential,name=@Rue d'Été",
    ];
    let node = |id: i64| {
        (id, Position { lat: 50.84 + 0.0002 * (id / 2) as f64, lon: 4.3 + 0.1 * (id % 2) as f64 })
    };
    let nodes: Vec<_> = (2..12).map(node).collect();
    // Node 99 is not in the file, as happens to a way that crosses the edge of a map extract.
    let ways: Vec<_> =
        tags.iter().zip(1..).map(|(&tags, n)| (tags.into(), vec![2 * n, 2 * n + 1, 99])).collect();
    for sorted in [true, false] {
        let desk = sectors::desk();
        let mut pbf = Pbf::create(&desk.path("roads.osm.pbf"), sorted);
        if !sorted {
            pbf.ways(&ways);
        }
        nodes.chunks(1).cycle().take(40).for_each(|block| pbf.nodes(block));
        if sorted {
            pbf.ways(&ways);
        }
        drop(pbf);

        fs::write(desk.path("points.csv"), "point;lat;lon\nA;50,84;4,35\nB;50,85;4,45\n").unwrap();
        desk.run("plan roads --osm roads.osm.pbf --points points.csv --out stops.csv")
            .exits(0)
            .says(&["OpenStreetMap"]);
        let expected = "\u{feff}point,lat,lon,stop_lat,stop_lon,distance_m,road,kind,flags,track_m\n\
            A,50.84,4.35,50.841,4.35,111.2,'@Rue d'Été,residential,track_nearer,44.5\nB,50.85,4.45,50.841,4.4,3650.4,'@Rue d'Été,residential,far,\n";
        assert_eq!(desk.sh("cat stops.csv"), expected);

        desk.json(&format!("{DRAW} --points 5 --out plan"));
        desk.run("plan roads --osm roads.osm.pbf --plan plan").exits(0);
        desk.run("plan verify plan").exits(0);
        desk.run("plan roads --osm roads.osm.pbf --plan plan")
            .exits(1)
            .says(&["never overwritten"]);
        desk.run("plan roads --osm population.txt --points points.csv --out none.csv")
            .exits(1)
            .says(&["population.txt", ".osm.pbf"]);
    }
}

#[test]
fn on_a_real_village_stops_agree_with_a_brute_force_search() {
    let Some(file) = samples("osm").map(|folder| folder.join("wechel.osm.pbf")) else { return };
    let (mut nodes, mut ways) = (BTreeMap::new(), Vec::new());
    let visit = |element: Element<'_>| match element {
        Element::DenseNode(node) => {
            _ = nodes.insert(node.id(), Position { lat: node.lat(), lon: node.lon() })
        }
        Element::Way(way) => {
            let tags: BTreeMap<_, _> = way.tags().collect();
            let for_cars = [
                "primary",
                "secondary",
                "tertiary",
                "unclassified",
                "residential",
                "living_street",
                "service",
            ];
            let closed = tags.get("access") == Some(&"private")
                || tags.get("service") == Some(&"driveway")
                || tags.contains_key("tunnel");
            if tags.get("highway").is_some_and(|kind| for_cars.contains(kind)) && !closed {
                ways.push(way.refs().collect::<Vec<_>>());
            }
        }
        _ => {}
    };
    ElementReader::from_path(&file).unwrap().for_each(visit).unwrap();
    // The brute-force search considers a position at every half metre of every road.
    let segments = ways
        .iter()
        .flat_map(|way| way.windows(2))
        .filter_map(|pair| Some((*nodes.get(&pair[0])?, *nodes.get(&pair[1])?)));
    let along = |(from, to): (Position, Position)| {
        let steps = (2.0 * from.metres_to(to)).ceil().max(1.0);
        (0..=steps as u32).map(move |step| f64::from(step) / steps).map(move |t| Position {
            lat: from.lat + t * (to.lat - from.lat),
            lon: from.lon + t * (to.lon - from.lon),
        })
    };
    let places: Vec<_> = segments.flat_map(along).collect();

    let (desk, mut rng) = (Desk::new(), fastrand::Rng::with_seed(7));
    let points: String = (0..150)
        .map(|n| format!("{n},{},{}\n", 51.256 + 0.019 * rng.f64(), 4.776 + 0.027 * rng.f64()))
        .collect();
    fs::write(desk.path("points.csv"), format!("point,lat,lon\n{points}")).unwrap();
    desk.run(&format!("plan roads --osm {} --points points.csv --out stops.csv", file.display()))
        .exits(0);
    for row in rows(&desk, "stops.csv") {
        let nearest = |to: Position| {
            places.iter().map(|place| place.metres_to(to)).fold(f64::INFINITY, f64::min)
        };
        let (point, stop) = (position(&row, ""), position(&row, "stop_"));
        assert!(
            (nearest(point) - point.metres_to(stop)).abs() < 0.3 && nearest(stop) < 0.3,
            "{row:?}"
        );
    }
}
