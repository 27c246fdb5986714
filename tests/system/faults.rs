//! The fault matrix. It has one test for each fault that can be reproduced with the real adb and
//! iperf3.
//!
//! Orange's phones get the fault. Proximus's phones keep working, and Proximus must be found
//! covered in the same visit.

use serde_json::json;
use simulator::PhoneFault::{self, *};
use simulator::RigFault::{self, *};
use simulator::RigSpec;

use crate::van::{Van, Visit};

const ORANGE: &[&str] = &["O1", "O2"];

fn with_phone_fault(phones: &[&str], faults: &[PhoneFault]) -> (Van, Visit) {
    // A run of 3 s is long enough to show a stall, and to fall below 6 Mbit/s on a link that fails
    // early.
    let van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 3).started();
    faults.iter().for_each(|&fault| van.fault(phones, fault, true));
    if faults.contains(&Swapped) || faults.contains(&Unauthorised) {
        // Both faults begin with a new connection. Until adb has made it, the phone is only
        // reported as missing.
        van.wait_for("the new connection", |status| {
            matches!(
                status["phones"][1]["cause"].as_str(),
                Some("phone_swapped" | "phone_unauthorised")
            )
        });
    }
    let visit = van.measure();
    (van, visit)
}

fn with_rig_fault(fault: RigFault) -> (Van, Visit) {
    let van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 4).started();
    van.rig_fault(fault, true);
    let visit = van.measure();
    (van, visit)
}

/// Defines tests in which the network fails both of Orange's phones. No run is void, and Orange is
/// not covered.
macro_rules! not_covered {
    ($($test:ident: $fault:ident => $outcome:literal;)*) => { $(
        #[test]
        fn $test() {
            let (_van, visit) = with_phone_fault(ORANGE, &[$fault]);
            assert_eq!([visit.of("O1"), visit.of("O2")], [[$outcome]; 2]);
            assert_eq!(visit.results(), ["covered", "not_covered"]);
        }
    )* };
}

not_covered! {
    no_service_is_not_covered: NoService => "no_service";
    a_link_that_dies_is_not_covered: LinkDies => "measured";
    a_link_that_fades_is_not_covered: LinkFades => "measured";
    stuck_on_a_foreign_network_is_not_covered: Foreign => "no_service";
}

/// Defines tests in which one phone has a lasting equipment fault. Its run is void three times, and
/// Orange gets no result.
macro_rules! incomplete {
    ($($test:ident: $($fault:ident),* => $cause:literal;)*) => { $(
        #[test]
        fn $test() {
            let (_van, visit) = with_phone_fault(&["O1"], &[$($fault),*]);
            assert_eq!([visit.of("O1"), visit.of("O2")], [vec![$cause; 3], vec!["measured"]]);
            assert_eq!(visit.results(), ["covered", "incomplete"]);
        }
    )* };
}

incomplete! {
    a_missing_phone_is_void: Unplugged => "phone_missing";
    an_unauthorised_phone_is_void: Unauthorised => "phone_unauthorised";
    a_frozen_phone_is_void: Frozen => "phone_frozen";
    a_swapped_phone_is_void: Swapped => "phone_swapped";
    no_sim_is_void: SimAbsent => "sim_absent";
    a_locked_sim_is_void: SimLocked => "sim_locked";
    the_wrong_sim_is_void: WrongSim => "wrong_sim";
    flight_mode_that_stays_on_is_void: Stubborn, FlightMode => "flight_mode";
    data_that_stays_off_is_void: Stubborn, DataOff => "mobile_data_off";
    wifi_that_stays_on_is_void: Stubborn, Wifi => "on_wifi";
    a_vpn_is_void: Vpn => "on_vpn";
    an_overheated_phone_is_void: Overheated => "overheated";
    a_phone_without_iperf3_is_void: NoIperf => "iperf3_missing";
    a_misconfigured_iperf3_is_void: IperfMisconfigured => "iperf3_misconfigured";
    other_parameters_are_void: WrongParameters => "wrong_parameters";
}

/// Defines tests in which the fault passes or is repaired. The result is the same as on a rig
/// without faults.
macro_rules! recovers {
    ($($test:ident: $fault:ident => $runs:expr;)*) => { $(
        #[test]
        fn $test() {
            let (_van, visit) = with_phone_fault(&["O1"], &[$fault]);
            assert_eq!(visit.of("O1"), $runs);
            assert_eq!(visit.results(), ["covered"; 2]);
        }
    )* };
}

