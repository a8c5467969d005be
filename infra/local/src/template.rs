//! Reads `template.yaml`, so that a local run is wired as a deployment is.

use std::{collections::BTreeMap, sync::LazyLock, time::Duration};

use anyhow::{Context, Result, bail};
use serde_norway::Value;

pub struct Template(&'static Value);

pub struct Function {
    pub id: String,
    /// Its name in its binary's table.
    pub handler: String,
    pub binary: String,
    pub code_uri: String,
    pub timeout: Duration,
    /// The environment variable that has to be on for it to be deployed.
    pub switch: Option<String>,
    pub triggers: Vec<Trigger>,
    pub grants: Vec<Grant>,
    /// The variables that it has beside everyone's.
    pub variables: Vec<String>,
}

/// One action that a function's policy allows on one resource, such as `Table` or `Bucket/kyc/*`.
#[derive(Debug, Clone)]
pub struct Grant {
    pub action: String,
    pub resource: String,
}

impl Grant {
    pub fn allows(&self, action: &str, resource: &str) -> bool {
        self.action == action
            && self
                .resource
                .strip_suffix('*')
                .map_or(self.resource == resource, |start| resource.starts_with(start))
    }
}

#[derive(Debug, Clone)]
pub enum Trigger {
    /// SES's bounces and complaints, of which there are none locally.
    Topic,
    /// Every method on a path such as `/api/auth/{*rest}`, or with `None` every path that is left.
    Http {
        path: Option<String>,
    },
    Queue {
        queue: String,
        batch_size: i32,
    },
    Schedule {
        every: Duration,
        input: String,
    },
}

pub struct Queue {
    pub id: String,
    pub fifo: bool,
    pub visibility_secs: Option<u64>,
    /// The queue that takes a message after so many receives.
    pub dead_letters: Option<(String, u64)>,
}

/// Where the value of an environment variable comes from.
pub enum Source {
    /// A literal, or a parameter's default.
    Value(String),
    Resource(String),
    /// A parameter without a default, or an expression.
    Deployment,
}

impl Template {
    pub fn load() -> Result<Self> {
        static PARSED: LazyLock<serde_norway::Result<Value>> =
            LazyLock::new(|| serde_norway::from_str(include_str!("../../../template.yaml")));
        PARSED.as_ref().map(Self).context("template.yaml is not YAML")
    }

    /// The resources of one type, by id.
    pub fn resources(&self, kind: &str) -> Vec<(&str, &Value)> {
        entries(&self.0["Resources"])
            .filter(|(_, resource)| resource["Type"].as_str() == Some(kind))
            .collect()
    }

    pub fn functions(&self) -> Result<Vec<Function>> {
        let function = |(id, resource): (&str, &Value)| {
            let properties = &resource["Properties"];
            let timeout =
                properties["Timeout"].as_u64().or(self.0["Globals"]["Function"]["Timeout"].as_u64());
            Ok(Function {
                id: id.into(),
                grants: one_or_many(&properties["Policies"])
                    .flat_map(|policy| one_or_many(&policy["Statement"]))
                    .flat_map(grants)
                    .chain(self.grants_of_the_key(id))
                    .collect(),
                variables: entries(&properties["Environment"]["Variables"])
                    .map(|(name, _)| name.into())
                    .collect(),
                handler: text(&properties["Handler"]).with_context(|| format!("{id} has no Handler"))?,
                binary: text(&resource["Metadata"]["BuildProperties"]["Binary"])
                    .with_context(|| format!("{id} names no Binary"))?,
                code_uri: text(&properties["CodeUri"]).with_context(|| format!("{id} has no CodeUri"))?,
                switch: resource["Condition"].as_str().map(|condition| self.switch(condition)).transpose()?,
                timeout: Duration::from_secs(timeout.context("a function has no Timeout")?),
                triggers: entries(&properties["Events"])
                    .map(|(_, event)| trigger(event))
                    .collect::<Result<_>>()?,
            })
        };
        self.resources("AWS::Serverless::Function").into_iter().map(function).collect()
    }

    pub fn key_policy(&self) -> &Value {
        &self.0["Resources"]["SigningKey"]["Properties"]["KeyPolicy"]
    }

    /// What the signing key's own policy allows a function's role.
    fn grants_of_the_key(&self, function: &str) -> Vec<Grant> {
        let role = Some(format!("{function}Role"));
        let statements = one_or_many(&self.key_policy()["Statement"]);
        let own = statements.filter(|statement| referent(&statement["Principal"]["AWS"]) == role);
        own.flat_map(grants).map(|grant| Grant { resource: "SigningKey".into(), ..grant }).collect()
    }

    /// A condition begins by comparing a parameter with `true`, and a variable carries that parameter.
    fn switch(&self, condition: &str) -> Result<String> {
        let parameter = referent(&self.0["Conditions"][condition][0][0]);
        let mut variables = entries(&self.0["Globals"]["Function"]["Environment"]["Variables"]);
        let variable = variables.find(|(_, value)| parameter.is_some() && referent(value) == parameter);
        variable
            .map(|(name, _)| name.into())
            .with_context(|| format!("no variable says whether {condition} holds"))
    }

    pub fn queues(&self) -> Vec<Queue> {
        let queue = |(id, resource): (&str, &Value)| {
            let (properties, redrive) = (&resource["Properties"], &resource["Properties"]["RedrivePolicy"]);
            Queue {
                id: id.into(),
                fifo: properties["FifoQueue"].as_bool() == Some(true),
                visibility_secs: properties["VisibilityTimeout"].as_u64(),
                dead_letters: referent(&redrive["deadLetterTargetArn"])
                    .zip(redrive["maxReceiveCount"].as_u64()),
            }
        };
        self.resources("AWS::SQS::Queue").into_iter().map(queue).collect()
    }

    pub fn table(&self) -> &Value {
        &self.0["Resources"]["Table"]["Properties"]
    }

    /// Each variable that holds the ARN of a secret, in any function, and the id of that secret.
    pub fn secrets(&self) -> BTreeMap<String, String> {
        let functions = self
            .resources("AWS::Serverless::Function")
            .into_iter()
            .map(|(_, function)| &function["Properties"]);
        let variables = functions
            .chain([&self.0["Globals"]["Function"]])
            .flat_map(|holder| entries(&holder["Environment"]["Variables"]));
        let is_secret = |id: &String| self.0["Resources"][id]["Type"] == "AWS::SecretsManager::Secret";
        variables
            .filter_map(|(name, value)| Some((name.into(), referent(if_true(value)).filter(is_secret)?)))
            .collect()
    }

    pub fn default_of(&self, parameter: &str) -> &Value {
        &self.0["Parameters"][parameter]["Default"]
    }

    /// The variables that every function gets.
    pub fn environment(&self) -> BTreeMap<String, Source> {
        let source = |value: &Value| match (referent(value), value) {
            (Some(id), _) if !self.0["Resources"][&id].is_null() => Source::Resource(id),
            (Some(id), _) => {
                text(&self.0["Parameters"][&id]["Default"]).map_or(Source::Deployment, Source::Value)
            }
            (None, Value::Tagged(_)) => Source::Deployment,
            (None, literal) => text(literal).map_or(Source::Deployment, Source::Value),
        };
        let variables = entries(&self.0["Globals"]["Function"]["Environment"]["Variables"]);
        variables.map(|(name, value)| (name.into(), source(value))).collect()
    }
}

fn trigger(event: &Value) -> Result<Trigger> {
    let properties = &event["Properties"];
    Ok(match event["Type"].as_str() {
        Some("HttpApi") => match (properties["Path"].as_str(), properties["Method"].as_str()) {
            (None, None) => Trigger::Http { path: None },
            (Some(path), Some("ANY")) => Trigger::Http { path: Some(path.replace("{proxy+}", "{*rest}")) },
            route => bail!("the route {route:?} does not take every method"),
        },
        Some("SNS") => Trigger::Topic,
        Some("SQS") => Trigger::Queue {
            queue: referent(&properties["Queue"]).context("an SQS event names no queue")?,
            batch_size: text(&properties["BatchSize"])?.parse()?,
        },
        Some("Schedule") => {
            let rate = text(&properties["Schedule"])?;
            let minutes =
                rate.strip_prefix("rate(").and_then(|rest| rest.split_once(" minute")?.0.parse().ok());
            let every =
                Duration::from_mins(minutes.with_context(|| format!("{rate} is no rate in minutes"))?);
            Trigger::Schedule { every, input: text(&properties["Input"])? }
        }
        other => bail!("maya-local cannot wire an event of type {other:?}"),
    })
}

/// An ARN that is written out names something outside the template, which only SES has.
fn grants(statement: &Value) -> Vec<Grant> {
    let resource = |value: &Value| match if_true(value).as_str().unwrap_or_default() {
        arn if arn.starts_with("arn:") => "*".into(),
        name => name.replace("${", "").replace(".Arn}", "").replace(".Arn", ""),
    };
    let actions = one_or_many(&statement["Action"])
        .filter_map(Value::as_str)
        .filter(|_| statement["Effect"] == "Allow");
    actions
        .flat_map(|action| {
            one_or_many(&statement["Resource"])
                .map(|value| Grant { action: action.into(), resource: resource(value) })
        })
        .collect()
}

/// The first branch of an `!If`, and any other value as it is.
fn if_true(value: &Value) -> &Value {
    match value {
        Value::Tagged(tagged) if tagged.tag == "If" => &tagged.value[1],
        _ => value,
    }
}

fn one_or_many(value: &Value) -> std::slice::Iter<'_, Value> {
    value.as_sequence().map_or(std::slice::from_ref(value), Vec::as_slice).iter()
}

fn entries(mapping: &Value) -> impl Iterator<Item = (&str, &Value)> {
    mapping.as_mapping().into_iter().flatten().filter_map(|(name, value)| Some((name.as_str()?, value)))
}

/// The id that a `!Ref` or a `!GetAtt` points to.
pub fn referent(value: &Value) -> Option<String> {
    let Value::Tagged(tagged) = value else { return None };
    let id = tagged.value.as_str()?.split('.').next()?;
    (tagged.tag == "Ref" || tagged.tag == "GetAtt").then(|| id.into())
}

fn text(value: &Value) -> Result<String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Number(number) => Ok(number.to_string()),
        other => bail!("template.yaml has {other:?} where text is expected"),
    }
}
