//! A browser's tab without the browser: it keeps cookies, follows redirects, and sends the forms that a page has.

use std::{collections::BTreeMap, sync::Mutex};

use html5gum::{StartTag, Token, Tokenizer};
use reqwest::Method;

use super::{Answer, Client, TestApp, text};

pub struct Tab {
    client: Client,
    cookies: Mutex<BTreeMap<String, String>>,
}

#[derive(Debug, Default)]
pub struct Page {
    pub address: String,
    pub status: u16,
    pub html: String,
    /// All of its text, with single spaces.
    pub words: String,
    pub links: Vec<String>,
    pub forms: Vec<Form>,
}

#[derive(Debug, Clone, Default)]
pub struct Form {
    pub action: String,
    pub fields: Vec<Field>,
}

#[derive(Debug, Clone, Default)]
pub struct Field {
    pub name: String,
    /// An input's type, or else the element's name.
    pub kind: String,
    pub value: String,
    pub is_required: bool,
    pub is_invalid: bool,
}

impl Tab {
    pub fn new(app: &TestApp) -> Self {
        Self { client: Client::clone(app), cookies: Mutex::default() }
    }

    pub async fn in_wallet(app: &TestApp, email: &str) -> Self {
        let tab = Self::new(app);
        let asked = tab.submit("/wallet/sign-in", "/mail", &[("email", email)]).await;
        let code = app.newest_code(email).await;
        tab.send(&asked.form("/code").with(&[("code", &code)])).await.says("Your balance");
        tab
    }

    pub async fn in_console(app: &TestApp, login: &str, password: &str) -> Self {
        let tab = Self::new(app);
        let form = tab.open("/console/sign-in").await.form("/session");
        tab.post(&form.with(&[("login", login), ("password", password)])).await.expect(303);
        tab
    }

    pub async fn admin(app: &TestApp) -> Self {
        Self::in_console(app, "admin", text(&app.get("/_local/info").await.json["admin"]["password"])).await
    }

    /// Another tab, with the cookies that this one has now.
    pub fn copy(&self) -> Self {
        Self { client: self.client.clone(), cookies: Mutex::new(self.cookies.lock().unwrap().clone()) }
    }

    fn client(&self) -> Client {
        self.client
            .header("cookie", &Vec::from_iter(self.cookies.lock().unwrap().values().cloned()).join("; "))
    }

    fn keep_cookies(&self, answer: Answer) -> Answer {
        for cookie in answer.headers.get_all("set-cookie") {
            let pair = cookie.to_str().unwrap().split(';').next().unwrap();
            self.cookies.lock().unwrap().insert(pair.split('=').next().unwrap().into(), pair.into());
        }
        self.cookies.lock().unwrap().retain(|_, pair| !pair.ends_with('='));
        answer
    }

    pub async fn get(&self, address: &str) -> Answer {
        self.keep_cookies(self.client().get(address).await)
    }

    pub async fn open(&self, address: &str) -> Page {
        let (mut address, mut answer) = (address.to_owned(), self.get(address).await);
        while answer.header("location").starts_with('/') {
            address = answer.header("location").into();
            answer = self.get(&address).await;
        }
        Page::read(address, answer)
    }

    /// Does not follow the redirect.
    pub async fn post(&self, form: &Form) -> Answer {
        let sent = form
            .fields
            .iter()
            .filter(|field| !(field.value.is_empty() && ["checkbox", "file"].contains(&&*field.kind)));
        let name = |field: &Field| format!("{}{}", field.name, if field.kind == "file" { "@" } else { "" });
        let pairs: Vec<_> = sent.map(|field| (name(field), field.value.as_str())).collect();
        self.keep_cookies(if form.fields.iter().any(|field| field.kind == "file") {
            let parts: Vec<_> = pairs.iter().map(|(name, value)| (name.as_str(), value.as_bytes())).collect();
            self.client().multipart(Method::POST, &form.action, &parts).await
        } else {
            let pairs: Vec<_> = pairs.iter().map(|(name, value)| (name.as_str(), *value)).collect();
            self.client().post_form(&form.action, &pairs).await
        })
    }

    pub async fn send(&self, form: &Form) -> Page {
        self.open(self.post(form).await.expect(303).header("location")).await
    }

    /// Opens a page, and sends its first form whose action ends so.
    pub async fn submit(&self, address: &str, action: &str, values: &[(&str, &str)]) -> Page {
        self.send(&self.open(address).await.form(action).with(values)).await
    }
}

