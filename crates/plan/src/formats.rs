//! Writes points as CSV, GeoJSON and GPX.

use files::sheet::{Cell, CsvSheet};
use method::Position;
use serde_json::json;

use crate::Point;

pub(crate) fn csv(points: &[Point]) -> Vec<u8> {
    let mut sheet = CsvSheet::new(
        "point sector lat lon x y municipality municipality_nl municipality_fr".split(' '),
    );
    for Point { id, sector, municipality, municipality_name: name, position, place: [x, y] } in
        points
    {
        let numbers = [position.lat, position.lon, *x, *y].map(|number| Cell::number(Some(number)));
        sheet.push_row(
            [id, sector]
                .map(|text| Cell::text(Some(text)))
                .into_iter()
                .chain(numbers)
                .chain([municipality, &name.nl, &name.fr].map(|text| Cell::text(Some(text)))),
        );
    }
    sheet.into_bytes()
}

pub(crate) fn geojson(points: &[Point]) -> Vec<u8> {
    let row = |Point { id, sector, position, .. }: &Point| json!({ "point": id, "sector": sector, "lat": position.lat, "lon": position.lon });
    files::geojson::render_points(points.iter().filter_map(|point| row(point).as_object().cloned()))
}

/// A named position in a GPX file.
pub(crate) type Waypoint<'a> = (&'a str, Position);

pub(crate) fn gpx(waypoints: &[Waypoint<'_>], routes: &[(String, Vec<Waypoint<'_>>)]) -> Vec<u8> {
    let name = |text: &str| {
        format!(
            "<name>{}</name>",
            text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
        )
    };
    let list = |tag: &str, places: &[Waypoint<'_>]| -> String {
        places
            .iter()
            .map(|(text, Position { lat, lon })| {
                format!("<{tag} lat=\"{lat}\" lon=\"{lon}\">{}</{tag}>\n", name(text))
            })
            .collect()
    };
    let routes: String = routes
        .iter()
        .map(|(title, places)| format!("<rte>{}\n{}</rte>\n", name(title), list("rtept", places)))
        .collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <gpx version=\"1.1\" creator=\"roofbox\" xmlns=\"http://www.topografix.com/GPX/1/1\">\n{}{routes}</gpx>\n",
        list("wpt", waypoints)
    )
    .into()
}
