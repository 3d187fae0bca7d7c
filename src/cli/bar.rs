//! Progress bars. They are drawn on standard error, and only if that is a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const STEPS: f64 = 1000.0;

/// The stage and the finished share of a job. It is erased when dropped.
pub struct JobBar(ProgressBar);

impl JobBar {
    pub fn new(is_wanted: bool) -> Self {
        Self(bar(is_wanted, STEPS as u64, "{spinner} {msg:12} {bar:32} {percent:>3}%  {elapsed}"))
    }

    pub fn is_shown(&self) -> bool {
        !self.0.is_hidden()
    }

    pub fn show(&self, stage: &str, fraction: f64) {
        if self.is_shown() {
            self.0.set_position((fraction * STEPS) as u64);
            if self.0.message() != stage {
                self.0.set_message(stage.to_owned());
            }
        }
    }
}

#[cfg(feature = "service")]
pub fn upload_bar(is_wanted: bool, bytes: u64) -> ProgressBar {
    let template = "{spinner} upload       {bar:32} {bytes} of {total_bytes}, {bytes_per_sec}";
    bar(is_wanted, bytes, template)
}

fn bar(is_wanted: bool, length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    let bar = if is_wanted { ProgressBar::new(length) } else { ProgressBar::hidden() };
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}