recovers! {
    a_pulled_cable_is_void_and_then_measured: CablePulled => ["usb_lost", "measured"];
    a_stall_is_void_and_then_measured: Stalls => ["phone_stalled", "measured"];
    straying_in_a_run_is_void_and_then_measured: Strays => ["changed_network", "measured"];
    a_strayed_phone_registers_again_and_is_measured: Strayed => ["measured"];
    a_phone_with_only_a_shell_is_measured: Bare => ["measured"];
}

#[test]
fn a_setting_that_goes_wrong_in_a_visit_is_put_right_for_the_repeat() {
    for (fault, cause, repair) in
        [(Wifi, "on_wifi", "disable_wifi"), (DataOff, "mobile_data_off", "enable_data")]
    {
        let van = Van::ready();
        van.json(&["start"]);
        van.fault(&["O2"], fault, true);
        van.wait_until_ready();
        assert_eq!(van.visits()[0].of("O2"), [cause, "measured"]);
        assert_eq!(van.repairs("O2"), [repair]);
    }
}

#[test]
fn what_fits_no_cause_is_void_and_shown_with_its_raw_text() {
    let van = Van::ready();
    van.fault(&["O1"], Gibberish, true);
    van.run(&["start", "--wait"]).exits(0).says(&[
        "!! It said: Segmentation fault",
        "INCOMPLETE",
        "STAY",
    ]);
    assert_eq!(van.visits()[0].of("O1"), ["unknown"; 3]);
}

#[test]
fn nothing_getting_through_is_not_covered_and_the_last_phone_gets_a_witness() {
    let (_van, visit) = with_phone_fault(ORANGE, &[NothingThrough, Warm]);
    assert_eq!([visit.of("O1"), visit.of("O2")], [["no_service"]; 2]);
    assert_eq!(visit.results(), ["covered", "not_covered"]);
    assert_eq!((visit.runs().len(), &visit.0["witnesses"][0]["phone"]), (4, &json!("P2")));
    assert_eq!(
        visit.0["operators"]["orange"]["doubts"],
        json!(["phone_warm", "good_signal_no_data", "phone_unproven"])
    );
}

#[test]
fn busy_ports_are_passed_over() {
    let (_van, visit) = with_rig_fault(SomePortsBusy);
    assert!(visit.runs().iter().all(|run| run["outcome"] == "measured"));
    assert_eq!(visit.runs()[0]["ports"].as_array().unwrap().len(), 2);
    assert_eq!(visit.results(), ["covered"; 2]);
}

#[test]
fn a_killed_adb_is_started_again() {
    let (_van, visit) = with_rig_fault(AdbKilled);
    assert_eq!(visit.of("P1"), ["adb_lost", "measured"]);
    assert_eq!(visit.results(), ["covered"; 2]);
}

#[test]
fn a_server_that_crashes_in_a_run_is_void_and_then_measured() {
    let (_van, visit) = with_rig_fault(ServerCrashes);
    assert_eq!(visit.of("P1"), ["server_lost", "measured"]);
    assert_eq!(visit.results(), ["covered"; 2]);
}

#[test]
fn a_server_that_is_gone_busy_or_frozen_fails_nobody() {
    let scene = |fault, cause| {
        let van = Van::parked(RigSpec { ports: 2, ..RigSpec::new(&[[12.0; 2]; 2]) }, 1).started();
        van.rig_fault(fault, true);
        let visit = van.measure();
        assert_eq!((visit.of("P1"), visit.results()), (vec![cause; 3], ["incomplete"; 2]));
        assert_eq!(van.json(&["status"])["server"]["trouble"], cause);
    };
    std::thread::scope(|scope| {
        for (fault, cause) in [
            (ServerGone, "server_refused"),
            (ServerBusy, "server_busy"),
            (ServerFrozen, "server_frozen"),
        ] {
            scope.spawn(move || scene(fault, cause));
        }
    });
}

#[test]
fn without_a_witness_a_silent_server_fails_nobody() {
    let (van, visit) = with_phone_fault(&["P1", "P2", "O1", "O2"], &[NothingThrough]);
    assert_eq!(visit.results(), ["incomplete"; 2]);
    assert_eq!(visit.0["operators"]["orange"]["shortfall"], "no_witness");
    van.run(&["visits", "--runs"]).says(&["cannot be told from a dead server"]);
}

#[test]
fn driving_off_ends_the_visit() {
    let (van, visit) = with_rig_fault(DrivesOff);
    assert_eq!((visit.of("P1"), visit.runs().len()), (vec!["vehicle_moved"], 1));
    assert_eq!(visit.results(), ["incomplete"; 2]);
    assert_eq!([&visit.0["standstill"], &visit.0["end"]], [&json!("moved"); 2]);
    van.run(&["start"]).exits(1).says(&["moving"]);
}
