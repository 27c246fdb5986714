//! Writes rows of data as GeoJSON points.

use serde_json::{Map, Value, json};

/// Returns `rows` as a GeoJSON feature collection, with one feature on each line.
///
/// Each row must have the keys `lat` and `lon`. A row whose `lat` is null gets no geometry.
pub fn render_points(rows: &[Map<String, Value>]) -> Vec<u8> {
    let feature = |row: &Map<String, Value>| {
        let geometry = (!row["lat"].is_null())
            .then(|| json!({ "type": "Point", "coordinates": [row["lon"], row["lat"]] }));
        json!({ "type": "Feature", "geometry": geometry, "properties": row }).to_string()
    };
    let features: Vec<_> = rows.iter().map(feature).collect();
    format!("{{\"type\":\"FeatureCollection\",\"features\":[\n{}\n]}}\n", features.join(",\n"))
        .into()
}
