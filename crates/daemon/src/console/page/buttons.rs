//! What can be done now. Each reason can be given with one touch, so a day needs no keyboard.

use maud::{Markup, html};
use method::PointId;
use method::work::REACH_M;

use super::point_name;
use crate::console::actions::Action;
use crate::console::words::Voice;
use crate::console_view::ConsoleView;
use crate::status::Phase;

pub(super) fn region(voice: Voice, view: &ConsoleView) -> Markup {
    let (status, next) = (&view.status, view.next().map(|next| &next.task.point));
    let unfinished = view.here.as_ref().filter(|_| status.phase == Phase::Stay);
    let point = unfinished.map_or(next, |visit| visit.point());
    let may_start = status.reasons.is_empty();
    // Under a poor sky a parked receiver has no fix, or seems to move.
    let may_be_there = matches!(status.phase, Phase::Blocked | Phase::StopHere | Phase::Stay)
        || status.work.is_none();
    let start = |label: &str, anyway: bool| {
        html! {
            form method="post" action="/do/start" {
                input type="hidden" name="point" value=[point];
                input type="hidden" name="anyway" value=(anyway);
                button #start .main { (label) }
            }
        }
    };
    html! {
        div.buttons {
            @match status.phase {
                Phase::Ready => (start(&match point {
                    Some(point) => voice.fill("measure_point", &[("point", point)]),
                    None => voice.say("measure").into(),
                }, false)),
                Phase::Stay if may_start => (start(voice.say("measure_again"), true)),
                Phase::Done if may_start && status.work.is_none() => {
                    (opener(voice, "anyway", voice.say("measure_again"), None))
                },
                Phase::Measuring => (opener(voice, "abort", voice.say("abort"), None)),
                Phase::Drive if may_start => (opener(voice, "anyway", voice.say("anyway"), point)),
                _ => {},
            }
            @if view.only_gps_blocks() && may_be_there {
                (opener(voice, "declare", voice.say("declare"), point))
            }
            @if point.is_some() && status.work.is_some() && !matches!(status.phase, Phase::Measuring | Phase::Done) {
                (opener(voice, "skip", voice.say("skip"), point))
            }
            (opener(voice, "note", voice.say("note"), None))
            @if status.visit.is_none() {
                form method="post" action="/export" data-busy=(voice.say("exporting")) {
                    button #export .main[status.phase == Phase::NoPointLeft] { (voice.say("export")) }
                }
            }
        }
    }
}

/// The dialog keeps the point that it was opened for, whatever becomes the next meanwhile.
fn opener(voice: Voice, dialog: &str, label: &str, point: Option<&PointId>) -> Markup {
    let title = point.map(|_| point_name(voice, point));
    html! {
        button id={ "open-" (dialog) } aria-haspopup="dialog" data-opens=(dialog) data-point=[point]
            data-title=[title] { (label) }
    }
}

pub(super) fn dialogs(voice: Voice) -> Markup {
    let with_reasons = |action: Action, title, text| {
        let reasons = html! {
            div.choices { @for reason in voice.all(&action.to_string()) {
                button name="reason" value=(reason) { (reason) }
            } }
            label { (voice.say("own_words")) textarea name="text" rows="2" maxlength="900" {} }
            button.confirm { (voice.say("confirm")) }
        };
        dialog(voice, &action.to_string(), action, [title, text], reasons)
    };
    let too_far = voice.fill("anyway_text", &[("reach", &voice.distance(REACH_M))]);
    let insist = html! { button.confirm name="anyway" value="true" { (voice.say("measure")) } };
    html! {
        (with_reasons(Action::Abort, voice.say("abort"), voice.say("abort_text")))
        (with_reasons(Action::Declare, voice.say("declare"), voice.say("declare_text")))
        (with_reasons(Action::Skip, voice.say("skip"), voice.say("skip_text")))
        (with_reasons(Action::Note, voice.say("note"), voice.say("note_text")))
        (dialog(voice, "anyway", Action::Start, [voice.say("anyway"), &too_far], insist))
    }
}

fn dialog(
    voice: Voice,
    id: &str,
    action: Action,
    [title, text]: [&str; 2],
    choices: Markup,
) -> Markup {
    html! {
        dialog id=(id) aria-labelledby={ (id) "-title" } {
            form method="post" action={ "/do/" (action) } {
                h2 id={ (id) "-title" } { (title) " " span.subject {} }
                p { (text) }
                input type="hidden" name="point";
                (choices)
                p.problem role="alert" {}
                button.cancel formmethod="dialog" autofocus { (voice.say("cancel")) }
            }
        }
    }
}
