//! Tests of `roofbox stick` on loop devices. Testing the udev rule itself needs a machine with USB.

use crate::desk::Desk;
use crate::program::{as_root, in_repository};
use crate::van::Van;

/// A loop device over a new disk image. It is detached when this value is dropped.
struct Stick<'a>(&'a Desk, String);

impl<'a> Stick<'a> {
    fn new(desk: &'a Desk, label: &str, options: &str) -> Self {
        Self(desk, desk.sh(&format!("rm -f image; mkfs.ext4 -q -L {label} image 8M >&2; losetup --find --show {options} image")).trim().into())
    }
}

impl Drop for Stick<'_> {
    fn drop(&mut self) {
        self.0.sh(&format!("losetup --detach {}", self.1));
    }
}

#[test]
fn a_roofbox_stick_gets_a_bundle_and_is_unmounted_and_others_are_left_alone() {
    if !as_root() {
        return;
    }
    let (van, desk) = (Van::ready(), Desk::new());
    van.measure();
    for (label, options, words) in
        [("HOLIDAY", "", "left alone"), ("ROOFBOX", "--read-only", "the stick is read-only")]
    {
        let stick = Stick::new(&desk, label, options);
        let before = desk.sh("sha256sum image");
        van.run(&["stick", &stick.1]).exits(1).says(&[words]);
        assert_eq!(desk.sh("sha256sum image"), before);
    }
    assert_eq!(van.json(&["status"])["stick"]["state"], "failed");

    let stick = Stick::new(&desk, "ROOFBOX", "");
    van.run(&["stick", &stick.1]).exits(0).says(&["1 visit, and may be pulled"]);
    assert_eq!(van.json(&["status"])["stick"]["state"], "may_be_pulled");
    assert!(!desk.sh("cat /proc/mounts").contains(&format!("{} ", stick.1)));
    desk.sh("mkdir copy; debugfs -R 'rdump / copy' image 2>/dev/null; $ROOFBOX verify copy/roofbox-van-1-*");
}

#[test]
fn the_rule_starts_the_unit_and_the_unit_runs_that_command() {
    let read = |path| std::fs::read_to_string(in_repository(path)).unwrap();
    let rule = read("udev/70-roofbox-stick.rules");
    assert!(
        rule.contains("ENV{ID_FS_LABEL}==\"ROOFBOX\"") && rule.contains("roofbox-stick@%k.service")
    );
    assert!(
        read("systemd/roofbox-stick@.service")
            .contains("ExecStart=/usr/bin/roofbox stick /dev/%I\n")
    );
}
