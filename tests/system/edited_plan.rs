//! Tests that an edited plan is refused, and that an operator can check what was used.

use serde_json::json;

use crate::desk::Desk;
use crate::office::Office;
use crate::sectors::rows;

const INIT: &str =
    "campaign init --plan plan --rehearsal --operators proximus,orange --archive new.db";
const ROUTE: &str = "plan route --plan plan --depot 50.85,4.35 --out routes";

/// Returns an office with a plan of two points, and an empty archive `new.db`.
fn office() -> Office {
    let office = Office::new(2, "--rehearsal");
    office.archive("new.db", &["van-1"]);
    office
}

fn assert_refused(desk: &Desk, words: &str) {
    for line in [INIT, ROUTE] {
        desk.run(line).exits(1).says(&[words]);
    }
    assert!(!desk.path("routes").exists());
}

/// Writes both tables of stops, with each stop 111 m north of its point. `edit` is an awk statement
/// that may change the first stop.
fn write_stops(desk: &Desk, edit: &str) {
    for (from, to, edit) in [("points", "stops", edit), ("reserve", "reserve-stops", "")] {
        desk.sh(&format!(
            "tr -d '\\r' <plan/{from}.csv | awk -F, -v OFS=, -v OFMT=%.7f -v CONVFMT=%.7f '
             NR == 1 {{ print $0, \"stop_lat,stop_lon,distance_m,stop_reason\"; next }}
             {{ lat = $3 + 0.001; metres = 111; reason = \"\" }} NR == 2 {{ {edit} }}
             {{ print $0, lat, $4, metres, reason }}' >plan/{to}.csv"
        ));
    }
}

#[test]
fn a_moved_point_or_reserve_point_is_refused_even_without_statbels_files() {
    for table in ["points", "reserve"] {
        let office = office();
        office.sh(&format!(
            "mv sectors.geojson moved; awk -F, -v OFS=, -v CONVFMT=%.7f 'NR == 2 {{ $3 += 0.002 }} 1' plan/{table}.csv >edited; mv edited plan/{table}.csv"
        ));
        assert_refused(&office, &format!("{table}.csv: the lat and lon of point"));
    }
}

#[test]
fn a_point_that_was_moved_in_both_systems_is_refused_when_the_draw_is_repeated() {
    let office = office();
    office.sh("sed -i '2{d}; 3{h; s/^0004/0003/p; g}' plan/reserve.csv");
    assert_refused(&office, "point 0003 differs from the draw");

    office.sh("mv sectors.geojson moved.geojson");
    office
        .run(&format!("{INIT} --sectors moved.geojson"))
        .exits(1)
        .says(&["differs from the draw"]);
    office.run(ROUTE).exits(0).says(&["WARNING: the draw was not repeated"]);
    office.run(INIT).exits(0).says(&["WARNING: the draw was not repeated"]);
    assert_eq!(office.json("campaign status --archive new.db")["draw_repeated"], false);

    // The operator finds the edit, once that reserve point has replaced a point.
    office.sh("mv archive.db old.db; mv new.db archive.db");
    office.review("unmeasurable 0001").exits(0);
    office.measure("+02T09:00", 2, 20.0);
    office.measure("+02T10:00", 4, 20.0);
    office.bring_in("van-1");
    office.json("report --out report --packages --no-pdf --language en");
    assert!(
        office.sh("cat report/package-orange/documents/*").contains("The draw was not repeated")
    );
    office
        .run("plan verify report/package-orange/plan --sectors moved.geojson")
        .exits(1)
        .says(&["reserve.csv"]);
}

#[test]
fn a_stop_is_moved_only_with_a_reason_which_the_package_shows() {
    let office = office();
    for (edit, words) in [
        ("lat += 0.002", "but its distance_m is 111"),
        ("lat += 0.477; metres = 53150", "not where the nearest road can be"),
        ("metres = \"111 m\"", "point 0001 lies 111 m from its point, and its distance_m is not"),
    ] {
        write_stops(&office, edit);
        assert_refused(&office, "the stop of point 0001 lies");
        assert_refused(&office, words);
    }
    write_stops(&office, "lat -= 0.0015; reason = \"the bridge is closed\"");
    office.run(ROUTE).exits(0);
    office.run(INIT).exits(0);
    office.sh("mv archive.db old.db; mv new.db archive.db");
    office.sh("awk -F, -v OFS=, 'NR == 2 { $5 += 0.01 } 1' routes/van-1.csv >van-1.csv");
    office.run("archive assign van-1.csv").exits(1).says(&["or whose stop does not"]);

    office.measure("02T09:00", 1, 20.0);
    office.measure("02T10:00", 2, 20.0);
    office.bring_in("van-1");
    ["proximus", "orange"]
        .iter()
        .for_each(|id| _ = office.review(&format!("confirm 0002 {id}")).exits(0));
    office.json("report --out report --packages --no-pdf --language en");
    assert_eq!(
        rows(&office, "report/package-orange/plan/points.csv")[0]["stop_reason"],
        "the bridge is closed"
    );
    assert!(office.sh("cat report/package-orange/documents/*").contains("(the bridge is closed)"));
    assert_eq!(office.json("plan verify report/package-orange/plan")["reserve"], json!(true));
    office.run("plan verify report/package-orange.zip").exits(1).says(&["unzip it"]);
    office.run("verify report/package-orange").exits(0);
}

#[test]
fn a_first_day_far_ahead_must_be_confirmed() {
    let office = office();
    let amend = "campaign amend --by Clerk --reason typo";
    for line in [INIT, amend] {
        office.run(&format!("{line} --from 2162-01-01")).exits(1).says(&["--confirm-from"]);
        office.run(&format!("{line} --from 2162-01-01 --confirm-from")).exits(0);
    }
}
