//! A server on loopback that answers with whatever bytes a test chooses, for what a real S3 server will not do.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::Arc;

use parking_lot::Mutex;

pub struct Mock {
    pub endpoint: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Mock {
    /// `answer` gets a request as text. After a response that is cut short, the server falls silent.
    pub fn start(answer: impl Fn(&str) -> String + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self { endpoint: format!("http://{}", listener.local_addr().unwrap()), requests: Arc::default() };
        let requests = Arc::clone(&mock.requests);
        std::thread::spawn(move || {
            let mut open = Vec::new();
            for mut socket in listener.incoming().flatten() {
                let (mut reader, mut request) = (BufReader::new(&socket), String::new());
                while reader.read_line(&mut request).is_ok_and(|length| length > 2) {}
                let length = header(&request, "content-length").map_or(0, |length| length.parse().unwrap());
                reader.take(length).read_to_string(&mut request).ok();
                requests.lock().push(request.clone());
                socket.write_all(answer(&request).as_bytes()).ok();
                open.push(socket);
            }
        });
        mock
    }

    /// The requests since the last call.
    pub fn requests(&self) -> Vec<String> {
        std::mem::take(&mut self.requests.lock())
    }
}

pub fn header<'a>(request: &'a str, name: &str) -> Option<&'a str> {
    request.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
}

/// Each of `headers` ends with a line break.
pub fn response(status: u16, headers: &str, body: &str) -> String {
    format!("HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {}\r\n{headers}\r\n{body}", body.len())
}

/// What S3 answers to a read of `bucket`, which holds these keys and contents.
pub fn bucket(request: &str, objects: &[(&str, &str)]) -> String {
    let url = url::Url::parse(&format!("http://mock{}", request.split(' ').nth(1).unwrap())).unwrap();
    if let Some((_, prefix)) = url.query_pairs().find(|(name, _)| name == "prefix") {
        let entries = objects.iter().filter(|(key, _)| key.starts_with(&*prefix)).map(|(key, content)| {
            let rest = format!("<Size>{}</Size><LastModified>2020-01-01T00:00:00Z</LastModified>", content.len());
            format!("<Contents><Key>{}</Key>{rest}</Contents>", key.replace('\t', "&#9;"))
        });
        return response(200, "", &format!("<ListBucketResult>{}</ListBucketResult>", entries.collect::<String>()));
    }
    let path = percent_encoding::percent_decode_str(url.path()).decode_utf8_lossy();
    let Some((_, content)) = objects.iter().find(|(key, _)| path == format!("/bucket/{key}")) else {
        return response(404, "", "");
    };
    let size = content.len();
    let headers = format!("etag: \"{size}\"\r\nlast-modified: Wed, 01 Jan 2020 00:00:00 GMT\r\n");
    let Some((first, last)) = header(request, "range").and_then(|range| range[6..].split_once('-')) else {
        return response(200, &headers, content);
    };
    let (first, last) = (first.parse().unwrap(), last.parse().unwrap_or(size - 1));
    response(206, &format!("{headers}content-range: bytes {first}-{last}/{size}\r\n"), &content[first..=last])
}
