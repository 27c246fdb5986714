//! Today's visits, skips and notes, newest first.

use journal::StoredVisit;
use maud::{Markup, html};

use super::{clock, point_name, visit};
use crate::console::words::Voice;
use crate::console_view::ConsoleView;
use crate::recent_activity::Activity;

pub(super) fn region(voice: Voice, view: &ConsoleView) -> Markup {
    let mut lines = view.recent_activity.of(view.day()).peekable();
    html! {
        section.card {
            h2 { (voice.say("today")) }
            @if lines.peek().is_none() { p.quiet { (voice.say("nothing_yet")) } }
            @for (time, line) in lines { @match line {
                Activity::Visit(own) => details id=(own.id) {
                    summary {
                        time { (clock(*time)) } strong { (point_name(voice, own.point())) }
                        @for (name, result) in visit::in_turn(view, own) { (visit::result(voice, result.result, name)) }
                    }
                    (detail(voice, view, own))
                },
                Activity::Skip(skip) => p.line {
                    time { (clock(*time)) } strong { (point_name(voice, Some(&skip.point))) }
                    span { (voice.say("skipped")) " " q { (skip.reason) } }
                },
                Activity::Note(note) => p.line {
                    time { (clock(*time)) } strong { (voice.say("note")) }
                    span {
                        @if note.point.is_some() { (point_name(voice, note.point.as_ref())) " " }
                        q { (note.text) }
                    }
                },
            } }
        }
    }
}

fn detail(voice: Voice, view: &ConsoleView, visit: &StoredVisit) -> Markup {
    let Some(ended) = &visit.ended else { return html! {} };
    let standstill = match &visit.setup().declaration {
        Some(method::Declaration { reason, .. }) => voice.fill("declared", &[("reason", reason)]),
        None => voice
            .fill("standstill", &[("standstill", &voice.0.say("standstill", ended.standstill))]),
    };
    html! {
        div.detail {
            div { (visit::results(voice, view, visit)) }
            div {
                (visit::runs(voice, &visit.judged_runs()))
                p.quiet { (standstill) @if let Some(position) = ended.position { " · " (position) } }
                @if let Some(reason) = &ended.reason { p { q { (reason) } } }
            }
        }
    }
}
