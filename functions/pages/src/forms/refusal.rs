//! Why a form came back, in the words of its page and not of the API.

use std::collections::BTreeMap;

use axum::{http::StatusCode, response::IntoResponse};
use heck::ToSnakeCase;
use maya_shared::Error;
use serde::{Deserialize, Serialize};

use super::Field;
use crate::wording::with_separators;

#[derive(Clone, Serialize, Deserialize)]
pub struct Refusal {
    /// Where the form was sent, which tells it from the others on its page.
    pub action: String,
    pub reason: String,
    /// The id of whatever has a reference that was given again.
    pub duplicate_of: Option<String>,
    status: u16,
    message: String,
    fields: BTreeMap<String, String>,
}

fn is_same(one: &str, other: &str) -> bool {
    one.to_snake_case() == other.to_snake_case()
}

/// For a form whose fields the API has other names for. Each pair is the API's name, and the form's.
pub fn renamed(mut error: Error, names: &[(&str, &str)]) -> Error {
    for (api_name, name) in names {
        if let Some(problem) = error.fields.remove(*api_name) {
            let problem =
                problem.strip_prefix(api_name).map_or(problem.clone(), |rest| format!("{name}{rest}"));
            error.fields.insert((*name).into(), problem);
        }
    }
    error
}

impl Refusal {
    pub(super) fn new(action: String, mut error: Error) -> Self {
        let duplicate_of =
            (error.reason == "DUPLICATE_REFERENCE").then(|| error.fields.remove("id")).flatten();
        for (id, problem) in duplicate_of.iter().zip(error.fields.values_mut()) {
            *problem = problem.replace(id, "another payment");
        }
        let status = error.clone().into_response().status().as_u16();
        Self {
            action,
            reason: error.reason.into(),
            duplicate_of,
            status,
            message: error.message,
            fields: error.fields,
        }
    }

    pub fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::BAD_REQUEST)
    }

    /// Everything that is wrong. One of `labelled` is called by its label, and any other field by its name.
    pub fn problems(&self, labelled: &[Field]) -> Vec<String> {
        match self.fields.is_empty() {
            true => vec![sentence("", &self.message, labelled)],
            false => self.fields.iter().map(|(name, problem)| sentence(name, problem, labelled)).collect(),
        }
    }

    pub fn problem_with(&self, field: &str, labelled: &[Field]) -> Option<String> {
        let (name, problem) = self.fields.iter().find(|(name, _)| is_same(name, field))?;
        Some(sentence(name, problem, labelled))
    }
}

/// The problem with a malformed field starts with its `name`, and can name others.
fn sentence(name: &str, problem: &str, labelled: &[Field]) -> String {
    let label =
        |name: &str| labelled.iter().find(|field| is_same(&field.name, name)).map(Field::quoted_label);
    let spell = |(position, word): (usize, &str)| match position {
        0 if word == name => {
            label(word).unwrap_or_else(|| format!("The {}", word.to_snake_case().replace('_', " ")))
        }
        _ if word.to_snake_case().contains('_') => label(word).unwrap_or_else(|| word.into()),
        _ => word.into(),
    };
    with_separators(
        &Vec::from_iter(problem.trim_end_matches('.').split(' ').enumerate().map(spell)).join(" "),
    ) + "."
}
