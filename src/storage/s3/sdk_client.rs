//! Lets aws-config reach STS and SSO with the HTTP client, proxy and certificates that S3 is reached with.

use std::time::Duration;

use aws_smithy_runtime_api::client::http::{
    HttpConnector, HttpConnectorFuture, SharedHttpClient, SharedHttpConnector, http_client_fn,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use object_store::ClientOptions;
use object_store::client::{HttpClient, HttpConnector as _, ReqwestConnector};

use super::cannot_set_up;
use crate::error::Result;

#[derive(Debug)]
struct Connector(ClientOptions, std::sync::OnceLock<HttpClient>);

pub(super) fn new(options: ClientOptions, timeout: Duration) -> SharedHttpClient {
    let connector = Connector(options.with_allow_http(true).with_timeout(timeout), std::sync::OnceLock::new());
    let connector = SharedHttpConnector::new(connector);
    http_client_fn(move |_, _| connector.clone())
}

impl Connector {
    /// Made on first use, since loading the certificates takes time and most runs have keys.
    fn client(&self) -> Result<HttpClient> {
        if let Some(client) = self.1.get() {
            return Ok(client.clone());
        }
        let client = ReqwestConnector::default().connect(&self.0).map_err(cannot_set_up)?;
        Ok(self.1.get_or_init(|| client).clone())
    }
}

async fn send(
    client: Result<HttpClient>,
    request: HttpRequest,
) -> Result<HttpResponse, Box<dyn std::error::Error + Send + Sync>> {
    let request = request.try_into_http1x()?.map(|body| body.bytes().unwrap_or_default().to_vec().into());
    url::Url::parse(&request.uri().to_string())?;
    let (head, body) = client?.execute(request).await?.into_parts();
    let mut response = HttpResponse::new(head.status.as_u16().try_into()?, body.bytes().await?.into());
    *response.headers_mut() = head.headers.try_into()?;
    Ok(response)
}

impl HttpConnector for Connector {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let response = send(self.client(), request);
        HttpConnectorFuture::new(async move { response.await.map_err(ConnectorError::io) })
    }
}
