//! The next point, and the others that can be chosen.

use maud::{Markup, html};
use method::work::{Stage, Task};

use super::{map, point_name};
use crate::console::words::Voice;
use crate::console_view::ConsoleView;
use crate::status::Next;

pub(super) fn region(voice: Voice, view: &ConsoleView) -> Markup {
    let Some(work) = &view.status.work else {
        return html! { section.card { p.quiet { (voice.say("no_list")) } } };
    };
    let others =
        || view.offered.iter().filter(|(task, _)| Some(task) != view.next().map(|next| &next.task));
    html! {
        section.card {
            h2 {
                (voice.say("next"))
                span.quiet { (voice.fill("progress", &[("done", &work.done), ("points", &work.points)])) }
            }
            div { @if let Some(next) = &work.next { (point(voice, view, next)) } @else { p { "–" } } }
            @if others().next().is_some() {
                details #others {
                    summary { (voice.say("other_points")) }
                    form.points method="post" action="/do/choose" {
                        @for (task, stage) in others() { (choice(voice, view, task, *stage)) }
                    }
                }
            }
        }
    }
}

fn point(
    voice: Voice,
    view: &ConsoleView,
    Next { task, metres, bearing, in_reach }: &Next,
) -> Markup {
    let stop = task.destination();
    html! {
        div.where {
            div {
                p.large { (point_name(voice, Some(&task.point))) }
                p { (task.road) }
                @if let Some((metres, bearing)) = metres.zip(*bearing) {
                    p {
                        strong { (voice.distance(metres)) }
                        @if *in_reach { ", " (voice.say("here")) } @else {
                            ", " (voice.of("compass", (bearing / 45.0).round() as u32 % 8))
                            " (" (bearing.round() as u32 % 360) "°)"
                        }
                        @if !view.status.gps.fix { " " span.quiet { (voice.say("by_last_fix")) } }
                    }
                }
            }
            a #navigate .button href={ "geo:" (stop.lat) "," (stop.lon) "?q=" (stop.lat) "," (stop.lon) } {
                (voice.say("navigate"))
            }
        }
        (map::of(voice, task, view.status.gps.position.filter(|_| view.status.gps.fix)))
    }
}

fn choice(voice: Voice, view: &ConsoleView, task: &Task, stage: Stage) -> Markup {
    let metres = view.status.gps.position.map(|here| here.metres_to(task.destination()));
    let details = [
        metres.map(|metres| voice.distance(metres)),
        Some(task.road.clone()).filter(|road| !road.is_empty()),
        task.day.map(|day| voice.fill("day", &[("day", &day)])),
        (stage == Stage::Skipped).then(|| voice.say("skipped").into()),
        task.not_before
            .filter(|_| stage == Stage::Later)
            .map(|day| voice.fill("opens", &[("day", &voice.0.date(day))])),
    ];
    html! {
        button id={ "choose-" (task.point) } name="point" value=(task.point) disabled[stage == Stage::Later] {
            strong { (task.point) } " " (details.into_iter().flatten().collect::<Vec<_>>().join(" · "))
        }
    }
}
