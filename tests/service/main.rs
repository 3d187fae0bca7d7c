//! The real program, through its command line and over HTTP on loopback.

mod access;
mod client;
mod commands;
mod console;
mod crashes;
#[path = "../engines/mod.rs"]
mod engines;
mod fleet;
mod gpu;
mod jobs;
mod limits;
mod manual;
mod operations;
mod outages;
mod proxy;
mod records;
mod reports;
mod results;
mod submissions;
mod support;
mod tiles;
mod uploads;
mod webhooks;
