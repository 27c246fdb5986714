//! The soak test: one daemon makes hundreds of short visits, some with faults. Its use of resources
//! must not grow.

use std::fs;
use std::time::Instant;

use simulator::{PhoneFault, RigFault, RigSpec};

use crate::Figures;
use crate::process::{descendants, megabytes};
use crate::van::Van;

const VISITS: usize = 500;
/// One fifth of the visits. The figures compare the last fifth with the second, because by the
/// second every fault has occurred once.
const FIFTH: usize = VISITS / 5;
const FAULT_EVERY: usize = 10;

#[derive(Clone, Copy, Debug)]
enum Fault {
    /// A fault of Orange's first phone.
    Phone(PhoneFault),
    Rig(RigFault),
}

const FAULTS: [Fault; FIFTH / FAULT_EVERY] = [
    Fault::Phone(PhoneFault::CablePulled),
    Fault::Rig(RigFault::AdbKilled),
    Fault::Phone(PhoneFault::Unplugged),
    Fault::Rig(RigFault::ServerCrashes),
    Fault::Phone(PhoneFault::FlightMode),
    Fault::Rig(RigFault::ServerGone),
    Fault::Phone(PhoneFault::Gibberish),
    Fault::Rig(RigFault::SomePortsBusy),
    Fault::Phone(PhoneFault::Overheated),
    Fault::Phone(PhoneFault::Frozen),
];

/// The daemon's use of resources after a visit without a fault, and the duration of that visit.
struct Sample {
    megabytes: f64,
    files: usize,
    children: usize,
    seconds: f64,
}

pub(crate) fn measure(figures: &mut Figures) {
    let van = Van::parked(RigSpec::new(&[[24.0; 2]; 2]), 1).started();
    let (mut samples, mut void) = (Vec::new(), 0);
    for number in 0..VISITS {
        let fault =
            (number % FAULT_EVERY == 0).then(|| FAULTS[number / FAULT_EVERY % FAULTS.len()]);
        let switch = |on| match fault {
            Some(Fault::Phone(fault)) => van.fault(&["O1"], fault, on),
            Some(Fault::Rig(fault)) => van.rig_fault(fault, on),
            None => {}
        };
        van.wait_for("a sound rig", |status| {
            let phones = status["phones"].as_array();
            status["state"] == "ready"
                && phones.is_some_and(|all| all.iter().all(|one| one["fit"] == true))
        });
        switch(true);
        let begun = Instant::now();
        let visit = van.measure();
        let seconds = begun.elapsed().as_secs_f64();
        switch(false);
        assert!(!visit.results().contains(&"not_covered"), "with {fault:?}: {}", visit.0);
        void += visit.runs().iter().filter(|run| run["outcome"] == "void").count();
        samples.push(fault.is_none().then(|| Sample {
            megabytes: megabytes(van.pid(), "VmRSS"),
            files: fs::read_dir(format!("/proc/{}/fd", van.pid())).unwrap().count(),
            children: descendants(van.pid()),
            seconds,
        }));
    }
    assert_eq!(van.visits().len(), VISITS);
    println!("{VISITS} visits with {void} void runs, and no operator blamed");

    let mut growth = |what: &str, of: fn(&Sample) -> f64, most, unit| {
        let [early, late] = [1, 4].map(|fifth| {
            let mut values: Vec<_> =
                samples[fifth * FIFTH..][..FIFTH].iter().flatten().map(of).collect();
            values.sort_by(f64::total_cmp);
            values[values.len() / 2]
        });
        figures.at_most(
            &format!("Growth in {what}, from {early:.2} to {late:.2}"),
            late - early,
            most,
            unit,
        );
    };
    growth("the daemon's memory", |sample| sample.megabytes, 1.0, "MB");
    growth("its open files", |sample| sample.files as f64, 0.0, "");
    growth("its child processes", |sample| sample.children as f64, 0.0, "");
    growth("the time of a visit", |sample| sample.seconds, 0.2, "s");
}
