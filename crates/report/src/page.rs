use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::Language;

/// A whole document. It may load nothing and run nothing.
pub(crate) fn page(language: Language, title: &str, rehearsal: bool, body: Markup) -> String {
    let document = html! {
        (DOCTYPE)
        html lang=(language) {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; form-action 'self'";
                title { (title) }
                style {
                    (PreEscaped(include_str!("page.css")))
                    // At the foot of every printed page.
                    @if rehearsal { (PreEscaped(format!("@page {{ @bottom-left {{ content: \"{}\"; font: bold 8pt sans-serif; }} }}", language.say("page", "rehearsal")))) }
                }
            }
            body { (body) }
        }
    };
    document.into_string()
}
