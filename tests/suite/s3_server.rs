//! A real S3 server in this process, on loopback, that can be told to fail.

use std::sync::Arc;

use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo};
use parking_lot::Mutex;
use s3s::Body;

use crate::support::Lab;

pub const KEY: &str = "made-up-key";
pub const SECRET: &str = "made-up-secret";

/// Sees each request, and may answer it with a status and an error code instead of the server.
type Gate = Box<dyn FnMut(&Request<Incoming>) -> Option<(u16, &'static str)> + Send>;

pub struct S3 {
    /// Holds the buckets as folders.
    pub disk: Lab,
    pub endpoint: String,
    gate: Arc<Mutex<Gate>>,
    _runtime: tokio::runtime::Runtime,
}

impl S3 {
    /// With one empty bucket, `bucket`.
    pub fn start(needs_credentials: bool) -> Self {
        let disk = Lab::new();
        std::fs::create_dir(disk.path("bucket")).unwrap();
        let mut builder = s3s::service::S3ServiceBuilder::new(s3s_fs::FileSystem::new(disk.path("")).unwrap());
        if needs_credentials {
            builder.set_auth(s3s::auth::SimpleAuth::from_single(KEY, SECRET));
        }
        let (server, gate) = (builder.build(), Arc::new(Mutex::new(Box::new(|_: &Request<Incoming>| None) as Gate)));
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        // s3s-fs checks a conditional write and then writes, where S3 does both at once.
        let (shared_gate, conditional) = (Arc::clone(&gate), Arc::new(tokio::sync::Mutex::new(())));
        let service = service_fn(move |request: Request<Incoming>| {
            let (verdict, server, conditional) =
                (shared_gate.lock()(&request), server.clone(), Arc::clone(&conditional));
            async move {
                let _turn =
                    if request.headers().contains_key("if-none-match") { Some(conditional.lock().await) } else { None };
                let Some((status, code)) = verdict else { return Service::call(&server, request).await };
                Body::from(request.into_body()).store_all_limited(usize::MAX).await.ok();
                Ok(Response::builder()
                    .status(status)
                    .body(Body::from(format!("<Error><Code>{code}</Code><Key>{KEY}</Key></Error>")))
                    .unwrap())
            }
        });
        runtime.spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                let (service, http) =
                    (service.clone(), hyper_util::server::conn::auto::Builder::new(TokioExecutor::new()));
                tokio::spawn(async move { http.serve_connection(TokioIo::new(socket), service).await.ok() });
            }
        });
        Self { disk, endpoint, gate, _runtime: runtime }
    }

    pub fn set_gate(&self, gate: impl FnMut(&Request<Incoming>) -> Option<(u16, &'static str)> + Send + 'static) {
        *self.gate.lock() = Box::new(gate);
    }

    /// Refuses every request after the first `allowed`, as if the client had died there.
    pub fn fail_after(&self, mut allowed: usize) {
        self.set_gate(move |_| {
            allowed.checked_sub(1).map(|left| allowed = left).is_none().then_some((400, "Injected"))
        });
    }

    pub fn anonymous_lab(&self) -> Lab {
        let mut lab = Lab::new();
        lab.set("AWS_ENDPOINT_URL", &self.endpoint);
        lab
    }

    pub fn lab(&self) -> Lab {
        let mut lab = self.anonymous_lab();
        lab.set("AWS_ACCESS_KEY_ID", KEY);
        lab.set("AWS_SECRET_ACCESS_KEY", SECRET);
        lab
    }
}
