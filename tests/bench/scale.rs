//! Measures how the cost of each of the office's commands grows when a campaign is ten times as
//! large.

use crate::desk::Desk;
use crate::{Figures, medians_in_turn, timed};

const POINTS: [u32; 2] = [1000, 10_000];
/// The largest factor by which time or memory may grow.
const MAX_GROWTH: f64 = 11.0;
const MAX_MEGABYTES: f64 = 500.0;

/// The commands to measure, each with its number of runs. They run in the demo's folder. N stands for
/// the number of points.
const COMMANDS: [(usize, &str); 12] = [
    (
        9,
        "plan draw --sectors invented-sectors.geojson --population invented-population.csv --partial --points N --out again",
    ),
    (9, "plan verify plan --sectors invented-sectors.geojson --population invented-population.csv"),
    (1, "plan route --plan plan --vehicles a,b,c --depot 50.66,4.5 --hours 12 --out again"),
    (1, "archive import stick server-logs --archive again.db"),
    (5, "archive status"),
    (5, "campaign status"),
    (5, "campaign next --out again"),
    (5, "review"),
    (5, "verdict"),
    (9, "verdict --results report/results.csv --on 2026-11-02"),
    (1, "report --out again --no-pdf --packages"),
    (1, "verify report/package-citymesh"),
];

pub(crate) fn measure(figures: &mut Figures) {
    let [small, large] = POINTS.map(|points| {
        let desk = Desk::new();
        desk.json(&format!("demo --campaign --points {points} --out demo --no-pdf"));
        desk.sh("cd demo; $ROOFBOX archive init --archive again.db
             for key in demo-van-*/*.pub; do $ROOFBOX archive enrol $key --archive again.db; done
             rm -rf demo-van-* report/*.zip report/package-[!c]*");
        (desk, points)
    });
    println!("Both campaigns are simulated.");
    for (runs, line) in COMMANDS {
        let [small, large] = medians_in_turn(runs, [&small, &large], |(desk, points)| {
            desk.sh("rm -rf demo/again; sync");
            let line = line.replace(" N ", &format!(" {points} "));
            timed(desk.path("demo"), &format!("$ROOFBOX {line}"))
        });
        let name = line.split(' ').take(2).collect::<Vec<_>>().join(" ");
        figures.at_most(&format!("{name}: peak memory"), large.1, MAX_MEGABYTES, "MB");
        for (small, large, unit) in [(small.0, large.0, "s"), (small.1, large.1, "MB")] {
            let what = format!("{name}: from {small:.3} to {large:.3} {unit}");
            figures.at_most(&what, large / small, MAX_GROWTH, "x");
        }
    }
}
