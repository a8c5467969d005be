//! The AWS services, embedded. Functions reach them through the real SDK clients.

pub mod account;
pub mod dynamodb;
pub mod iam;
pub mod key_policies;
pub mod kms;
pub mod s3;
pub mod secrets_manager;
pub mod ses;
mod signature;
pub mod sqs;

use hyper::{Request, Response, body::Incoming, service::Service};
use hyper_util::{
    rt::{TokioExecutor, TokioIo},
    server::conn::auto::Builder,
};
use tokio::{net::TcpListener, task::JoinSet};

pub const REGION: &str = "us-east-1";
/// The access key and its secret.
pub const CREDENTIAL: &str = "local";
pub const ACCOUNT: &str = "000000000000";

async fn serve<S, B>(listener: TcpListener, service: S)
where
    S: Service<
            Request<Incoming>,
            Response = Response<B>,
            Error: Into<Box<dyn std::error::Error + Send + Sync>>,
            Future: Send + 'static,
        > + Clone
        + Send
        + 'static,
    B: hyper::body::Body<Data: Send, Error: Into<Box<dyn std::error::Error + Send + Sync>>> + Send + 'static,
{
    let mut connections = JoinSet::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else { continue };
        let service = service.clone();
        _ = stream.set_nodelay(true);
        connections.spawn(async {
            _ = Builder::new(TokioExecutor::new()).serve_connection(TokioIo::new(stream), service).await
        });
        while connections.try_join_next().is_some() {}
    }
}
