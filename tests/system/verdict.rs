//! Tests of `verdict` on a table of results from another system.

use std::fs;

use method::{PointCounts, PopulationShare, Verdict};
use serde_json::{Value, json};

use crate::desk::Desk;
use crate::program::{Ran, assert_has, in_repository};

fn judge(table: impl AsRef<[u8]>, on: &str) -> Ran {
    let desk = Desk::new();
    fs::write(desk.path("results.csv"), table).unwrap();
    desk.run(&format!("verdict --results results.csv --on {on} --json"))
}

/// Returns a table of 1,000 points. Proximus is just below its required speed at 8 of them, and
/// exactly at it everywhere else.
fn thousand() -> String {
    let row = |n| {
        format!(
            "{n:04},proximus,4.35,{}\n{n:04},citymesh,3,3\n",
            if n < 8 { "7.649" } else { "7.65" }
        )
    };
    format!("point,operator,mbps_1,mbps_2\n{}", (0..1000).map(row).collect::<String>())
}

#[test]
fn a_table_gives_the_designs_verdict_however_it_was_saved() {
    let verdict = judge(thousand(), "2026-12-21").exits(0).json();
    let expected = json!({ "points": 1000, "covered": 992, "coverage": 0.992, "required": 0.995, "verdict": "not_refuted", "spare_failures": 0 });
    let own = &verdict["operators"]["proximus"];
    assert_has(own, &expected, "proximus");
    assert_eq!(
        ["margin", "limit"].map(|key| format!("{:.5}", own[key].as_f64().unwrap())),
        ["0.00552", "0.99133"]
    );

    let reorder = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        format!("{};x;{};{}; {} \r\n", cells[3], cells[1].to_uppercase(), cells[2], cells[0])
            .replace('.', ",")
    };
    let excel = format!(
        "\u{feff}Résultats 2026;;;;\r\n;;;;\r\n{}",
        thousand().lines().map(reorder).collect::<String>()
    );
    let utf16: Vec<u8> =
        excel.replace(';', "\t").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for table in [excel.into_bytes(), utf16] {
        assert_eq!(judge(table, "21/12/2026").exits(0).json(), verdict);
    }
}

#[test]
fn obligations_change_on_their_very_day() {
    for (day_before, day, operator, before, after) in [
        ("2023-08-31", "2023-09-01", "proximus", json!(null), 0.7),
        ("2024-08-31", "2024-09-01", "proximus", json!(0.7), 0.995),
        ("2028-08-31", "2028-09-01", "proximus", json!(0.995), 0.998),
        ("2025-08-31", "2025-09-01", "citymesh", json!(null), 0.3),
        ("2028-08-31", "2028-09-01", "citymesh", json!(0.3), 0.7),
        ("2030-08-31", "2030-09-01", "citymesh", json!(0.7), 0.998),
    ] {
        let [earlier, later] = [day_before, day]
            .map(|on| judge(thousand(), on).exits(0).json()["operators"][operator].clone());
        assert_eq!(
            [&earlier["required"], &later["required"]],
            [&before, &json!(after)],
            "{operator} on {day}"
        );
        assert_eq!(earlier["verdict"] == "no_obligation", before.is_null());
    }
}

#[test]
fn an_absent_row_or_an_empty_speed_is_missing_and_never_zero() {
    let table = "point,operator,mbps_1,mbps_2\n42,orange,9,\n43,proximus,9,9\nx y,orange,0,0\n";
    let orange: Value = judge(table, "2026-12-21").exits(0).json()["operators"]["orange"].clone();
    assert_has(
        &orange,
        &json!({ "points": 3, "covered": 0, "not_covered": 1, "missing": 2 }),
        "orange",
    );
    let open = judge(thousand().replace("0500,proximus,4.35,7.65\n", ""), "2026-12-21").json();
    assert_has(
        &open["operators"]["proximus"],
        &json!({ "verdict": "provisional", "best_case": "not_refuted", "worst_case": "non_compliance" }),
        "open",
    );
}

#[test]
fn a_sentence_has_the_decimals_that_tell_its_figures_apart() {
    let count = PointCounts { points: 999, covered: 994, not_covered: 5, ..PointCounts::default() };
    let sentence = report::verdict_sentence(
        report::Language::En,
        "orange",
        &count.judge(PopulationShare::from_percent(99.5)),
    );
    assert!(sentence.contains("99.499% is below the obligation of 99.500%"), "{sentence}");
}

#[test]
fn ids_that_look_the_same_are_one_point() {
    let table =
        "point,operator,mbps_1,mbps_2\nLiège 1,orange,9,9\nLie\u{300}ge\u{a0}1,proximus,9,9\n";
    let verdict = judge(table, "2026-12-21").exits(0).json();
    assert_has(&verdict["operators"]["orange"], &json!({ "points": 1, "missing": 0 }), "orange");
}

#[test]
fn a_bad_row_is_an_error_with_its_number() {
    for (row, words) in [
        ("1,orange,7,7", "repeated from row 2"),
        ("2,base,7,7", "unknown operator \"base\""),
        ("Total,,7,7", "or remove the row"),
        ("2,orange,n/a,7", "not a number"),
        ("2,orange,,-1", "negative"),
        (",orange,7,7", "no point"),
    ] {
        judge(format!("point,operator,mbps_1,mbps_2\n1,orange,7,7\n\n{row}\n"), "2026-12-21")
            .exits(1)
            .says(&["results.csv, row 4", words]);
    }
    judge(thousand(), "01/02/2026").exits(2);
}

#[test]
fn the_statistics_agree_with_scipy() {
    for line in
        fs::read_to_string(in_repository("tests/fixtures/scipy.csv")).unwrap().lines().skip(1)
    {
        let cells: Vec<f64> =
            line.split(',').map(|cell| cell.parse().unwrap_or(f64::INFINITY)).collect();
        let [points, percent, failures, margin, limit, p_value, tips_at] = cells[..] else {
            panic!("{line}")
        };
        let judge = |failures: f64| {
            PointCounts {
                points: points as u32,
                covered: (points - failures) as u32,
                not_covered: failures as u32,
                ..PointCounts::default()
            }
            .judge(PopulationShare::from_percent(percent))
        };
        let ours = judge(failures);
        for (ours, theirs) in [
            (ours.margin, margin),
            (ours.limit.unwrap(), limit),
            (ours.other_readings.p_value.unwrap(), p_value),
        ] {
            assert!((ours - theirs).abs() < 1e-8, "{line}: {ours}");
        }
        if tips_at.is_finite() {
            assert_eq!(
                [tips_at - 1.0, tips_at]
                    .map(|failures| judge(failures).other_readings.binomial
                        == Verdict::NonCompliance),
                [false, true],
                "{line}"
            );
        }
    }
}
