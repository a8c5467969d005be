//! The functions' variables, as `template.yaml` declares them.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use maya_shared::base::env::Env;

use crate::aws::secrets_manager::Secrets;
use crate::template::{Function, Source, Template};

/// Where `maya-local` takes the value of a secret from, since it has no parameters.
pub fn plain(arn_variable: &str) -> &str {
    arn_variable.trim_end_matches("_ARN")
}

/// Exactly the variables that the template declares, so that one it forgets is missed here too.
pub fn resolve(
    template: &Template,
    mut given: BTreeMap<String, String>,
    queue_urls: &BTreeMap<String, String>,
) -> Result<BTreeMap<String, String>> {
    let variable = |(name, source): (String, Source)| {
        let value = match source {
            Source::Resource(id) => queue_urls.get(&id).cloned().or(given.remove(&name)),
            Source::Value(default) => given.remove(&name).or(Some(default)),
            Source::Deployment => given.remove(&name),
        };
        value.with_context(|| format!("maya-local has no value for {name}")).map(|value| (name, value))
    };
    let secrets = template.secrets();
    template.environment().into_iter().filter(|(name, _)| !secrets.contains_key(name)).map(variable).collect()
}

/// Puts each secret that has a value into `secrets`, and adds its ARN to `env`.
pub fn store_secrets(template: &Template, secrets: &Secrets, env: &mut Env) {
    for (variable, id) in template.secrets() {
        let value = env.0.get(plain(&variable)).filter(|value| !value.trim().is_empty());
        env.0.extend(value.map(|value| (variable.clone(), secrets.put(&id, value))));
    }
}

/// No secret's value, and no ARN that is only for other functions.
pub fn of(template: &Template, function: &Function, all: &Env) -> Env {
    let (mut env, everyones) = (all.clone(), template.environment());
    for variable in template.secrets().into_keys() {
        env.0.remove(plain(&variable));
        if !everyones.contains_key(&variable) && !function.variables.contains(&variable) {
            env.0.remove(&variable);
        }
    }
    if !function.variables.iter().any(|variable| variable == "MAYA_SIGNER_ROLE") {
        env.0.remove("MAYA_SIGNER_ROLE");
    }
    env.0.insert("_HANDLER".into(), function.handler.clone());
    env
}
