//! The options of a job, and its stages in order.

mod options;
