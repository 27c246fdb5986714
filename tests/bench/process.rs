//! Reads a running process's use of resources from Linux's `/proc`.

use std::fs;

pub(crate) fn cpu_seconds(pid: u32) -> f64 {
    const TICKS_PER_SECOND: f64 = 100.0;
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>()
        / TICKS_PER_SECOND
}

pub(crate) fn peak_megabytes(pid: u32) -> f64 {
    megabytes(pid, "VmHWM")
}

pub(crate) fn megabytes(pid: u32, field: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let kibibytes = status.split(&format!("{field}:")).nth(1).unwrap().split_whitespace().next();
    kibibytes.unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
}

/// Returns the number of descendants of a process, including zombie processes.
pub(crate) fn descendants(pid: u32) -> usize {
    let parents = fs::read_dir("/proc").unwrap().flatten().filter_map(|entry| {
        let child: u32 = entry.file_name().to_str()?.parse().ok()?;
        let stat = fs::read_to_string(entry.path().join("stat")).ok()?;
        Some((child, stat.rsplit_once(") ")?.1.split(' ').nth(1)?.parse::<u32>().ok()?))
    });
    parents.filter(|&(_, parent)| parent == pid).map(|(child, _)| 1 + descendants(child)).sum()
}
