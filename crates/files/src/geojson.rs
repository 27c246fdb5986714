use serde_json::{Map, Value, json};

/// Rows with a `lat` and a `lon` as GeoJSON, one feature to a line.
pub fn points(rows: &[Map<String, Value>]) -> Vec<u8> {
    let feature = |row: &Map<String, Value>| {
        let geometry = (!row["lat"].is_null())
            .then(|| json!({ "type": "Point", "coordinates": [row["lon"], row["lat"]] }));
        json!({ "type": "Feature", "geometry": geometry, "properties": row }).to_string()
    };
    let features: Vec<_> = rows.iter().map(feature).collect();
    format!("{{\"type\":\"FeatureCollection\",\"features\":[\n{}\n]}}\n", features.join(",\n"))
        .into()
}
