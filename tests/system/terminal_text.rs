//! Snapshots of the text that commands print for people. The commands read the corpus, so their
//! output is the same on every run.
//!
//! After you reword a text, run the tests with `INSTA_UPDATE=always` and review the difference.

use crate::corpus::release_1;
use crate::program::roofbox;

#[test]
fn the_help_groups_the_commands_by_who_uses_them() {
    insta::assert_snapshot!("help", roofbox(["--help"]).exits(0).stdout);
}

#[test]
fn commands_print_the_reviewed_text() {
    let desk = release_1();
    for (name, command) in [
        ("last_visit", "visits --config van-1.toml --last 1 --runs"),
        ("archive_status", "archive status"),
        ("campaign_status", "campaign status"),
        ("verdict", "verdict"),
        ("verified_package", "verify report/package-orange"),
    ] {
        insta::assert_snapshot!(name, desk.run(command).exits(0).stdout, command);
    }
}
