//! How much more memory this process may take.
//!
//! Linux tells it in `/proc` and `/sys`. There it is the least of what is left of the machine's memory, of each
//! control group that the process is in (a container, a batch job), and of `ulimit -v` and `ulimit -d`.

use std::path::{Path, PathBuf};

/// Smaller needs are not checked, since reading the files would take longer than building a small system.
const WORTH_CHECKING: u64 = 1 << 26;

/// The bytes that this process may still take, if the system tells and `needed` is worth asking about.
pub fn available_memory(needed: u64) -> Option<u64> {
    if needed < WORTH_CHECKING {
        return None;
    }
    jetstep_kernel::machine_memory().or_else(|| available_under(Path::new("/")))
}

fn available_under(root: &Path) -> Option<u64> {
    let proc = |name: &str| read(&root.join("proc").join(name));
    let machine = kilobytes(&proc("meminfo"), "MemAvailable:");

    let (limits, status) = (proc("self/limits"), proc("self/status"));
    let process = [("Max address space", "VmSize:"), ("Max data size", "VmData:")].map(|(limit, mapped)| {
        Some(number(&limits, limit)?.saturating_sub(kilobytes(&status, mapped).unwrap_or(0)))
    });

    let (groups, mounts) = (proc("self/cgroup"), proc("self/mountinfo"));
    let groups = mounts.lines().map(|mount| Hierarchy::new(root, mount, &groups)?.available());
    groups.chain(process).chain([machine]).flatten().min()
}

/// What one version of control groups calls its figures.
struct Version {
    limit: &'static str,
    usage: &'static str,
    /// The keys in `memory.stat` for what counts as used, but is given up when memory runs short.
    reclaimable: &'static [&'static str],
}

const V1: Version = Version {
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    reclaimable: &["total_active_file", "total_inactive_file"],
};
const V2: Version = Version {
    limit: "memory.max",
    usage: "memory.current",
    reclaimable: &["active_file", "inactive_file", "slab_reclaimable"],
};

/// A mounted tree of control groups, and the process's place in it.
struct Hierarchy {
    version: Version,
    mount_point: PathBuf,
    group: PathBuf,
}

impl Hierarchy {
    /// Reads a line of `mountinfo`, if it mounts groups that limit memory. `groups` is `/proc/self/cgroup`.
    ///
    /// The lines are `id parent device top mount-point ... - type source options` and `id:controllers:path`.
    fn new(root: &Path, mount: &str, groups: &str) -> Option<Self> {
        let has_memory = |list: &str| list.split(',').any(|name| name == "memory");
        let (places, kind) = mount.split_once(" - ")?;
        let mut groups = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let (version, (_, path)) = match kind.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => (V2, groups.find(|(controllers, _)| controllers.is_empty())?),
            ["cgroup", _, options] if has_memory(options) => {
                (V1, groups.find(|(controllers, _)| has_memory(controllers))?)
            }
            _ => return None,
        };
        let mut places =
            places.split(' ').skip(3).map(|place| place.replace("\\040", " ").replace("\\134", "\\"));
        let (top, mount_point) = (places.next()?, root.join(places.next()?.trim_start_matches('/')));
        // A container mounts only its own part of the tree, from `top` down.
        let group = mount_point.join(Path::new(path).strip_prefix(top).ok()?);
        Some(Self { version, mount_point, group })
    }

    /// The least that is left in the process's group and in those above it.
    fn available(&self) -> Option<u64> {
        let groups = self.group.ancestors().take_while(|group| group.starts_with(&self.mount_point));
        groups.filter_map(|group| self.available_in(group)).min()
    }

    fn available_in(&self, group: &Path) -> Option<u64> {
        let figure = |name: &str| read(&group.join(name)).trim().parse::<u64>().ok();
        // In version 1, a group may leave its children out of its limit.
        if group != self.group && figure("memory.use_hierarchy") == Some(0) {
            return None;
        }
        let stat = read(&group.join("memory.stat"));
        // Version 1 also tells the tightest limit of the groups that a container cannot see.
        let limits = [figure(self.version.limit), number(&stat, "hierarchical_memory_limit")];
        let reclaimable = self.version.reclaimable.iter().filter_map(|key| number(&stat, key));
        let used = reclaimable.fold(figure(self.version.usage).unwrap_or(0), u64::saturating_sub);
        Some(limits.into_iter().flatten().min()?.saturating_sub(used))
    }
}

/// The text of a file; empty if there is none.
fn read(path: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
}

