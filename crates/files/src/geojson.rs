//! Writes rows of data as GeoJSON points.

use serde_json::{Map, Value, json};

/// Returns `rows` as a GeoJSON feature collection, with one feature on each line.
///
/// Each row must have the keys `lat` and `lon`. A row whose `lat` is null gets no geometry.
pub fn render_points(rows: impl IntoIterator<Item = Map<String, Value>>) -> Vec<u8> {
    let mut text = String::from("{\"type\":\"FeatureCollection\",\"features\":[\n");
    for (index, row) in rows.into_iter().enumerate() {
        let geometry = (!row["lat"].is_null())
            .then(|| json!({ "type": "Point", "coordinates": [row["lon"], row["lat"]] }));
        let feature = json!({ "type": "Feature", "geometry": geometry, "properties": row });
        text.extend([if index == 0 { "" } else { ",\n" }, &feature.to_string()]);
    }
    (text + "\n]}\n").into()
}
