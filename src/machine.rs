//! How much memory this process may use.

use std::path::Path;

/// Most of what is free, within the limits of the control group and of the address space.
pub fn usable_memory() -> usize {
    const IF_UNKNOWN: u64 = 4 << 30;
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let free = Some(system.available_memory()).filter(|&free| free > 0).unwrap_or(IF_UNKNOWN);
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    // Growing vectors and thread stacks reserve far more address space than they fill.
    let limits =
        [control_group_limit(&read), address_space_limit(&read).map(|limit| limit.saturating_sub(256 << 20) / 4)];
    let least = limits.into_iter().flatten().fold(free, u64::min);
    usize::try_from(least - least / 8).unwrap_or(usize::MAX).max(8 << 20)
}

/// The most that this process has held, in bytes, where the system tells.
pub fn peak_memory() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<usize>().ok()? << 10)
}

/// The least limit of this process's group and those above it, as Slurm and containers set them.
fn control_group_limit(read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
    let groups = read(Path::new("/proc/self/cgroup"))?;
    let limit = |line: &str| {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let folders = Path::new(group.trim_start_matches('/')).ancestors();
        folders.filter_map(|folder| read(&Path::new(root).join(folder).join(file))?.trim().parse().ok()).min()
    };
    groups.lines().filter_map(limit).min()
}

fn address_space_limit(read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
    let limits = read(Path::new("/proc/self/limits"))?;
    let rows =
        limits.lines().filter_map(|line| line.strip_prefix("Max address space").or(line.strip_prefix("Max data size")));
    rows.filter_map(|row| row.split_whitespace().next()?.parse().ok()).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_enclosing_group_counts() {
        let read = |path: &Path| match path.to_str()? {
            "/proc/self/cgroup" => Some("0::/slurm/job/step\n".into()),
            "/sys/fs/cgroup/slurm/job/step/memory.max" => Some("max\n".into()),
            "/sys/fs/cgroup/slurm/job/memory.max" => Some("1000\n".into()),
            "/sys/fs/cgroup/memory.max" => Some("5000\n".into()),
            _ => None,
        };
        assert_eq!(control_group_limit(&read), Some(1000));
    }
}
