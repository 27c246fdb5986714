//! Makes Cargo rebuild this crate when a database migration changes.

fn main() {
    // The migrations are embedded in the program at compile time.
    println!("cargo::rerun-if-changed=migrations");
}
