//! Real Chromium, through WebDriver.

use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use crate::program::{Ran, eventually};

pub(crate) struct Browser {
    driver: Child,
    session: String,
}

fn call(method: &str, url: &str, body: &Value) -> Option<Value> {
    let mut curl = Command::new("curl");
    let ran = Ran::of(curl.args([
        "--silent",
        "--noproxy",
        "*",
        "--request",
        method,
        "--json",
        &body.to_string(),
        url,
    ]));
    Some(serde_json::from_str::<Value>(&ran.stdout).ok()?["value"].clone())
}

impl Browser {
    pub(crate) fn start() -> Self {
        let port = simulator::free_port().unwrap();
        let mut driver = Command::new("setpriv");
        let driver = driver
            .args(["--pdeathsig", "KILL", "chromedriver", &format!("--port={port}")])
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let mut args = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--disable-background-networking",
            "--disable-component-update",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        args.extend(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let (url, wish) = (
            format!("http://127.0.0.1:{port}/session"),
            json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": { "args": args } } } }),
        );
        let answer = eventually("the browser", || call("POST", &url, &wish));
        Self {
            driver,
            session: format!(
                "{url}/{}",
                answer["sessionId"].as_str().unwrap_or_else(|| panic!("{answer}"))
            ),
        }
    }

    fn post(&self, path: &str, body: Value) -> Value {
        call("POST", &format!("{}/{path}", self.session), &body).unwrap()
    }

    pub(crate) fn open(&self, url: &str) {
        self.post("url", json!({ "url": url }));
    }

    fn element(&self, selector: &str) -> String {
        let found = self.post("element", json!({ "using": "css selector", "value": selector }));
        assert!(found["error"].is_null(), "{selector}: {found}");
        format!("element/{}", found.as_object().unwrap().values().next().unwrap().as_str().unwrap())
    }

    pub(crate) fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.element(selector)), json!({}));
    }

    pub(crate) fn type_in(&self, selector: &str, text: &str) {
        self.post(&format!("{}/value", self.element(selector)), json!({ "text": text }));
    }

    /// Waits until the page's text has these words.
    pub(crate) fn shows(&self, words: &str) {
        let script = json!({ "script": "return document.body.innerText", "args": [] });
        eventually(words, || {
            self.post("execute/sync", script.clone()).as_str()?.contains(words).then_some(())
        });
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        call("DELETE", &self.session, &json!({}));
        let _ = (self.driver.kill(), self.driver.wait());
    }
}
