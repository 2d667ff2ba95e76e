//! All integration tests, in one binary so that DataFusion is linked once.

mod binding;
mod cli;
mod compliance;
mod files;
mod ownership;
mod pipelines;
mod s3;
mod s3_server;
mod support;
mod writes;
