//! What Android says about itself without root.
//!
//! [`relevant_lines`] picks the lines that matter out of any mix of dumps, and [`read`] parses those alone.
//! So every finding rests on lines that are stored, and nothing else is stored: whole dumps hold
//! the IMSI and callers' numbers.

mod bands;
mod fields;
mod filter;
mod power;
mod properties;
mod registry;
mod route;
mod signal;

pub use filter::relevant_lines;
use method::{Reading, Rules, Sim};
pub use properties::Properties;

/// Reads a phone's state from its dumps, as this version of the rules does.
pub fn read(dumps: &str, rules: Rules) -> Reading {
    // Both versions read the dumps alike.
    let (Rules::V1 | Rules::V2) = rules;
    let kept = relevant_lines(dumps);
    let properties = Properties::new(&kept);
    let slot = registry::data_slot(&kept, |slot| properties.sim(slot) == Some(Sim::Ready));
    let index = slot.as_ref().and_then(|slot| slot.index).unwrap_or_else(|| properties.data_slot());

    let mut radio = slot.as_ref().map(registry::Slot::radio).unwrap_or_default();
    properties.complete(&mut radio, index);
    let switch = |name: &str| match kept.lines().find_map(|line| line.strip_prefix(name))? {
        "=0" => Some(false),
        "=1" => Some(true),
        _ => None,
    };
    let radio_off = slot.as_ref().and_then(registry::Slot::radio_off);
    let data_enabled = slot.as_ref().and_then(registry::Slot::data_enabled);
    Reading {
        radio,
        sim: properties.sim(index),
        sim_plmn: properties.sim_plmn(index),
        // Either source is enough to show a fault.
        flight_mode: [switch("airplane_mode_on"), radio_off].into_iter().flatten().max(),
        mobile_data: [switch("mobile_data"), data_enabled].into_iter().flatten().min(),
        route: route::read(&kept),
        heat: power::heat(&kept),
        battery: power::battery(&kept),
    }
}