fn attribute(tag: &StartTag<()>, name: &str) -> Option<String> {
    tag.attributes.get(name.as_bytes()).map(|value| String::from_utf8_lossy(value).into())
}

impl Page {
    fn read(address: String, answer: Answer) -> Self {
        let mut page = Self { address, status: answer.status, ..Self::default() };
        let (mut form, mut words, mut is_in_textarea) = (None::<Form>, String::new(), false);
        for Ok(token) in Tokenizer::new(answer.text.as_str()) {
            match token {
                Token::StartTag(tag) => {
                    is_in_textarea = tag.name.as_slice() == b"textarea";
                    match (tag.name.as_slice(), &mut form) {
                        (b"a", _) => page.links.extend(attribute(&tag, "href")),
                        (b"form", _) if attribute(&tag, "method").is_some() => {
                            form =
                                attribute(&tag, "action").map(|action| Form { action, fields: Vec::new() });
                        }
                        (_, Some(form)) => match attribute(&tag, "formaction") {
                            Some(action) => page.forms.push(Form { action, ..form.clone() }),
                            None => form.add(&tag),
                        },
                        _ => {}
                    }
                }
                Token::EndTag(tag) => {
                    is_in_textarea = false;
                    page.forms.extend(form.take_if(|_| tag.name.as_slice() == b"form"));
                    words += if ["dt", "td", "button"].map(str::as_bytes).contains(&tag.name.as_slice()) {
                        " "
                    } else {
                        ""
                    };
                }
                Token::String(text) => {
                    let text = String::from_utf8_lossy(&text);
                    match form.as_mut().and_then(|form| form.fields.last_mut()).filter(|_| is_in_textarea) {
                        Some(field) => field.value += &text,
                        None => words += &text,
                    }
                }
                _ => {}
            }
        }
        Self { words: Vec::from_iter(words.split_whitespace()).join(" "), html: answer.text, ..page }
    }

    #[track_caller]
    pub fn says(&self, words: &str) -> &Self {
        assert!(self.words.contains(words), "{} does not say {words:?}: {}", self.address, self.words);
        self
    }

    #[track_caller]
    pub fn lacks(&self, words: &str) -> &Self {
        assert!(!self.words.contains(words), "{} says {words:?}: {}", self.address, self.words);
        self
    }

    #[track_caller]
    pub fn form(&self, action: &str) -> Form {
        let found = self.forms.iter().find(|form| form.action.ends_with(action));
        found.unwrap_or_else(|| panic!("{} has no form for {action}: {}", self.address, self.words)).clone()
    }

    #[track_caller]
    pub fn link(&self, part: &str) -> &str {
        let found = self.links.iter().find(|link| link.contains(part));
        found.unwrap_or_else(|| panic!("{} has no link to {part}: {}", self.address, self.words))
    }

    /// The text of the element whose start tag ends so.
    #[track_caller]
    pub fn text_in(&self, tag: &str) -> &str {
        let (_, rest) = self.html.split_once(tag).unwrap_or_else(|| panic!("no {tag} in {}", self.words));
        rest.split('<').next().unwrap()
    }
}

impl Form {
    /// A box that must be ticked is ticked, and the first button that has a name is the one that is pressed.
    fn add(&mut self, tag: &StartTag<()>) {
        let has = |name| attribute(tag, name).is_some();
        let kind = attribute(tag, "type").unwrap_or_else(|| String::from_utf8_lossy(&tag.name).into());
        let value =
            attribute(tag, "value").filter(|_| kind != "checkbox" || has("checked") || has("required"));
        match (attribute(tag, "name"), self.fields.last_mut()) {
            (Some(name), Some(last)) if kind == "button" && last.name == name => {}
            (Some(name), _) => self.fields.push(Field {
                name,
                kind,
                value: value.unwrap_or_default(),
                is_required: has("required"),
                is_invalid: has("aria-invalid"),
            }),
            (None, Some(select)) if kind == "option" => {
                if has("selected") || (select.is_required && select.value.is_empty()) {
                    select.value = value.unwrap_or_default();
                }
            }
            (None, _) => {}
        }
    }

    #[track_caller]
    pub fn with(mut self, values: &[(&str, &str)]) -> Self {
        for (name, value) in values {
            let field = self.fields.iter_mut().find(|field| field.name == *name);
            field.unwrap_or_else(|| panic!("{} has no field {name}", self.action)).value = (*value).into();
        }
        self
    }

    #[track_caller]
    pub fn field(&self, name: &str) -> &Field {
        let field = self.fields.iter().find(|field| field.name == name);
        field.unwrap_or_else(|| panic!("{} has no field {name}", self.action))
    }
}
