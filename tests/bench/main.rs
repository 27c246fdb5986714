//! The benchmarks that give the figures in docs/figures.md. `make bench` runs all the short parts,
//! and `make bench ONLY=visit` runs one part.
#![allow(clippy::unwrap_used, reason = "in a benchmark, a failure should panic")]

#[allow(dead_code, reason = "shared with the tests")]
#[path = "../system/browser.rs"]
mod browser;
mod console;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../system/day.rs"]
mod day;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../system/desk.rs"]
mod desk;
mod evidence;
mod office;
#[path = "../system/osm.rs"]
mod osm;
mod planning;
mod process;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../system/program.rs"]
mod program;
mod release_1;
mod roads;
mod scale;
mod soak;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../system/van.rs"]
mod van;
mod verdict;
mod visit;

use std::process::ExitCode;
use std::time::Instant;

type Part = (&'static str, fn(&mut Figures));

const PARTS: &[Part] = &[
    ("visit", visit::measure),
    ("console", console::measure),
    ("evidence", evidence::measure),
    ("planning", planning::measure),
    ("roads", roads::measure),
    ("verdict", verdict::measure),
    ("office", office::measure),
    ("release-1", release_1::measure),
];

/// The parts that take up to an hour. They run only when they are named.
const LONG_PARTS: &[Part] = &[("soak", soak::measure), ("scale", scale::measure)];

/// The benchmarks' output. It prints each figure beside its target, and remembers whether a target
/// was missed.
#[derive(Default)]
struct Figures {
    missed: bool,
}

impl Figures {
    fn at_most(&mut self, what: &str, measured: f64, target: f64, unit: &str) {
        let verdict = if measured <= target { "met" } else { "MISSED" };
        self.missed |= measured > target;
        println!("{what:<58} {measured:>9.3} {unit:<3} at most {target} {unit}: {verdict}");
    }
}

/// Runs a shell command in `folder`. Returns its duration in seconds and its peak memory in
/// megabytes.
fn timed(folder: impl AsRef<std::path::Path>, command: &str) -> (f64, f64) {
    // `time` gives the duration only in hundredths of a second, which is too coarse.
    let (folder, started) = (folder.as_ref(), Instant::now());
    program::sh(folder, &format!("/usr/bin/time -f %M -o time.txt {command} >/dev/null"));
    let seconds = started.elapsed().as_secs_f64();
    let kilobytes = std::fs::read_to_string(folder.join("time.txt")).unwrap();
    (seconds, kilobytes.trim().parse::<f64>().unwrap() * 1024.0 / 1e6)
}

/// Calls `run`, which returns what [`timed`] does, `runs` times for each of two subjects. They take
/// turns, so that a slow period of the machine affects both. Returns each one's run of median duration.
fn medians_in_turn<T: Copy>(
    runs: usize,
    [first, second]: [T; 2],
    run: impl Fn(T) -> (f64, f64),
) -> [(f64, f64); 2] {
    let (first, second) = (0..runs).map(|_| (run(first), run(second))).unzip();
    [first, second].map(median)
}

fn median(mut runs: Vec<(f64, f64)>) -> (f64, f64) {
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    runs[runs.len() / 2]
}

fn main() -> ExitCode {
    let only = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    let mut figures = Figures::default();
    let all = || PARTS.iter().chain(LONG_PARTS);
    match only.map(|only| all().find(|(name, _)| only == *name)) {
        None => PARTS.iter().for_each(|(_, measure)| measure(&mut figures)),
        Some(Some((_, measure))) => measure(&mut figures),
        Some(None) => {
            eprintln!("Name one of {:?}.", all().map(|(name, _)| name).collect::<Vec<_>>());
            return ExitCode::FAILURE;
        }
    }
    if figures.missed { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}
