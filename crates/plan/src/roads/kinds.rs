//! Decides which OpenStreetMap ways are drivable (§59, ours). A way is drivable if the public may
//! use it with a van and can stop on it outdoors.

const DRIVABLE: [&str; 13] = [
    "trunk",
    "trunk_link",
    "primary",
    "primary_link",
    "secondary",
    "secondary_link",
    "tertiary",
    "tertiary_link",
    "unclassified",
    "residential",
    "living_street",
    "service",
    "road",
];
/// A track is never used as a stop, but the technician is told if one is nearer than the stop.
pub(super) const TRACK: &str = "track";
/// The access tags, from the most specific to the most general. The first one that a way has
/// decides whether the way is open.
const ACCESS: [&str; 4] = ["motorcar", "motor_vehicle", "vehicle", "access"];
const OPEN: [&str; 6] = ["yes", "permissive", "destination", "designated", "public", "unknown"];

/// Returns the value of the way's `highway` tag, if the way is drivable or a track. `tag` looks up
/// one of the way's tags.
pub(super) fn usable_highway_kind<'a>(
    tag: impl Fn(&str) -> Option<&'a str>,
) -> Option<&'static str> {
    let highway = tag("highway")?;
    let kind = DRIVABLE.into_iter().chain([TRACK]).find(|&kind| kind == highway)?;
    let is_set = |key| tag(key).is_some_and(|value| value != "no");
    let closed = ACCESS
        .into_iter()
        .find_map(&tag)
        .is_some_and(|value| !value.split(';').any(|one| OPEN.contains(&one.trim())));
    let private_service =
        matches!(tag("service"), Some("driveway" | "drive-through" | "emergency_access"));
    (!closed
        && !private_service
        && !["tunnel", "covered", "motorroad", "area"].into_iter().any(is_set))
    .then_some(kind)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_public_roads_that_a_van_may_stop_on_are_drivable() {
        let kind = |tags: &str| {
            super::usable_highway_kind(|key| {
                tags.split(' ').find_map(|tag| tag.strip_prefix(key)?.strip_prefix('='))
            })
        };
        for tags in [
            "highway=residential",
            "highway=residential tunnel=no",
            "highway=residential access=no motorcar=destination",
        ] {
            assert_eq!(kind(tags), Some("residential"), "{tags}");
        }
        for tags in [
            "building=yes",
            "highway=motorway",
            "highway=footway motorcar=yes",
            "highway=trunk motorroad=yes",
            "highway=primary tunnel=yes",
            "highway=service access=private",
            "highway=service service=driveway",
            "highway=unclassified motor_vehicle=agricultural",
        ] {
            assert_eq!(kind(tags), None, "{tags}");
        }
    }
}
