//! Tests of `plan route`.

use std::collections::BTreeMap;
use std::fs;

use method::Position;

use crate::desk::Desk;
use crate::program::samples;
use crate::sectors::{self, DRAW, geojson, position, rows};

fn closed_km(places: &[Position]) -> f64 {
    places
        .iter()
        .zip(places.iter().cycle().skip(1))
        .map(|(from, to)| from.metres_to(*to))
        .sum::<f64>()
        / 1000.0
}

#[test]
fn a_tour_has_the_same_rows_in_the_shortest_order() {
    let desk = Desk::new();
    // The forty places lie on an oval, and are listed in a scrambled order.
    let row = |n: i32| {
        let (north, east) = (f64::from(n * 17 % 40) * 9.0).to_radians().sin_cos();
        format!("\"note, {n}\",{},{n:04},{},-{n}\n", 4.5 + east, 50.5 + north / 2.0)
    };
    fs::write(
        desk.path("points.csv"),
        format!("Note,LON,Point,Lat,depth\n{}", (0..40).map(row).collect::<String>()),
    )
    .unwrap();
    desk.run("plan route --points points.csv --out tour.csv").exits(0);
    assert_eq!(desk.sh("sort tour.csv"), desk.sh("sort points.csv"));
    let steps: Vec<_> = rows(&desk, "tour.csv")
        .iter()
        .map(|row| row["Point"].parse::<i32>().unwrap() * 17 % 40)
        .collect();
    assert!(steps.windows(2).all(|pair| [1, 39].contains(&(pair[0] - pair[1]).abs())), "{steps:?}");

    desk.run("plan route --points points.csv --out tour.csv").exits(1).says(&["never overwritten"]);
    for (table, words) in [
        ("a,4.3,50.8", "row 2: lat \"4.3\" and lon \"50.8\" lie outside Belgium"),
        ("a,50.8,4.3\na,50.9,4.3", "also on row 2"),
        ("a,50,8,4,3", "decimal commas"),
    ] {
        fs::write(desk.path("bad.csv"), format!("point,lat,lon\n{table}\n")).unwrap();
        desk.run("plan route --points bad.csv --out none.csv").exits(1).says(&[words]);
    }
}

#[test]
fn a_thousand_points_come_within_a_percent_of_the_best_known_tour() {
    let Some(folder) = samples("route") else { return };
    let desk = Desk::new();
    desk.run(&format!(
        "plan route --points {} --out tour.csv",
        folder.join("belgium-1000.csv").display()
    ))
    .exits(0);
    let places: Vec<_> = rows(&desk, "tour.csv").iter().map(|row| position(row, "")).collect();
    assert!(
        places.len() == 1000 && closed_km(&places) <= 1.01 * 3307.0,
        "{} km",
        closed_km(&places)
    );
}

#[test]
fn days_fit_their_hours_and_together_hold_every_point_once() {
    let (desk, depot) = (sectors::desk(), Position { lat: 50.86, lon: 4.36 });
    fs::write(
        desk.path("sectors.geojson"),
        geojson(None, |[x, y]| [3.5 + x / 8.0, 50.4 + y / 6.0]).to_string(),
    )
    .unwrap();
    let fingerprint =
        desk.json(&format!("{DRAW} --points 120 --buffer window --out plan"))["fingerprint"]
            .clone();
    let route = "plan route --plan plan --depot 50.86,4.36 --vehicles a,b --out lists";
    desk.run(&format!("{route} --hours 1")).exits(1).says(&["alone takes", "--hours"]);
    desk.run(&format!("{route} --hours 6")).exits(0).says(&["estimates", "no stops yet"]);

    let (mut ids, mut days) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for vehicle in ["a", "b"] {
        let list = rows(&desk, &format!("lists/{vehicle}.csv"));
        let count = "import sys, xml.etree.ElementTree as x; print(len(x.parse(sys.argv[1]).findall('{*}wpt')))";
        assert_eq!(
            desk.sh(&format!("python3 -c \"{count}\" lists/{vehicle}.gpx")).trim(),
            list.len().to_string()
        );
        for row in list {
            assert!(
                fingerprint == row["fingerprint"]
                    && row["buffer"] == "window"
                    && row["seconds"] == "30"
            );
            days.entry((vehicle, row["day"].clone()))
                .or_insert(vec![depot])
                .push(position(&row, ""));
            ids.push(row["point"].clone());
        }
    }
    ids.sort();
    assert_eq!(ids, (1..=120).map(|n| format!("{n:04}")).collect::<Vec<_>>());
    assert!(
        days.values().all(|day| 1.3 * closed_km(day) / 60.0 + 0.1 * (day.len() - 1) as f64 <= 6.0)
    );
    assert!(days.keys().filter(|(vehicle, _)| *vehicle == "a").count() == days.len().div_ceil(2));
}
