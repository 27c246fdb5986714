//! Runs the fuzz targets on inputs that are mutated repeatably from a random seed. `scripts/fuzz`
//! searches the same targets more deeply.

#[path = "../../fuzz/src/targets/mod.rs"]
mod targets;

use std::panic::catch_unwind;

use fastrand::Rng;
use targets::{TARGETS, Target};

/// Byte sequences that often cause errors in parsers.
#[rustfmt::skip]
const AWKWARD: &[&[u8]] = &[
    b"-", b"0", b"-1", b"1e999", b"nan", b"inf", b"null", b"2147483647", b"99999999999999999999",
    b"\"", b"{", b"}", b"[", b"]", b",", b";", b" ", b"\n", b"\r", b"\0", b"\xff\xff\xff\x7f",
    b"\xff\xff\xff\xff", b"\xc3\xa9", b"\xef\xbb\xbf", b"../",
];

/// Makes one to three random changes. Half of the changes keep the length, because binary formats
/// need that.
fn mangle(mut bytes: Vec<u8>, rng: &mut Rng) -> Vec<u8> {
    for _ in 0..rng.usize(1..=3) {
        // A database consists mostly of zeros that are never read, so the change prefers a byte
        // that is not zero.
        let places = std::iter::repeat_with(|| rng.usize(..=bytes.len())).take(50);
        let at = places.into_iter().find(|&at| bytes.get(at) != Some(&0)).unwrap_or(0);
        let (rest, awkward) = (&bytes[at..], AWKWARD[rng.usize(..AWKWARD.len())]);
        let stretch = rng.usize(..=rest.len().min(64));
        let number = rest.iter().take_while(|byte| b"0123456789.".contains(byte)).count();
        let (removed, added) = match rng.u8(..8) {
            0 | 1 => (1, vec![rest.first().unwrap_or(&0) ^ 1 << rng.u8(..8)]),
            2 => (1, vec![rng.u8(..)]),
            3 => (awkward.len(), awkward.into()),
            4 | 5 => (number, awkward.into()),
            6 => (0, rest[..stretch].into()),
            _ => (if rng.bool() { stretch } else { rest.len() }, Vec::new()),
        };
        bytes.splice(at..bytes.len().min(at + removed), added);
    }
    bytes
}

/// Returns the number of inputs to try on a target. Parsers that read files or large inputs get
/// fewer.
fn rounds(target: &Target) -> u64 {
    match target.name {
        "bundle" | "sqlite" | "carver" | "carver_log" | "sync" => 20,
        "population" | "geojson" | "shp" | "dbf" | "wkb" | "records" | "receipt" => 60,
        _ => 300,
    }
}

#[test]
fn every_example_and_every_input_that_once_failed_is_read_soundly() {
    for target in TARGETS {
        let accepted = target.seeds().iter().filter_map(|seed| (target.check)(seed)).count();
        assert!(
            accepted > 0,
            "{} refuses all its seeds, so mangling them shows little",
            target.name
        );
    }
}

/// Set the environment variable `SEED=n` to run only that seed.
#[test]
fn no_mangled_input_makes_a_parser_panic_or_break_its_promise() {
    let only = std::env::var("SEED").ok().map(|seed| seed.parse::<u64>().unwrap());
    let mut failed = Vec::new();
    for target in TARGETS {
        let examples = target.seeds();
        let fails = |&seed: &u64| {
            let mut rng = Rng::with_seed(seed);
            let input = mangle(examples[rng.usize(..examples.len())].clone(), &mut rng);
            catch_unwind(|| (target.check)(&input)).is_err()
        };
        let mut seeds = only.map_or(0..rounds(target), |seed| seed..seed + 1);
        failed.extend(seeds.find(fails).map(|seed| format!("{} with SEED={seed}", target.name)));
    }
    assert!(failed.is_empty(), "{failed:#?}");
}
