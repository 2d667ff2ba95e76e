//! Downloads that go on where they broke off. object_store's own do so only in their first minutes.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use object_store::aws::AmazonS3;
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};

use super::transport::silent;
use super::{FIRST_BACKOFF, RETRIES, store_error};
use crate::error::Error;

#[derive(Debug, Clone)]
pub(super) struct Resuming {
    pub store: AmazonS3,
    pub silence: Duration,
}

struct Download {
    from: Resuming,
    meta: ObjectMeta,
    options: GetOptions,
    rest: Range<u64>,
    body: BoxStream<'static, Result<Bytes>>,
}

impl Download {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        let (silence, mut failures) = (self.from.silence, 0);
        while !self.rest.is_empty() {
            let cause = match tokio::time::timeout(silence, self.body.try_next()).await {
                Ok(Ok(Some(piece))) => {
                    self.rest.start += piece.len() as u64;
                    if self.rest.start == self.rest.end {
                        // Only a body that was read to its end frees the connection for another request.
                        tokio::time::timeout(silence, self.body.next()).await.ok();
                    }
                    return Ok(Some(piece));
                }
                Ok(Ok(None)) => store_error(Error::new("the download ended early").with_help("run again")),
                Ok(Err(cause)) => cause,
                Err(_) => store_error(silent(silence)),
            };
            // Without an ETag, the rest could be of another version.
            if failures == RETRIES || self.meta.e_tag.is_none() {
                return Err(cause);
            }
            tokio::time::sleep(FIRST_BACKOFF * (1 << failures)).await;
            failures += 1;
            self.resume().await?;
        }
        Ok(None)
    }

    async fn resume(&mut self) -> Result<()> {
        let options = self.options.clone().with_range(Some(self.rest.clone())).with_if_match(self.meta.e_tag.clone());
        let rest = self.from.store.get_opts(&self.meta.location, options).await?;
        // Not every server heeds If-Match.
        if rest.meta.e_tag != self.meta.e_tag {
            let path = self.meta.location.to_string();
            return Err(object_store::Error::Precondition { path, source: "the ETag has changed".into() });
        }
        self.body = rest.into_stream();
        Ok(())
    }
}

impl fmt::Display for Resuming {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.store, f)
    }
}

#[async_trait]
impl ObjectStore for Resuming {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let result = self.store.get_opts(location, options.clone()).await?;
        if options.head {
            return Ok(result);
        }
        let (meta, range, attributes) = (result.meta.clone(), result.range.clone(), result.attributes.clone());
        let download = Download {
            from: self.clone(),
            meta: meta.clone(),
            options,
            rest: range.clone(),
            body: result.into_stream(),
        };
        let pieces = futures::stream::try_unfold(download, |mut download| async move {
            Ok(download.next().await?.map(|piece| (piece, download)))
        });
        Ok(GetResult { payload: GetResultPayload::Stream(pieces.boxed()), meta, range, attributes })
    }

    async fn put_opts(&self, location: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        self.store.put_opts(location, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        location: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.store.put_multipart_opts(location, options).await
    }

    fn delete_stream(&self, locations: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        self.store.delete_stream(locations)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.store.list(prefix)
    }

    fn list_with_offset(&self, prefix: Option<&Path>, offset: &Path) -> BoxStream<'static, Result<ObjectMeta>> {
        self.store.list_with_offset(prefix, offset)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.store.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.store.copy_opts(from, to, options).await
    }
}
