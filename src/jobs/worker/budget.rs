//! The memory that a worker's jobs share.
//!
//! Estimates can be low, and when a container runs out of memory the kernel may kill all of it. So
//! real use is watched too, and the youngest job makes room before the sum passes the budget.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub struct Budget {
    total: u64,
    /// What one job may use.
    pub job_limit: u64,
    /// Oldest first.
    jobs: Mutex<BTreeMap<u64, Use>>,
}

struct Use {
    /// The estimate, or the most that the job has used if that is more.
    reserved: u64,
    resident: u64,
}

impl Budget {
    pub fn new(total: u64, job_limit: u64) -> Arc<Self> {
        Arc::new(Self { total, job_limit, jobs: Mutex::default() })
    }

    /// The largest estimate with which another job may start.
    pub fn free(&self) -> u64 {
        let jobs = self.jobs();
        // An estimate may be too high, so a job that seems too large gets its chance alone.
        match jobs.values().fold(self.total, |free, job| free.saturating_sub(job.reserved)) {
            free if jobs.is_empty() || free >= self.job_limit => u64::MAX,
            free => free,
        }
    }

    pub fn reserve(self: &Arc<Self>, estimate: u64) -> Reservation {
        let mut jobs = self.jobs();
        let key = jobs.last_key_value().map_or(0, |(youngest, _)| youngest + 1);
        jobs.insert(key, Use { reserved: estimate.min(self.job_limit), resident: 0 });
        Reservation { budget: self.clone(), key }
    }

    fn jobs(&self) -> MutexGuard<'_, BTreeMap<u64, Use>> {
        self.jobs.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One job's share, until it is dropped.
pub struct Reservation {
    pub budget: Arc<Budget>,
    key: u64,
}

impl Reservation {
    pub fn record(&self, resident: u64) {
        if let Some(job) = self.budget.jobs().get_mut(&self.key) {
            *job = Use { reserved: job.reserved.max(resident), resident };
        }
    }

    /// Whether the jobs use too much together, and this one has the least work to lose.
    pub fn must_yield(&self) -> bool {
        let jobs = self.budget.jobs();
        let running: Vec<_> = jobs.iter().filter(|(_, job)| job.resident > 0).collect();
        let sum: u64 = running.iter().map(|(_, job)| job.resident).sum();
        sum > self.budget.total
            && matches!(running[..], [_, .., (&youngest, _)] if youngest == self.key)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.jobs().remove(&self.key);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn real_use_beyond_the_estimates_stops_new_jobs_and_then_the_youngest() {
        let budget = Budget::new(100, 100);
        let [old, young, unstarted] = [10, 10, 10].map(|estimate| budget.reserve(estimate));
        old.record(60);
        young.record(5);
        assert_eq!((budget.free(), young.must_yield()), (20, false));
        young.record(50);
        assert_eq!([&old, &young, &unstarted].map(Reservation::must_yield), [false, true, false]);
        drop((young, unstarted));
        old.record(200);
        assert!(!old.must_yield());
        drop(old);
        assert_eq!(budget.free(), u64::MAX);
    }
}
