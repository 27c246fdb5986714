//! Tests of power cuts that lose the page cache while roofbox measures, exports and imports.
//!
//! The state folder, the exports and the archive are on a loop-mounted image. At a random moment
//! the test kills every writer, and copies the image while it is still mounted. The copy holds only
//! what was synced to disk. Set `CUTS=1000` to make more cuts.

use std::collections::BTreeSet;
use std::fs;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::Value;
use simulator::RigSpec;

use crate::disk::Disk;
use crate::program::{ROOFBOX, as_root, eventually, roofbox, sh};
use crate::van::Van;

const CUTS_TO_A_DISK: u64 = 5;
const VANS_AT_ONCE: u64 = 10;

/// A script that repeats visits, exports and imports until it is killed. It saves their output
/// outside the image.
const WORK: &str = r#"
    while :; do $ROOFBOX start --wait --config rig.toml 2>>shown >/dev/null; done &
    while :; do $ROOFBOX export --config rig.toml --to disk/out >>exported; sleep 0.2; done &
    while :; do
        newest=$(ls -td disk/out/* 2>/dev/null | head -n 1)
        [ -z "$newest" ] || $ROOFBOX archive import --archive disk/archive.db "$newest" >>imported
        sleep 0.2
    done"#;

#[test]
fn nothing_that_was_reported_is_lost() {
    if !as_root() {
        return;
    }
    let disks = std::env::var("CUTS")
        .map_or(1, |cuts| cuts.parse::<u64>().unwrap().div_ceil(CUTS_TO_A_DISK));
    let reported = std::thread::scope(|scope| {
        let van = |first| {
            scope.spawn(move || {
                (first..disks).step_by(VANS_AT_ONCE as usize).map(cut_one_disk).collect::<Vec<_>>()
            })
        };
        let vans: Vec<_> = (0..VANS_AT_ONCE).map(van).collect();
        vans.into_iter().flat_map(|van| van.join().unwrap()).collect::<Vec<_>>()
    });
    let [runs, exports, imports] =
        [0, 1, 2].map(|index| reported.iter().map(|counts| counts[index]).sum::<usize>());
    println!(
        "{} cuts lost none of {runs} reported runs, {exports} exports and {imports} imports",
        disks * CUTS_TO_A_DISK
    );
    assert!(runs > 0 && exports > 0 && imports > 0);
}

/// Cuts the power of one disk several times. Returns how many runs, exports and imports were
/// reported.
fn cut_one_disk(seed: u64) -> [usize; 3] {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut van = Van::parked(RigSpec::new(&[[2.0; 2]; 2]), 1).edit("\"state\"", "\"disk/state\"");
    sh(
        van.path(""),
        "mkfs.ext4 -q -b 4096 -E lazy_itable_init=0,lazy_journal_init=0 image 96M; touch shown exported imported",
    );
    let mut disk = Disk::of_image(&van.path("image"), van.path("disk"));
    sh(
        van.path(""),
        "$ROOFBOX key --config rig.toml >key; cd disk; $ROOFBOX archive init; $ROOFBOX archive enrol ../key",
    );
    van = van.started();
    let mut counts = [0; 3];
    for cut in 0..CUTS_TO_A_DISK {
        let mut work = std::process::Command::new("sh");
        work.args(["-c", WORK])
            .env("ROOFBOX", ROOFBOX)
            .current_dir(van.path(""))
            .stderr(Stdio::null());
        let mut work =
            std::os::unix::process::CommandExt::process_group(&mut work, 0).spawn().unwrap();
        if cut == 0 {
            eventually("something to lose", || {
                (!shown(&van).is_empty() && !lines(&van, "imported").is_empty()).then_some(())
            });
        }
        std::thread::sleep(Duration::from_millis(rng.u64(..3000)));

        kill_process_group(Pid::from_child(&work), Signal::KILL).unwrap();
        van.stop_daemon(Signal::KILL);
        work.wait().unwrap();
        eventually("the writers' end", || (!is_in_use(&van)).then_some(()));
        sh(van.path(""), "cp --sparse=always image copy; rm image; mv copy image");
        drop(disk);
        disk = Disk::of_image(&van.path("image"), van.path("disk"));
        van = van.started();
        counts = check(&van, &format!("seed {seed}, cut {cut}"));
    }
    van.stop_daemon(Signal::KILL);
    counts
}

/// Returns whether any process still has a file on the disk open. Such a process may be finishing
/// its last write.
fn is_in_use(van: &Van) -> bool {
    let files = fs::read_dir("/proc")
        .unwrap()
        .flatten()
        .filter_map(|process| fs::read_dir(process.path().join("fd")).ok());
    files
        .flatten()
        .flatten()
        .any(|file| fs::read_link(file.path()).is_ok_and(|path| path.starts_with(van.path("disk"))))
}

fn lines(van: &Van, file: &str) -> Vec<String> {
    // The last line may be incomplete, so a line without a line ending is dropped.
    fs::read_to_string(van.path(file))
        .unwrap()
        .split_inclusive('\n')
        .filter_map(|line| Some(line.strip_suffix('\n')?.into()))
        .collect()
}

/// Returns the runs that were shown to the technician, each in the form `P1: 2.00`.
fn shown(van: &Van) -> Vec<String> {
    lines(van, "shown")
        .iter()
        .filter_map(|line| Some(line.trim().strip_suffix(" Mbit/s")?.into()))
        .collect()
}

fn check(van: &Van, when: &str) -> [usize; 3] {
    assert!(!van.path("disk/state/damaged").exists(), "{when}: the journal was damaged");
    let visits = van.visits();
    assert!(visits.iter().all(|visit| visit.0["end"].is_string()), "{when}: a visit is still open");
    let as_shown = |run: &Value| {
        Some(format!(
            "{}: {}",
            run["phone"].as_str()?,
            method::Speed::from_mbps(run["mbps"].as_f64()?)?
        ))
    };
    let mut stored = visits.iter().flat_map(|visit| visit.runs()).filter_map(as_shown);
    for run in shown(van) {
        assert!(stored.any(|next| next == run), "{when}: the reported run {run} is lost");
    }

    let name =
        |line: &String| Some(line.split("disk/out/").nth(1)?.split([',', ':']).next()?.to_owned());
    let bundles: BTreeSet<_> = sh(van.path("disk"), "ls out").lines().map(String::from).collect();
    assert!(
        lines(van, "exported").iter().filter_map(name).all(|name| bundles.contains(&name)),
        "{when}: a reported export is lost"
    );
    // Only the newest bundles could have been damaged by this power cut.
    for bundle in sh(van.path("disk"), "ls -t out | head -n 2").lines() {
        roofbox(["verify", van.path("disk/out").join(bundle).to_str().unwrap()]).exits(0);
    }
    let imports = lines(van, "imported");
    assert!(
        !imports.iter().any(|line| line.contains("REFUSED") || line.contains("WARNING")),
        "{when}: {imports:?}"
    );
    if let Some(last) = imports.last().and_then(name) {
        let again = sh(van.path("disk"), &format!("$ROOFBOX archive import out/{last}"));
        assert!(again.contains(" 0 new records"), "{when}: a reported import is lost");
    }
    [shown(van).len(), lines(van, "exported").len(), imports.len()]
}
