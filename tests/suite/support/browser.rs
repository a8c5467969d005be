//! Headless Chromium, over WebDriver. It can reach nothing but loopback.

use std::process::Stdio;

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

use super::{Client, eventually, text};

/// Lists what sticks out of the screen, and each word or figure that stands on two lines. Addresses and ids may.
const FLAWS: &str = r"(() => {
    const flaws = document.documentElement.scrollWidth > screen.width ? ['it scrolls sideways'] : [];
    const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    for (let text; (text = texts.nextNode()); ) {
        for (const word of text.data.matchAll(/(?<=^|\s)([A-Za-z]{2,14}|[\d,]+\.\d+)(?=[.,:?]?(\s|$))/g)) {
            const range = new Range();
            range.setStart(text, word.index);
            range.setEnd(text, word.index + word[0].length);
            const lines = new Set([...range.getClientRects()].map(box => Math.round(box.top)));
            if (lines.size > 1 && text.parentElement.checkVisibility()) flaws.push(word[0]);
        }
    }
    return flaws;
})()";

pub struct Browser {
    session: Client,
    _driver: Child,
    _profile: tempfile::TempDir,
}

/// Returns its URL too. It picks a port that is free on IPv6, and exits if another test has that port on IPv4.
async fn start_driver() -> (Child, String) {
    let mut said = Vec::new();
    for _ in 0..10 {
        let driver = Command::new("chromedriver")
            .arg("--port=0")
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .kill_on_drop(true)
            .spawn();
        let mut driver = driver.expect("the tests need Chromium, and chromedriver on PATH");
        let mut lines = BufReader::new(driver.stdout.as_mut().unwrap()).lines();
        while let Some(line) = lines.next_line().await.unwrap() {
            if let Some((_, port)) = line.split_once("successfully on port ") {
                return (driver, format!("http://127.0.0.1:{}", port.trim_end_matches('.')));
            }
            said.push(line);
        }
    }
    panic!("chromedriver does not start: {said:#?}");
}

impl Browser {
    /// With a screen this many pixels wide.
    pub async fn start(width: u32) -> Self {
        let (driver, url) = start_driver().await;
        let profile = tempfile::tempdir().unwrap();
        // Over a pipe, the browser ends when its driver does.
        let flags = "--headless --remote-debugging-pipe --disable-gpu --disable-quic --no-first-run --disable-sync \
            --disable-background-networking --disable-component-update --disable-dev-shm-usage";
        let mut flags: Vec<_> = flags.split_whitespace().map(String::from).collect();
        flags.extend([
            format!("--user-data-dir={}", profile.path().display()),
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1".into(),
        ]);
        // Chromium's sandbox does not start as root.
        flags.extend(
            (std::os::unix::fs::MetadataExt::uid(&profile.path().metadata().unwrap()) == 0)
                .then(|| "--no-sandbox".into()),
        );
        let options = json!({ "args": flags, "mobileEmulation": { "deviceMetrics": { "width": width, "height": 900, "pixelRatio": 1, "touch": false } } });
        // A click can return before the page that it leads to has begun to load, so a search for an element waits.
        let wanted = json!({ "goog:chromeOptions": options, "goog:loggingPrefs": { "browser": "SEVERE" }, "timeouts": { "implicit": 60_000 } });
        let capabilities = json!({ "capabilities": { "alwaysMatch": wanted } });
        let session = Client::new(&url).post("/session", capabilities).await.expect(200).json;
        Self {
            session: Client::new(&format!("{url}/session/{}", text(&session["value"]["sessionId"]))),
            _driver: driver,
            _profile: profile,
        }
    }

    async fn ask(&self, path: &str, body: Value) -> Value {
        self.session.post(path, body).await.expect(200).json["value"].take()
    }

    async fn element(&self, selector: &str) -> String {
        let found = self.ask("/element", json!({ "using": "css selector", "value": selector })).await;
        format!("/element/{}", text(found.as_object().unwrap().values().next().unwrap()))
    }

