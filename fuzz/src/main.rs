//! The fuzzer. It passes libFuzzer's inputs to the target that the environment variable `TARGET`
//! names. With `SEEDS=FOLDER` it only writes each target's seed inputs to that folder, and prints the
//! targets' names.
#![no_main]

mod targets;

use std::path::Path;
use std::sync::LazyLock;
use std::{env, fs, process};

use targets::{TARGETS, Target};

static CHOSEN: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("TARGET").unwrap_or_default();
    let found = TARGETS.iter().find(|target| target.name == name);
    found.expect("TARGET must name one of those in fuzz/src/targets/mod.rs")
});

fn write_seeds(corpus: &Path) -> ! {
    for target in TARGETS {
        let folder = corpus.join(target.name);
        fs::create_dir_all(&folder).unwrap();
        for (index, seed) in target.seeds().iter().enumerate() {
            fs::write(folder.join(format!("seed-{index}")), seed).unwrap();
        }
        println!("{}", target.name);
    }
    process::exit(0)
}

libfuzzer_sys::fuzz_target!(
    init: if let Some(corpus) = env::var_os("SEEDS") { write_seeds(corpus.as_ref()) },
    |bytes: &[u8]| { (CHOSEN.check)(bytes); }
);
