//! Starts the services, gives the functions their environment, and wires the two together.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, anyhow};
use axum::{Router, middleware::from_fn_with_state, serve::ListenerExt};
use maya_shared::{
    App,
    base::{
        env::{Env, Switch},
        input::{Input, Value},
        secret::random_token,
        time::DAY,
    },
    kernel::aws::Aws,
    platform::{identity::FirstPassword, user::NewPassword},
};
use tokio::net::TcpListener;

use crate::aws::{
    account::{self, SuppressionList},
    secrets_manager::Secrets,
};
use crate::environment;
use crate::{
    aws::{
        self, dynamodb,
        iam::{Denials, Role},
        key_policies::{KeyPolicies, SIGNER_ROLE},
        kms, s3, ses, sqs,
    },
    banner,
    chain::{ChainHandle, NETWORK},
    clock::MovableClock,
    coingecko,
    control::{self, Admin, Control, Info},
    data_dir::{DataDir, replace},
    functions, gateway,
    net::{Tasks, url_of},
    template::{Function, Template, Trigger},
    web3auth::{self, Web3Auth},
    workers::{Schedule, Subscription, Usage, Worker, Workers},
};

/// Where `cargo lambda watch` listens unless it is told otherwise.
const WATCH_URL: &str = "http://127.0.0.1:9000";

type Rewire = Box<dyn FnOnce(&mut Env) + Send>;

#[derive(Default)]
pub struct Settings {
    pub services_only: bool,
    /// How far behind real time the clock starts.
    pub lag: std::time::Duration,
    /// Leaves the queues unattended, for tests that deliver the messages themselves.
    pub without_workers: bool,
    /// Values for the template's parameters, by the name of their environment variable.
    pub parameters: BTreeMap<String, String>,
    /// The last word on the functions' environment, for tests that put a proxy before a service.
    pub rewire: Option<Rewire>,
}

impl Settings {
    pub(crate) fn from_process_env() -> Self {
        Self { parameters: maya_shared::app::lambda::process_env().0, ..Self::default() }
    }

    pub fn set(&mut self, name: &str, value: &str) {
        self.parameters.insert(name.into(), value.into());
    }
}

/// A running Maya. Dropping it stops everything but the chain.
pub struct Stack {
    pub url: String,
    /// Every variable of any function, and the value of each secret under its name without `_ARN`.
    pub env: Env,
    /// The core, as a function sees it.
    pub app: App,
    /// The same, by handler, each under its own policy.
    pub functions: BTreeMap<String, App>,
    pub denials: Denials,
    pub secrets: Secrets,
    pub suppressed: SuppressionList,
    pub ofac: crate::ofac::Publication,
    workers: Workers,
    pub(crate) info: Info,
    pub(crate) env_file: Option<PathBuf>,
    _tasks: Tasks,
    _data_dir: DataDir,
}

impl Stack {
    pub async fn start(
        data_dir: &Path,
        listener: TcpListener,
        chain: ChainHandle,
        settings: Settings,
    ) -> Result<Self> {
        Self::start_in(DataDir::open(data_dir)?, listener, chain, settings).await
    }

    /// What Lambda would start this function with.
    pub fn env_of(&self, handler: &str) -> Result<Env> {
        let template = Template::load()?;
        let function = template.functions()?.into_iter().find(|function| function.handler == handler);
        Ok(environment::of(
            &template,
            &function.with_context(|| format!("{handler} is no function"))?,
            &self.env,
        ))
    }

    /// Returns once the queues are empty, without running any schedule.
    pub async fn drain(&self) -> Result<()> {
        self.workers.drain().await
    }

    /// What the queues' consumers have run since this was last asked.
    pub fn take_usage(&self) -> Usage {
        self.workers.take_usage()
    }