    pub async fn open(&self, url: &str) {
        self.ask("/url", json!({ "url": url })).await;
    }

    pub async fn eval(&self, expression: &str) -> Value {
        self.ask("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] })).await
    }

    /// `\n` presses Enter.
    pub async fn type_into(&self, selector: &str, keys: &str) {
        self.ask(&format!("{}/value", self.element(selector).await), json!({ "text": keys })).await;
    }

    pub async fn click(&self, selector: &str) {
        let element = self.element(selector).await;
        // At the edge of the screen it could be under the bar of tabs.
        self.eval(&format!("document.querySelector({selector:?}).scrollIntoView({{ block: 'center' }})"))
            .await;
        self.ask(&format!("{element}/click"), json!({})).await;
    }

    /// Waits until the page shows `words`, and returns all that it shows.
    pub async fn sees(&self, words: &str) -> String {
        let read = json!({ "script": "return document.body.innerText", "args": [] });
        let mut last = Value::Null;
        eventually(&format!("the page shows {words}"), async || {
            let shown = self.session.post("/execute/sync", read.clone()).await.json;
            // It is printed only if the test fails.
            if std::mem::replace(&mut last, shown.clone()) != shown {
                println!("{}", shown["value"]);
            }
            shown["value"].as_str().filter(|shown| shown.contains(words)).map(String::from)
        })
        .await
    }

    /// A PNG of the screen. With `SCREENSHOTS` set to a folder, it is also saved there to be looked at.
    pub async fn screenshot(&self, name: &str) -> Vec<u8> {
        let image =
            BASE64_STANDARD.decode(text(&self.session.get("/screenshot").await.json["value"])).unwrap();
        if let Some(folder) = std::env::var_os("SCREENSHOTS") {
            std::fs::create_dir_all(&folder).unwrap();
            std::fs::write(std::path::Path::new(&folder).join(format!("{name}.png")), &image).unwrap();
        }
        image
    }

    async fn devtools(&self, command: &str, params: Value) -> Value {
        self.ask("/goog/cdp/execute", json!({ "cmd": command, "params": params })).await
    }

    /// Clicks the link or the button that says `label`, and waits for the page that it leads to.
    pub async fn press(&self, label: &str) {
        let path = format!("//*[self::a or self::button or self::summary][normalize-space() = \"{label}\"]");
        let found = self.ask("/element", json!({ "using": "xpath", "value": path })).await;
        let element = found.as_object().unwrap().values().next().unwrap();
        let mark = "arguments[0].scrollIntoView({ block: 'center' }); window.isLeaving = arguments[0].tagName != 'SUMMARY'";
        self.ask("/execute/sync", json!({ "script": mark, "args": [found] })).await;
        self.ask(&format!("/element/{}/click", text(element)), json!({})).await;
        let arrived =
            json!({ "script": "return !window.isLeaving && document.readyState == 'complete'", "args": [] });
        eventually(&format!("{label} leads somewhere"), async || {
            (self.session.post("/execute/sync", arrived.clone()).await.json["value"] == true).then_some(())
        })
        .await;
    }

    /// Replaces what the field with this id holds.
    pub async fn fill(&self, id: &str, value: &str) {
        self.ask(&format!("{}/clear", self.element(&format!("#{id}")).await), json!({})).await;
        self.type_into(&format!("#{id}"), value).await;
    }

    /// From now on each answer comes this much later, as on a poor network.
    pub async fn slow_down(&self, latency_ms: u32) {
        let conditions = json!({ "offline": false, "latency": latency_ms, "download_throughput": -1, "upload_throughput": -1 });
        self.ask("/chromium/network_conditions", json!({ "network_conditions": conditions })).await;
    }

    /// Two taps, 250 ms apart. The second one makes the browser drop the first one's answer, and send the form again.
    pub async fn double_tap(&self, selector: &str) {
        self.element(selector).await;
        let tap = format!("document.querySelector({selector:?}).click()");
        self.eval(&format!("void (setTimeout(() => {tap}), setTimeout(() => {tap}, 250))")).await;
    }

    pub async fn back(&self) {
        self.ask("/back", json!({})).await;
    }

    pub async fn reload(&self) {
        self.ask("/refresh", json!({})).await;
    }

    /// Presses keys wherever the focus is.
    pub async fn keys(&self, keys: &str) {
        let keys = keys.replace('\t', "\u{e004}").replace('\n', "\u{e007}");
        let press = |key: char| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key }));
        let actions = Vec::from_iter(keys.chars().flat_map(press));
        self.ask("/actions", json!({ "actions": [{ "type": "key", "id": "keyboard", "actions": actions }] }))
            .await;
    }

    /// Presses Tab until the focus is on what has this label, where it must show.
    pub async fn tab_to(&self, label: &str) {
        let focused = "[(document.activeElement.labels?.[0] ?? document.activeElement).innerText.trim(), \
            getComputedStyle(document.activeElement).outlineStyle]";
        for _ in 0..60 {
            self.keys("\t").await;
            let focused = self.eval(focused).await;
            if focused[0] == label {
                return assert_ne!(focused[1], "none", "{label} does not show its focus");
            }
        }
        panic!("Tab does not reach {label}");
    }

    /// With the browser's text at twice its size, nothing sticks out and no word or figure is broken.
    async fn inspect_in_large_text(&self, name: &str) {
        let set = async |size: u32| {
            self.devtools(
                "Page.setFontSizes",
                json!({ "fontSizes": { "standard": size, "fixed": size * 13 / 16 } }),
            )
            .await
        };
        set(32).await;
        let flaws = self.eval(FLAWS).await;
        if std::env::var_os("SCREENSHOTS").is_some() {
            self.screenshot(&format!("{name}-large")).await;
        }
        assert_eq!(flaws, json!([]), "{name} in large text");
        set(16).await;
    }

    /// In dark and in light, axe-core finds nothing serious. The page is sound, in large text too. Takes screenshots.
    pub async fn inspect(&self, name: &str) {
        self.inspect_in(&["dark", "light"], name).await;
    }

    pub async fn inspect_in(&self, schemes: &[&str], name: &str) {
        let run = "axe.run().then(found => arguments[0](found.violations))";
        let script = json!({ "script": format!("{}\n{run}", super::axe::source()), "args": [] });
        for scheme in schemes {
            self.devtools(
                "Emulation.setEmulatedMedia",
                json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] }),
            )
            .await;
            let violations = self.ask("/execute/async", script.clone()).await;
            let serious = violations
                .as_array()
                .unwrap()
                .iter()
                .find(|found| ["serious", "critical"].contains(&text(&found["impact"])));
            assert_eq!(serious, None, "{name} in {scheme}");
            if std::env::var_os("SCREENSHOTS").is_some() {
                self.screenshot(&format!("{name}-{scheme}")).await;
            }
        }
        self.inspect_in_large_text(name).await;
        self.assert_sound().await;
    }

    /// Nothing sticks out sideways, and no script failed or was blocked.
    pub async fn assert_sound(&self) {
        assert_eq!(self.eval("document.documentElement.scrollWidth <= screen.width").await, true);
        let log = self.ask("/se/log", json!({ "type": "browser" })).await;
        assert_eq!(log.as_array().unwrap().iter().find(|entry| entry["source"] != "network"), None);
    }
}

/// By a reader that shares no code with the writer.
pub fn read_qr_code(image: &[u8]) -> String {
    let mut reader = png::Decoder::new(std::io::Cursor::new(image)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    let shade = |x, y| pixels[y * frame.line_size + x * frame.color_type.samples()];
    let mut image =
        rqrr::PreparedImage::prepare_from_greyscale(frame.width as usize, frame.height as usize, shade);
    image.detect_grids()[0].decode().unwrap().1
}
