//! What object_store's requests pass through: it follows a bucket to its region, gives up on a silent server, and
//! trades the stand-ins of [`keys`] for the real keys.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::TryStreamExt;
use object_store::ClientOptions;
use object_store::aws::{AwsAuthorizer, AwsCredentialProvider};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpResponseBody, HttpService,
    ReqwestConnector,
};
use parking_lot::Mutex;

use super::refusals::element;
use super::{is_region, keys};
use crate::error::Error;

/// An upload's progress cannot be seen from here, so it gets the time that it takes at this rate.
const SLOWEST_UPLOAD_BYTES_PER_SECOND: u64 = 16 << 10;

#[derive(Debug, Clone)]
pub(super) struct Connector {
    pub credentials: Option<AwsCredentialProvider>,
    /// The one that object_store signs for.
    pub region: String,
    pub silence: Duration,
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let client = ReqwestConnector::default().connect(&options.clone().with_timeout_disabled())?;
        Ok(HttpClient::new(Transport { client, bucket_region: Mutex::new(self.region.clone()), given: self.clone() }))
    }
}

#[derive(Debug)]
struct Transport {
    client: HttpClient,
    given: Connector,
    bucket_region: Mutex<String>,
}

fn fatal(cause: impl std::error::Error + Send + Sync + 'static) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, cause)
}

pub(super) fn silent(time: Duration) -> Error {
    Error::new(format!("timed out: S3 sent nothing for {time:.0?}"))
        .with_help("check the network, or allow more time with AWS_TIMEOUT=5m")
}

async fn within<T>(time: Duration, work: impl Future<Output = Result<T, HttpError>>) -> Result<T, HttpError> {
    tokio::time::timeout(time, work).await.map_err(|_| HttpError::new(HttpErrorKind::Timeout, silent(time)))?
}

fn is_read(request: &HttpRequest) -> bool {
    request.method().is_safe()
}

impl Transport {
    /// Readdresses a request to the real key in a region.
    async fn address(&self, mut request: HttpRequest, region: &str) -> Result<HttpRequest, HttpError> {
        let url = request.uri().to_string();
        let real = keys::real_url(&url);
        if real.is_some() && !is_read(&request) {
            return Err(fatal(
                Error::new("a key with // or a control character is not written").with_help("choose another"),
            ));
        }
        if real.is_none() && region == self.given.region {
            return Ok(request);
        }
        let host = request.uri().host().unwrap_or_default();
        let moved = host.replace(&format!(".{}.amazonaws.com", self.given.region), &format!(".{region}.amazonaws.com"));
        let url = real.unwrap_or(url).replacen(host, &moved, 1);
        *request.uri_mut() = url.parse().map_err(fatal)?;
        self.sign(request, region).await
    }

    async fn sign(&self, mut request: HttpRequest, region: &str) -> Result<HttpRequest, HttpError> {
        let Some(credentials) = &self.given.credentials else { return Ok(request) };
        let credential = credentials.get_credential().await.map_err(fatal)?;
        let headers = request.headers_mut();
        headers.remove("authorization");
        headers.remove("x-amz-security-token");
        let hex = headers.get("x-amz-content-sha256").and_then(|value| value.to_str().ok()).unwrap_or_default();
        let digest: Option<Vec<u8>> =
            (0..32).map(|at| u8::from_str_radix(hex.get(2 * at..2 * at + 2)?, 16).ok()).collect();
        let authorizer = AwsAuthorizer::new(&credential, "s3", region).with_sign_payload(digest.is_some());
        authorizer.authorize(&mut request, digest.as_deref());
        Ok(request)
    }

    async fn whole(&self, body: HttpResponseBody) -> Result<Bytes, HttpError> {
        let (mut pieces, mut content) = (body.bytes_stream(), Vec::new());
        while let Some(piece) = within(self.given.silence, pieces.try_next()).await? {
            content.extend_from_slice(&piece);
        }
        Ok(content.into())
    }

    /// The response, and the region that it names if it is a refusal. Only an object's content is left to stream.
    async fn send(&self, request: HttpRequest) -> Result<(HttpResponse, Option<String>), HttpError> {
        let is_listing = request.uri().query().is_some_and(|query| query.split('&').any(|pair| pair == "list-type=2"));
        let is_download = is_read(&request) && !is_listing;
        let upload = Duration::from_secs(request.body().content_length() as u64 / SLOWEST_UPLOAD_BYTES_PER_SECOND);
        let response = within(self.given.silence.saturating_add(upload), self.client.execute(request)).await?;
        let is_success = response.status().is_success();
        if is_success && is_download {
            return Ok((response, None));
        }
        let (head, body) = response.into_parts();
        let content = self.whole(body).await?;
        let text = std::str::from_utf8(&content).ok();
        let region = head.headers.get("x-amz-bucket-region").and_then(|value| value.to_str().ok());
        let region = region.or_else(|| element(text?, "Region")).filter(|region| !is_success && is_region(region));
        let region = region.map(str::to_string);
        let page = text.filter(|_| is_success && is_listing).map(keys::disguise_listing);
        Ok((HttpResponse::from_parts(head, page.map_or(content, Bytes::from).into()), region))
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let region = self.bucket_region.lock().clone();
        let mut addressed = self.address(request.clone(), &region).await?;
        let (response, mut named) = self.send(addressed.clone()).await?;
        if named.is_none() && request.method() == "HEAD" && [301, 400].contains(&response.status().as_u16()) {
            // The region may be named only in the body, which a HEAD lacks.
            *addressed.method_mut() = "GET".parse().map_err(fatal)?;
            named = self.send(self.sign(addressed, &region).await?).await?.1;
        }
        let Some(named) = named.filter(|named| *named != region) else { return Ok(response) };
        self.bucket_region.lock().clone_from(&named);
        Ok(self.send(self.address(request, &named).await?).await?.0)
    }
}