    pub(crate) async fn start_in(
        data_dir: DataDir,
        listener: TcpListener,
        chain: ChainHandle,
        settings: Settings,
    ) -> Result<Self> {
        let (template, url, mut tasks) = (Template::load()?, url_of(&listener)?, Tasks::default());
        let clock = Arc::new(MovableClock::open(data_dir.file("clock"), settings.lag)?);
        let table_file = data_dir.file("table.sqlite");
        let has_run_before = table_file.exists();
        let dynamodb_url = dynamodb::start(&mut tasks, &table_file, &template).await?;
        let suppressed = SuppressionList::default();
        let (ses_url, inbox) =
            ses::start(&mut tasks, &data_dir.file("mail.jsonl"), suppressed.clone()).await?;
        let account_url = account::start(&mut tasks, suppressed.clone()).await?;
        let secrets = Secrets::default();
        let ([jwks_url, jwks_11_url], web3auth) = Web3Auth::start(&mut tasks, &data_dir).await?;
        let (sqs_url, queues) = sqs::start(&mut tasks).await?;
        let [kms_url, cloudtrail_url] =
            kms::start(&mut tasks, &data_dir, KeyPolicies::new(&template, clock.clone())?).await?;
        let mut env = Env(owned([
            ("AWS_REGION", aws::REGION),
            ("AWS_ACCESS_KEY_ID", aws::CREDENTIAL),
            ("AWS_SECRET_ACCESS_KEY", aws::CREDENTIAL),
            ("AWS_EC2_METADATA_DISABLED", "true"),
            // The embedded table answers one request at a time, so on a busy machine a crowd waits long.
            ("AWS_ATTEMPT_TIMEOUT_SECS", "60"),
            ("AWS_ENDPOINT_URL_DYNAMODB", &dynamodb_url),
            ("AWS_ENDPOINT_URL_S3", &s3::start(&mut tasks, &data_dir.file("s3")).await?),
            ("AWS_ENDPOINT_URL_SES", &ses_url),
            ("AWS_ENDPOINT_URL_SESV2", &account_url),
            ("AWS_ENDPOINT_URL_LAMBDA", &account_url),
            ("AWS_ENDPOINT_URL_SECRETS_MANAGER", &secrets.serve(&mut tasks).await?),
            ("AWS_ENDPOINT_URL_SQS", &sqs_url),
            ("AWS_ENDPOINT_URL_KMS", &kms_url),
            ("AWS_ENDPOINT_URL_CLOUDTRAIL", &cloudtrail_url),
            ("MAYA_SIGNER_ROLE", SIGNER_ROLE),
        ]));
        let sqs = Aws::from_env(&env, None)?.sqs().clone();
        let queue_urls = sqs::create_queues(&sqs, &template).await?;

        let (drand_url, drand_key) = crate::drand::start(&mut tasks, &data_dir, clock.clone()).await?;
        let (ofac_url, ofac) = crate::ofac::start(&mut tasks).await?;
        let fixed = owned([
            ("MAYA_OFAC_URL", &ofac_url),
            ("MAYA_TABLE", dynamodb::TABLE),
            ("MAYA_DRAND_URL", &drand_url),
            ("MAYA_DRAND_KEY", &drand_key),
            ("MAYA_BUCKET", s3::BUCKET),
            ("MAYA_MAIL_CONFIGURATION_SET", "local"),
            ("MAYA_SESSION_SECRET", &secrets.generated("SessionSecret", &data_dir, "session")?),
            ("MAYA_DATA_KEY", &secrets.generated("DataKey", &data_dir, "data-key")?),
            ("MAYA_NETWORK", "testnet"),
            ("MAYA_RPC_URL", &chain.rpc_url),
            ("MAYA_BUNDLER_URL", &chain.bundler_url),
            ("MAYA_WEB3AUTH_JWKS_URL", &jwks_url),
            ("MAYA_WEB3AUTH_11_JWKS_URL", &jwks_11_url),
        ]);
        let mut parameters = owned([
            ("MAYA_WEB3AUTH_CLIENT_ID", web3auth::CLIENT_ID),
            ("MAYA_MAIL_FROM", "payments@maya.test"),
            ("MAYA_SIGNING_KEY_ID", kms::KEY_ID),
            ("MAYA_COINGECKO_URL", &coingecko::start(&mut tasks, clock.clone()).await?),
            ("MAYA_WEBHOOKS_REACH_LOOPBACK", "true"),
            ("MAYA_DEBUG_ROUTES", "true"),
            ("MAYA_DRAW_LEAD_SECS", "1"),
            ("MAYA_INCLUSION_SECS", "0"), // so that staff's lists do not lag
            ("MAYA_PUBLIC_URL", if settings.services_only { WATCH_URL } else { &url }),
            ("CORS_ALLOWED_ORIGINS", "http://localhost:3000,http://localhost:5173"),
        ]);
        parameters.extend(settings.parameters.into_iter().chain(fixed));
        env.0.extend(
            maya_shared::app::config::SERVICE_DEFAULTS
                .iter()
                .filter_map(|(name, _)| parameters.remove_entry(*name)),
        );
        let secret_names = template.secrets().into_keys();
        env.0.extend(
            secret_names.filter_map(|variable| parameters.remove_entry(environment::plain(&variable))),
        );
        env.0.extend(environment::resolve(&template, parameters, &queue_urls)?);
        let direct = env.clone();
        settings.rewire.into_iter().for_each(|rewire| rewire(&mut env));
        environment::store_secrets(&template, &secrets, &mut env);

        let (denials, mut functions) = (Denials::default(), BTreeMap::new());
        let new_app =
            |env: &Env, watcher| App::new(env, clock.clone(), watcher).map_err(|error| anyhow!(error));
        // As on Lambda, functions share nothing but the services.
        for function in template.functions()? {
            let env = environment::of(&template, &function, &env);
            let role = Role { function: function.id, grants: function.grants, denials: denials.clone() };
            functions.insert(function.handler, new_app(&env, Some(role.watcher()))?);
        }
        let mut workers = Workers { sqs, queues, subscriptions: Vec::new(), schedules: Vec::new() };
        let api = wire(&template, &env, &functions, &mut workers, &queue_urls)?;
        let app = new_app(&env, None)?;
        app.core().load_keys().await?;
        Aws::from_env(&direct, None)?
            .ses()
            .verify_email_identity()
            .email_address(app.core().config().mail_from.as_str())
            .send()
            .await?;
        let info = Info {
            admin: first_admin(&app, &data_dir).await?,
            rpc_url: chain.rpc_url.clone(),
            usdc_address: NETWORK.usdc().to_string(),
            dynamodb_url,
            table_name: dynamodb::TABLE,
        };
        // On AWS the first rates come within five minutes. Here nobody should have to wait.
        app.vault().refresh_rates().await?;
        if settings.without_workers {
            workers.subscriptions.clear();
        } else {
            if has_run_before {
                // The queues are new, so whatever the last run left unfinished is sent now.
                app.core().outbox().sweep(app.now() + DAY).await?;
            }
            workers.start(&mut tasks);
        }

        let env_file = settings.services_only.then(|| data_dir.file("lambda.env"));
        if let Some(path) = &env_file {
            replace(
                path,
                &env.0.iter().map(|(name, value)| format!("{name}='{value}'\n")).collect::<String>(),
            )?;
        }
        let clock = (!settings.services_only).then_some(clock);
        let control = control::router(Control {
            app: app.clone(),
            url: url.clone(),
            info: info.clone(),
            chain,
            clock,
            inbox,
            web3auth,
            workers: workers.clone(),
        });
        let front = if settings.services_only {
            control
        } else {
            api.layer(from_fn_with_state(app.clone(), banner::insert)).merge(control)
        };
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
        tasks.spawn(async {
            _ = axum::serve(listener, front.into_make_service_with_connect_info::<SocketAddr>()).await
        });
        Ok(Self {
            url,
            env,
            app,
            functions,
            denials,
            secrets,
            suppressed,
            ofac,
            workers,
            info,
            env_file,
            _tasks: tasks,
            _data_dir: data_dir,
        })
    }
}

