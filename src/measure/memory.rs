//! What Linux says about memory.

/// The most that a process has had resident so far.
pub fn peak_memory_bytes(pid: u32) -> Option<u64> {
    proc_entry(&format!("/proc/{pid}/status"), "VmHWM:")
}

/// In bytes, the figure behind `label` in a file under /proc.
pub fn proc_entry(path: &str, label: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    let entry = text.lines().find_map(|line| line.strip_prefix(label))?;
    Some(entry.trim().strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}
