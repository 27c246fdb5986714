//! Renders a map of the stop, its test point and the vehicle, to scale. The map has no streets,
//! because those would have to come from an external source.

use maud::{Markup, html};
use method::Position;
use method::work::{MAX_STOP_DISTANCE_M, Task};

use crate::console::translations::Translator;

const HALF_WIDTH: f64 = 200.0;
const HALF_HEIGHT: f64 = 110.0;
/// The width of the border that is kept free for labels.
const MARGIN: f64 = 30.0;

pub(super) fn render(translator: Translator, task: &Task, van: Option<Position>) -> Markup {
    let stop = task.destination();
    let to_point = stop.metres_to(task.position);
    let per_metre = (HALF_HEIGHT - MARGIN) / to_point.max(1.3 * MAX_STOP_DISTANCE_M);
    // A vehicle that is outside the map is drawn at its edge, in the correct direction.
    let place = |there: Position| {
        let (length, angle) =
            (per_metre * stop.metres_to(there), stop.bearing_to(there).to_radians());
        let (x, y) = (length * angle.sin(), -length * angle.cos());
        let beyond =
            (x.abs() / (HALF_WIDTH - MARGIN)).max(y.abs() / (HALF_HEIGHT - MARGIN)).max(1.0);
        ((x / beyond).round(), (y / beyond).round(), beyond > 1.0)
    };
    let (point_x, point_y, _) = place(task.position);
    let away = |y: f64| if y > 0.0 { y + 22.0 } else { y - 13.0 };
    let steps = [5000.0, 2000.0, 1000.0, 500.0, 200.0, 100.0];
    let bar = steps.into_iter().find(|metres| metres * per_metre <= 90.0).unwrap_or(100.0);
    // The scale bar and the north arrow are drawn on the side opposite the vehicle.
    let side = if van.is_some_and(|van| place(van).0 > 0.0) { -1.0 } else { 1.0 };
    let view = format!("-{HALF_WIDTH} -{HALF_HEIGHT} {} {}", 2.0 * HALF_WIDTH, 2.0 * HALF_HEIGHT);
    html! {
        svg.map viewBox=(view) role="img" aria-label=(translator.fill("map", &[("metres", &translator.format_distance(to_point))])) {
            circle.reach r=((MAX_STOP_DISTANCE_M * per_metre).round()) {}
            path.link d={ "M0 0L" (point_x) " " (point_y) } {}
            rect.stop x="-7" y="-7" width="14" height="14" {}
            text.beside x=(if point_x > 0.0 { -13 } else { 13 }) y="5"
                text-anchor=(if point_x > 0.0 { "end" } else { "start" }) { (translator.say("map_stop")) }
            circle.point cx=(point_x) cy=(point_y) r="6" {}
            text x=(point_x) y=(away(point_y)) text-anchor="middle" { (translator.say("map_point")) }
            path.rule d={ "M" (188.0 * side) " 94v6h" ((-side * bar * per_metre).round()) "v-6" } {}
            text x=(186.0 * side) y="88" text-anchor=(if side > 0.0 { "end" } else { "start" }) { (translator.format_distance(bar)) }
            path.rule d={ "M" (182.0 * side) " -70v-26m-6 8l6-8 6 8" } {}
            text x=(182.0 * side) y="-54" text-anchor="middle" { "N" }
            @if let Some(van) = van {
                @let (x, y, beyond) = place(van);
                path.van.beyond[beyond] d="M0 -12l9 21-9-5-9 5z"
                    transform={ "translate(" (x) " " (y) ") rotate(" (van.bearing_to(stop).round()) ")" } {}
                @if van.metres_to(stop) * per_metre > 2.0 * MARGIN {
                    text x=(x) y=(away(y) + 3.0 * y.signum()) text-anchor="middle" { (translator.say("map_van")) }
                }
            }
        }
    }
}
