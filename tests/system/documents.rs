//! Tests of `report` and of the operators' packages.

use std::process::Command;

use method::{Cause, Moment, Period};
use simulator::model::{Fault, FaultKind, Network, Server};

use crate::desk::Desk;
use crate::office::{Office, PROXIMUS_MBPS, march};
use crate::program::{ROOFBOX, Ran, in_repository};

const MARKUP: &str = "=HYPERLINK(\"x\")<script>alert(1)</script>{name}";

/// Returns a complete campaign of two points. Orange fails at the first, and a reviewer whose name
/// contains markup has confirmed that failure.
fn complete() -> Office {
    let office = Office::new(2, "--rehearsal");
    office.measure("02T09:00", 1, 2.5);
    office.measure("02T10:00", 2, 20.0);
    office.bring_in("van-1");
    let life = Period { from: march("02T08:55"), until: march("02T10:05") };
    Server::new(office.served.take()).write_log(&office.path("logs"), life).unwrap();
    office.json("archive import logs");
    office.run("report --out early --packages").exits(1).says(&["still open", "give away"]);
    assert!(!office.path("early").exists());
    let mut review = Command::new(ROOFBOX);
    Ran::of(
        review
            .args(["review", "confirm", "0001", "orange", "--by", MARKUP, "--reason", MARKUP])
            .current_dir(office.path("")),
    )
    .exits(0);
    office
}

#[test]
fn the_same_archive_gives_the_same_bytes_in_which_markup_stays_text() {
    let office = complete();
    for out in ["one", "two"] {
        office.json(&format!("report --out {out} --packages --no-pdf"));
    }
    office.sh("diff -r one two");
    office.run("report --out one").exits(1).says(&["never overwritten"]);
    for (language, words) in [
        ("nl", "reeks aanwijzingen"),
        ("fr", "faisceau d’indices"),
        ("en", "indications of non-compliance"),
    ] {
        let [report, dossiers] = ["report", "dossiers-orange"]
            .map(|name| office.sh(&format!("cat one/{name}-{language}.html")));
        assert!([&report, &dossiers].iter().all(|page| page.contains(words)
            && page.contains("class=\"banner\"")
            && !page.contains("<script")));
        assert!(
            dossiers.contains("&lt;script&gt;alert(1)&lt;/script&gt;{name}")
                && !report.contains("://")
        );
    }
    assert!(office.sh("cat one/reviews.csv").contains(",\"'=HYPERLINK("));
    assert!(!office.sh("unzip -p one/campaign.xlsx 'xl/worksheets/*'").contains("<f>"));
    for table in ["results.csv", "campaign.xlsx"] {
        assert_eq!(
            office.json(&format!("verdict --results one/{table} --on 2026-03-02")),
            office.json("verdict")
        );
    }
}

#[test]
fn a_point_not_yet_visited_is_charted_as_a_range_and_not_as_a_failure() {
    let office = Office::new(4, "--rehearsal");
    office.measure("02T09:00", 1, 20.0);
    office.bring_in("van-1");
    office.json("report --out report --no-pdf --language en");
    let report = office.sh("cat report/report-en.html");
    assert!(report.contains("25.00% – 100.00%") && report.contains("coverage is a lower bound"));
}

#[test]
fn a_dossier_shows_how_a_void_run_went_and_packages_warn_of_another_plans_visits() {
    let office = Office::new(1, "--rehearsal");
    office.visit("van-1", "02T09:00", 1, Network::Steady(2.5), |setup, truth| {
        setup.parameters.seconds = 30;
        truth.faults.push(Fault {
            kind: FaultKind::Phone("O1".parse().unwrap(), Cause::Overheated),
            from: Moment(45_000),
            until: Moment(70_000),
        });
    });
    office.visit("van-1", "03T09:00", 1, Network::Steady(9.0), |setup, _| {
        setup.plan = Some("next".into())
    });
    office.bring_in("van-1");
    office.review("confirm 0001 orange").exits(0);
    office
        .run("report --out report --packages --no-pdf --language en")
        .exits(0)
        .says(&["visits of another plan were made (1 in all)"]);
    let dossiers = office.sh("cat report/dossiers-orange-en.html");
    // The phone overheated halfway through the run, which slowed it down.
    assert!(dossiers.contains("void (phone overheated)</td><td>(1.22 until then)"), "{dossiers}");
}

