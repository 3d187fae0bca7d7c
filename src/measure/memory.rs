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

/// The machine's memory, or the container's if that is less. Unlimited where Linux does not say.
pub fn machine_memory_bytes() -> u64 {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own_group = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("");
    let own_limit = format!("/sys/fs/cgroup{own_group}/memory.max");
    [&own_limit, "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
        .into_iter()
        .filter_map(|path| std::fs::read_to_string(path).ok()?.trim().parse().ok())
        .chain(proc_entry("/proc/meminfo", "MemTotal:"))
        .min()
        .unwrap_or(u64::MAX)
}

/// What this process may use: the machine's memory, or less if its own limits say so.
pub fn usable_memory_bytes() -> u64 {
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let soft_limit = |line: &str| {
        let rest = line
            .strip_prefix("Max data size")
            .or_else(|| line.strip_prefix("Max address space"))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    limits.lines().filter_map(soft_limit).fold(machine_memory_bytes(), u64::min)
}
