//! Tests that `scripts/check-imports`, which `make lint` runs, reports forbidden imports.

use crate::desk::Desk;
use crate::program::in_repository;

#[test]
fn an_upward_import_and_a_cycle_through_a_re_export_are_reported() {
    let script = in_repository("scripts/check-imports");
    let said = Desk::new().sh(&format!(
        r"mkdir -p crates/plan/src; cd crates/plan
        printf '[dependencies]\nmethod = 1\nrig = 1\nreport = 1\n' >Cargo.toml
        echo 'mod a; mod b; mod c; pub use a::A;' >src/lib.rs
        echo 'use crate::{{b::B, c}};' >src/a.rs
        echo 'fn f() {{ crate::A::new(); }}' >src/b.rs
        echo '// use crate::a;' >src/c.rs
        {} .. 2>&1 || echo failed",
        script.display()
    ));
    let lines: Vec<_> = said.lines().collect();
    assert_eq!(
        lines[..2],
        [
            "plan depends on rig, and would need libusb",
            "plan depends on report, which comes after it"
        ]
    );
    assert!(lines[2].ends_with("a -> b -> a") || lines[2].ends_with("b -> a -> b"), "{said}");
    assert_eq!(lines[3..], ["failed"]);
}
