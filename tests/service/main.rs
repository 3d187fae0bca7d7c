//! The real program, through its command line and over HTTP on loopback.

mod access;
mod commands;
mod crashes;
mod jobs;
mod limits;
mod operations;
mod results;
mod submissions;
mod support;
mod uploads;
mod webhooks;