#[test]
fn every_page_of_a_rehearsals_pdf_says_so() {
    let office = complete();
    office.json("report --out report --language en");
    for name in ["report", "dossiers-orange"] {
        let text = office.sh(&format!("pdftotext report/{name}-en.pdf -"));
        let pages: Vec<_> = text.split_terminator('\u{c}').collect();
        assert!(
            pages.len() > 1
                && pages.iter().all(|page| page.contains("REHEARSAL"))
                && pages[0].contains("non-compliance"),
            "{text}"
        );
    }
}

#[test]
fn a_package_proves_its_verdict_alone_and_holds_no_competitors_speed() {
    let office = complete();
    office.json("report --out report --packages --no-pdf --language en");
    // The pattern matches Proximus's speed in bit/s or Mbit/s, but not the same digits inside a
    // hash or a time.
    let pattern =
        format!("(^|[^0-9a-f:.])({}|{:.0}[.,]1[23])", PROXIMUS_MBPS * 1e6, PROXIMUS_MBPS.trunc());
    let speeds_in =
        |package| office.sh(&format!("grep -raoE '{pattern}' report/package-{package} | cat -v"));
    assert_ne!(speeds_in("proximus"), "");
    assert_eq!(speeds_in("orange"), "");
    office.sh("rm archive.db; cd report/package-orange; ssh-keygen -Y verify -f allowed_signers -I office -n roofbox -s SHA256SUMS.sig <SHA256SUMS");
    office
        .run("verify report/package-orange --signers archive.db.keys/signing_key.pub")
        .exits(0)
        .says(&["indications of non-compliance", "REHEARSAL"]);
    office.run("plan verify report/package-orange/plan").exits(0);

    let withhold =
        "UPDATE records SET salt = '', body = '' WHERE kind = 'run' AND operator = 'orange'";
    for (change, words) in [
        ("sed -i 's/\"non_compliance\"/\"met\"/' verdict.json", "verdict.json does not follow"),
        ("sed -i 's/\"format\": 2/\"format\": 9/' verdict.json", "package format 9"),
        ("sed -i s/2026-03-02/2026-03-01/ verdict.json", "verdict.json does not follow"),
        ("sed -i s/not_covered/covered/ results.csv", "results.csv does not follow"),
        (&format!("sqlite3 journal.db \"{withhold}\""), "is withheld"),
        ("sqlite3 journal.db \"DELETE FROM records WHERE kind = 'review'\"", "does not follow"),
    ] {
        office.sh(&format!(
            "rm -rf p; cp -r report/package-orange p; cd p; {change}; rm SHA256SUMS*; find * -type f | xargs sha256sum >../sums; \
             mv ../sums SHA256SUMS; ssh-keygen -q -Y sign -n roofbox -f ../archive.db.keys/signing_key SHA256SUMS"
        ));
        office.run("verify p").exits(1).says(&[words]);
    }
}

#[test]
fn package_format_1_still_verifies() {
    Desk::new()
        .run(&format!("verify {}", in_repository("tests/fixtures/package-1").display()))
        .exits(0)
        .says(&["50.00%", "covers 4 of 4 runs"]);
}

#[test]
fn the_demo_leaves_a_simulated_campaigns_reports() {
    let desk = Desk::new();
    desk.run("demo --campaign --points 50 --out demo --no-pdf").exits(0).says(&[
        "REHEARSAL",
        "invented",
        "report-en.html",
    ]);
    desk.run("verify demo/report/package-citymesh").exits(0);
    let server = &desk.json("campaign status --archive demo/archive.db")["server"];
    assert!(server["unlogged"] == 0 && server["loaded"] != 0 && server["down"] != 0, "{server}");
}
