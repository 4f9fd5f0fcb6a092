//! Which part of a study one process does.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    /// From 0.
    pub index: usize,
    pub count: usize,
}

impl Default for Shard {
    fn default() -> Self {
        Self { index: 0, count: 1 }
    }
}

impl Shard {
    /// `K/N`, or `slurm` to ask the environment. The failure is a bare message.
    pub fn read(text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let shard = if text == "slurm" {
            Self::from_slurm(|name| {
                variable(&format!("SLURM_{name}"))?.trim().parse::<u32>().ok().map(|number| number as usize)
            })?
        } else {
            let parts = text.split_once('/').and_then(|(part, count)| {
                Some((part.trim().parse::<usize>().ok()?.checked_sub(1)?, count.trim().parse().ok()?))
            });
            parts
                .map(|(index, count)| Self { index, count })
                .ok_or("write K/N with K from 1 to N, as in 3/8, or `slurm`")?
        };
        if shard.index < shard.count && shard.count <= super::MAX_POINTS {
            Ok(shard)
        } else {
            Err(format!("there is no shard {} of {}", shard.index + 1, shard.count))
        }
    }

    /// Points are dealt round, since neighbours cost about the same.
    pub fn has(self, point: usize) -> bool {
        point % self.count == self.index
    }

    /// Each task of `srun` within each job of an array is a shard.
    fn from_slurm(number: impl Fn(&str) -> Option<usize>) -> Result<Self, String> {
        let array = number("ARRAY_TASK_ID").map(|id| {
            let count = number("ARRAY_TASK_COUNT").ok_or("SLURM_ARRAY_TASK_COUNT is not set")?;
            let (first, step) = (
                number("ARRAY_TASK_MIN").ok_or("SLURM_ARRAY_TASK_MIN is not set")?,
                number("ARRAY_TASK_STEP").unwrap_or(1).max(1),
            );
            let is_even = number("ARRAY_TASK_MAX").is_none_or(|last| last.saturating_sub(first) / step + 1 == count);
            let offset = id.checked_sub(first).filter(|offset| is_even && offset % step == 0);
            offset
                .map(|offset| Self { index: offset / step, count })
                .ok_or("the job array has gaps; use a range, or `--shard $SLURM_ARRAY_TASK_ID/N`")
        });
        let array = array.transpose()?;
        // The script of an array job runs once, however many tasks it was granted.
        let tasks = number("STEP_NUM_TASKS").or_else(|| number("NTASKS").filter(|_| array.is_none()));
        let task = number("PROCID").zip(tasks).map(|(index, count)| Self { index, count });
        if array.is_none() && task.is_none() {
            return Err("this is no job of a Slurm array and no task of `srun`: neither SLURM_ARRAY_TASK_ID nor SLURM_PROCID and SLURM_NTASKS are set".into());
        }
        let (array, task) = (array.unwrap_or_default(), task.unwrap_or_default());
        Ok(Self { index: array.index * task.count + task.index, count: array.count * task.count })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slurm(variables: &str) -> Result<(usize, usize), String> {
        let variable = |name: &str| {
            variables
                .split(' ')
                .find_map(|entry| entry.strip_prefix(&name["SLURM_".len()..])?.strip_prefix('='))
                .map(String::from)
        };
        Shard::read("slurm", variable).map(|shard| (shard.index, shard.count))
    }

    #[test]
    fn arrays_and_tasks_number_the_shards() {
        let array = "ARRAY_TASK_ID=14 ARRAY_TASK_MIN=10 ARRAY_TASK_MAX=17 ARRAY_TASK_STEP=2 ARRAY_TASK_COUNT=4";
        assert_eq!(slurm(&format!("{array} PROCID=0 NTASKS=8")), Ok((2, 4)));
        assert_eq!(slurm(&format!("{array} PROCID=1 STEP_NUM_TASKS=2")), Ok((5, 8)));
        assert_eq!(slurm("PROCID=1 NTASKS=3"), Ok((1, 3)));
        assert!(
            slurm("ARRAY_TASK_ID=3 ARRAY_TASK_MIN=1 ARRAY_TASK_MAX=7 ARRAY_TASK_COUNT=3").unwrap_err().contains("gaps")
        );
        assert!(slurm("").is_err());
    }

    #[test]
    fn shards_count_from_one() {
        assert_eq!(Shard::read("2/2", |_| None), Ok(Shard { index: 1, count: 2 }));
        assert!(["0/2", "3/2", "1/0", "1", "-1/2"].iter().all(|text| Shard::read(text, |_| None).is_err()));
    }
}