/// The first number on the line that starts with `key`. `unlimited` gives `None`.
fn number(text: &str, key: &str) -> Option<u64> {
    let rest =
        text.lines().find_map(|line| line.strip_prefix(key).filter(|rest| rest.starts_with([' ', '\t'])))?;
    rest.split_whitespace().next()?.parse().ok()
}

fn kilobytes(text: &str, key: &str) -> Option<u64> {
    number(text, key).map(|kilobytes| kilobytes.saturating_mul(1024))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MACHINE: (&str, &str) = ("proc/meminfo", "MemTotal:  9000 kB\nMemAvailable:    1000 kB\n");
    const MOUNT_V2: (&str, &str) = (
        "proc/self/mountinfo",
        "1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:9 / /sys/g rw shared:4 - cgroup2 none rw\n",
    );

    fn available(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        available_under(root.path())
    }

    #[test]
    fn without_limits_it_is_what_the_machine_has() {
        assert_eq!(available(&[]), None);
        let unlimited = [MACHINE, MOUNT_V2, ("proc/self/cgroup", "0::/a\n"), ("sys/g/a/memory.max", "max\n")];
        assert_eq!(available(&unlimited), Some(1_024_000));
    }

    #[test]
    fn the_group_with_the_least_left_decides_and_its_cache_is_free() {
        let files = [
            MACHINE,
            MOUNT_V2,
            ("proc/self/cgroup", "0::/batch/job:7/step\n"),
            ("sys/g/batch/memory.max", "9000\n"),
            ("sys/g/batch/memory.current", "8500\n"),
            (
                "sys/g/batch/memory.stat",
                "file 900\nshmem 600\ninactive_file 200\nactive_file 100\nslab_reclaimable 4\n",
            ),
            ("sys/g/batch/job:7/memory.max", "2000\n"),
            ("sys/g/batch/job:7/memory.current", "50\n"),
            ("sys/g/batch/job:7/step/memory.max", "max\n"),
            ("sys/g/other/memory.max", "1\n"),
        ];
        assert_eq!(available(&files), Some(804));
        assert_eq!(
            available(&[&files[..], &[("sys/g/batch/job:7/memory.current", "2100\n")]].concat()),
            Some(0)
        );
    }

    #[test]
    fn version_1_on_a_host() {
        let files = [
            MACHINE,
            (
                "proc/self/mountinfo",
                "2 1 0:8 / /sys/c rw - cgroup x rw,cpu\n3 1 0:9 / /sys/m rw - cgroup x rw,memory\n",
            ),
            ("proc/self/cgroup", "5:cpu:/other\n4:memory:/a/b\n0::/\n"),
            ("sys/m/a/memory.limit_in_bytes", "5000\n"),
            ("sys/m/a/memory.usage_in_bytes", "3000\n"),
            ("sys/m/a/memory.stat", "inactive_file 1\ntotal_inactive_file 700\ntotal_active_file 30\n"),
            ("sys/m/a/b/memory.limit_in_bytes", "9223372036854771712\n"),
        ];
        assert_eq!(available(&files), Some(2730));
        assert_eq!(
            available(&[&files[..], &[("sys/m/a/memory.use_hierarchy", "0\n")]].concat()),
            Some(1_024_000)
        );
    }

    #[test]
    fn version_1_in_a_container_that_cannot_see_the_limiting_group() {
        let files = [
            MACHINE,
            ("proc/self/mountinfo", "3 1 0:9 /pod/my\\040box /sys/m ro - cgroup cgroup rw,cpu,memory\n"),
            ("proc/self/cgroup", "4:cpu,memory:/pod/my box\n"),
            ("sys/m/memory.limit_in_bytes", "9223372036854771712\n"),
            ("sys/m/memory.usage_in_bytes", "1000\n"),
            ("sys/m/memory.stat", "hierarchical_memory_limit 4000\n"),
        ];
        assert_eq!(available(&files), Some(3000));
    }

    #[test]
    fn the_soft_limits_of_the_process_less_what_it_has_mapped() {
        let status = ("proc/self/status", "VmPeak:\t  90 kB\nVmSize:\t  10 kB\nVmData:\t   2 kB\n");
        for (space, data, left) in
            [("20480", "unlimited", 10_240), ("20480", "4096", 2048), ("9", "unlimited", 0)]
        {
            let limits = format!(
                "Max data size  {data}  unlimited  bytes\nMax address space  {space}  99999  bytes\n"
            );
            assert_eq!(available(&[MACHINE, status, ("proc/self/limits", &limits)]), Some(left));
        }
    }
}
