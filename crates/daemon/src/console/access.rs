//! Decides who may use the console. Access is restricted because the console shows secret test
//! points (§31) and can start visits.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::{fs, io};

use axum::Extension;
use axum::extract::{Query, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Redirect, Response};
use files::durable;
use report::http::TIMEOUT;
use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::translations::Translator;
use super::{Console, page};
use crate::settings::Settings;

pub(super) const PAIR_PATH: &str = "/pair";
const COOKIE_PREFIX: &str = "roofbox=";
const CSP_DIRECTIVES: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// The console's access token, represented by the path of the file that holds it.
///
/// The file is read for each request, so a new token takes effect immediately.
pub struct Token(PathBuf);

impl Token {
    /// Returns the token that browsers must present, or `None` if the console listens only on a
    /// loopback address and needs no token.
    pub fn if_required(settings: &Settings) -> Option<Self> {
        let is_open = !settings.console.ip().to_canonical().is_loopback();
        is_open.then(|| Self(settings.state_dir.join("console_token")))
    }

    /// Returns the token's text. It first creates a new token if there is no valid one, or if
    /// `renew` is set. A new token unpairs all browsers that used the old one.
    pub fn read_or_create(&self, renew: bool) -> io::Result<String> {
        if self.0.try_exists()? && (renew || self.read().is_none()) {
            fs::remove_file(&self.0)?;
        }
        if !self.0.try_exists()? {
            durable::create_folder(durable::parent(&self.0), 0o750)?;
            durable::create_file(&self.0, journal::random_hex::<16>().as_bytes(), 0o600)?;
        }
        self.read().ok_or_else(|| io::ErrorKind::PermissionDenied.into())
    }

    fn read(&self) -> Option<String> {
        fs::read_to_string(&self.0).ok().filter(|token| token.len() == 32)
    }

    /// Returns whether `given` is the token. It compares digests, so that the duration of the
    /// comparison reveals nothing about the token.
    fn accepts(&self, given: &str) -> bool {
        self.read().is_some_and(|token| Sha256::digest(token) == Sha256::digest(given))
    }
}

pub(super) fn is_paired(settings: &Settings, headers: &HeaderMap) -> bool {
    let cookies = header_text(headers, &header::COOKIE).unwrap_or_default().split(';');
    let bearer =
        header_text(headers, &header::AUTHORIZATION).and_then(|own| own.strip_prefix("Bearer "));
    let mut given =
        cookies.filter_map(|cookie| cookie.trim().strip_prefix(COOKIE_PREFIX)).chain(bearer);
    Token::if_required(settings).is_none_or(|token| given.any(|given| token.accepts(given)))
}

pub(super) async fn enforce_access(
    State(console): State<Arc<Console>>,
    Extension(reached_at): Extension<SocketAddr>,
    translator: Translator,
    request: Request,
    next: Next,
) -> Response {
    let is_public = [PAIR_PATH, "/console.css"].contains(&request.uri().path());
    let response = if !is_same_origin(&request, reached_at.ip()) {
        (StatusCode::FORBIDDEN, translator.say("foreign")).into_response()
    } else if !is_public && !is_paired(&console.settings, request.headers()) {
        unpaired_response(translator)
    } else if request.uri().path() == "/export" {
        next.run(request).await
    } else {
        let answer = tokio::time::timeout(TIMEOUT, next.run(request)).await;
        answer.unwrap_or_else(|_| {
            (StatusCode::REQUEST_TIMEOUT, translator.say("lost")).into_response()
        })
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, CSP_DIRECTIVES),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::VARY, "Accept-Language"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    ];
    (headers, response).into_response()
}

/// Returns whether the request comes from the console's own page, or directly from the user.
///
/// The only host name that is accepted is `localhost`. Any other name could belong to an attacker
/// who has pointed it at this computer (DNS rebinding).
fn is_same_origin(request: &Request, reached_at: IpAddr) -> bool {
    let header = |name| header_text(request.headers(), &HeaderName::from_static(name));
    let Some(host) = header("host") else { return false };
    let is_own = |name: &str| match name.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(address) => address.is_loopback() || address == reached_at.to_canonical(),
        Err(_) => name.eq_ignore_ascii_case("localhost"),
    };
    let reads = [Method::GET, Method::HEAD].contains(request.method());
    let same_origin = header("origin").map_or(reads, |origin| origin == format!("http://{host}"));
    // Another site may link to the console, but may not embed it or fetch from it.
    let embedded = matches!(header("sec-fetch-site"), Some("cross-site" | "same-site"))
        && header("sec-fetch-dest") != Some("document");
    let known =
        host.parse::<Authority>().is_ok_and(|own| is_own(own.host()) && !host.contains('@'));
    known && same_origin && !embedded
}

#[derive(Deserialize)]
pub(super) struct PairingQuery {
    #[serde(default)]
    token: String,
}

/// Exchanges the token in the QR code's URL for a cookie, and redirects the browser so that the
/// token does not stay visible.
pub(super) async fn pair(
    State(console): State<Arc<Console>>,
    Query(PairingQuery { token }): Query<PairingQuery>,
    translator: Translator,
) -> Response {
    match Token::if_required(&console.settings) {
        Some(own) if own.accepts(&token) => {
            let cookie =
                format!("{COOKIE_PREFIX}{token}; Path=/; Max-Age=34560000; HttpOnly; SameSite=Lax");
            ([(header::SET_COOKIE, cookie)], Redirect::to("/")).into_response()
        }
        Some(_) => unpaired_response(translator),
        None => Redirect::to("/").into_response(),
    }
}

fn unpaired_response(translator: Translator) -> Response {
    let challenge = [(header::WWW_AUTHENTICATE, "Bearer")];
    (StatusCode::UNAUTHORIZED, challenge, Html(page::render_unpaired(translator))).into_response()
}

fn header_text<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}
