use askama::Template;
use axum::response::{IntoResponse, Response};
use maya_shared::{
    App, Error, Result,
    app::http::{explaining, page::respond},
    base::{brand::Brand, error::Kind, input::Token},
    platform::user::User,
    products::wallet::email_payment::{EmailPayment, Offer, Status},
};

/// What a payment that is still waiting asks of its recipient.
#[derive(PartialEq, Eq)]
pub enum Step {
    AskForCode,
    EnterCode,
}

#[derive(Template)]
#[template(path = "claim.html")]
pub struct ClaimPage<'a> {
    brand: &'a Brand,
    token: &'a str,
    payment: &'a EmailPayment,
    sender: &'a User,
    status: Status,
    step: Step,
    explorer_url: Option<String>,
    problem: Option<String>,
}

impl<'a> ClaimPage<'a> {
    pub fn new(app: &'a App, token: &'a Token, offer: &'a Offer, step: Step) -> Self {
        Self {
            token: token.expose(),
            payment: &offer.payment,
            brand: app.brand(),
            sender: &offer.sender,
            status: offer.payment.status_at(app.now()),
            step,
            explorer_url: offer.payment.tx_hash.map(|hash| app.chain().network().explorer_url(hash)),
            problem: None,
        }
    }

    /// The page again, saying what the recipient can put right. Our own failures pass through.
    pub fn refusing(self, error: Error) -> Result<Response> {
        if error.is_ours() {
            return Err(error);
        }
        let problem = if error.kind == Kind::Invalid {
            "Enter the six digits from the email".into()
        } else {
            error.message.clone()
        };
        Ok(explaining(&error, Self { problem: Some(problem), ..self }))
    }
}

impl IntoResponse for ClaimPage<'_> {
    fn into_response(self) -> Response {
        let refresh =
            (self.status == Status::Pending).then(|| [("refresh", format!("10; url=/claim/{}", self.token))]);
        (refresh, respond(self.brand, &self)).into_response()
    }
}