fn owned<const N: usize>(pairs: [(&str, &str); N]) -> BTreeMap<String, String> {
    pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect()
}

fn wire(
    template: &Template,
    env: &Env,
    apps: &BTreeMap<String, App>,
    workers: &mut Workers,
    queue_urls: &BTreeMap<String, String>,
) -> Result<Router> {
    let mut api = Router::new();
    let is_testnet = !env.is_mainnet()?;
    let is_on = |function: &Function| {
        let switch = function.switch.as_ref().and_then(|name| env.0.get(name)?.trim().parse().ok());
        switch.is_none_or(|switch: Switch| switch.is_on(is_testnet))
    };
    for function in template.functions()?.into_iter().filter(is_on) {
        let Function { id, handler, triggers, timeout, .. } = function;
        let (app, missing) =
            (&apps[&handler], || format!("no table has the handler {handler}, for the events of {id}"));
        let worker = || {
            functions::worker(&handler)
                .map(|invoke| Worker { app: app.clone(), invoke, timeout })
                .with_context(missing)
        };
        let router = functions::group(&handler).map(|group| group.into_router(app.clone()));
        for trigger in triggers {
            match trigger {
                Trigger::Http { path } => {
                    api = gateway::mount(api, path.as_deref(), router.clone().with_context(missing)?)
                }
                Trigger::Queue { queue, batch_size } => {
                    let queue_url =
                        queue_urls.get(&queue).with_context(|| format!("{queue} is no queue"))?.clone();
                    workers.subscriptions.push(Subscription {
                        worker: worker()?,
                        queue_url,
                        batch_size,
                        progressed_at: Default::default(),
                        usage: Default::default(),
                    });
                }
                Trigger::Schedule { every, input } => {
                    workers.schedules.push(Schedule { worker: worker()?, every, input: input.parse()? });
                }
                Trigger::Topic => _ = worker()?,
            }
        }
    }
    Ok(api)
}

async fn first_admin(app: &App, data_dir: &DataDir) -> Result<Admin> {
    let password = data_dir.secret("admin-password", || Ok(random_token()[..24].into()))?;
    let admin = Admin { username: "admin", email: "admin@maya.test", password };
    let email = admin.email.parse().map_err(anyhow::Error::msg)?;
    let password = NewPassword::read(Value::Text(admin.password.clone())).map_err(anyhow::Error::msg)?;
    app.identity()
        .create_first_admin(
            &email,
            FirstPassword::Given {
                username: &admin.username.parse().map_err(anyhow::Error::msg)?,
                password: &password,
            },
        )
        .await?;
    Ok(admin)
}
