//! Measures the office's main commands beside release 1, each on its own demo campaign.

use crate::desk::Desk;
use crate::program::in_repository;
use crate::{Figures, medians_in_turn, timed};

pub(crate) fn measure(figures: &mut Figures) {
    let desk = Desk::new();
    let old = in_repository("target/release-1/release/roofbox").display().to_string();
    let programs = [(old.as_str(), "old"), ("$ROOFBOX", "new")];
    for (program, folder) in programs {
        desk.sh(&format!("{program} demo --campaign --points 1000 --no-pdf --out {folder}; sync"));
    }
    let import = |(program, folder): (&str, &str)| {
        desk.sh(&format!(
            "cd {folder}; rm -rf again.db*; {program} archive init --archive again.db
             for key in demo-van-*/*.pub; do {program} archive enrol $key --archive again.db; done"
        ));
        timed(
            desk.path(folder),
            &format!("{program} archive import stick server-logs --archive again.db"),
        )
    };
    let verdict = |(program, folder)| timed(desk.path(folder), &format!("{program} verdict"));
    let mut compare = |what: &str, [(old, _), (new, _)]: [(f64, f64); 2], target| {
        figures.at_most(
            &format!("{what} ({new:.3} s) over release 1's ({old:.3} s)"),
            new / old,
            target,
            "x",
        );
    };
    compare("Import", medians_in_turn(3, programs, import), 0.4);
    compare("The verdict", medians_in_turn(31, programs, verdict), 0.45);
    let [old, new] = programs.map(|(_, folder)| {
        std::fs::metadata(desk.path(folder).join("archive.db")).unwrap().len() as f64 / 1e6
    });
    figures.at_most(&format!("The archive (release 1: {old:.0} MB)"), new, 150.0, "MB");
}
