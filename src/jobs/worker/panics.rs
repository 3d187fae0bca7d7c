//! A panic in a job is a bug of this program, and would happen again in another attempt.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, PoisonError};

use super::protocol::{Fault, PANICKED};
use crate::jobs::job::JobError;

/// Where the latest panic began. Its payload does not say.
static LOCATION: Mutex<Option<String>> = Mutex::new(None);

/// For a process that runs one job.
pub fn record_locations() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        *LOCATION.lock().unwrap_or_else(PoisonError::into_inner) =
            info.location().map(ToString::to_string);
        print(info);
    }));
}

/// Runs the work. If it panics, `stage` is asked how far it had come.
pub fn catch<T>(
    work: impl FnOnce() -> T,
    stage: impl FnOnce() -> &'static str,
) -> Result<T, Fault> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref().copied()).unwrap_or("no message");
        let location = LOCATION.lock().unwrap_or_else(PoisonError::into_inner).take();
        let location = location.map(|place| format!(", at {place}")).unwrap_or_default();
        let message = format!(
            "this is a bug in meshwright {} and no fault of the input; please report it: \
             stage `{}` panicked ({text}{location})",
            env!("CARGO_PKG_VERSION"),
            stage(),
        );
        Fault::Final(JobError::new(PANICKED, message))
    })
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn a_panic_on_any_thread_is_our_bug_with_its_stage_and_is_final() {
        let work = || (0..64).into_par_iter().for_each(|face| assert!(face != 40, "face {face}"));
        let Err(Fault::Final(error)) = catch(work, || "fit") else { panic!("it is retried") };
        assert_eq!(error.code, "internal_error");
        for words in ["a bug in meshwright", "stage `fit`", "face 40"] {
            assert!(error.message.contains(words), "{}", error.message);
        }
    }
}
