//! The drifts of levels that stand at thresholds.
//!
//! Guards are read a little past each threshold, on the side to which the levels are heading. Where each side pushes
//! towards the other, they slide along it, with a mean of the drifts of the two sides (Filippov, 1960).

use super::thresholds::Gap;
use crate::diagnostic::Diagnostic;

/// Flows that differ by less than this part are equal but for rounding.
pub const SAME_FLOW: f64 = 1e-13;
/// A comparison is pushed past its threshold by so many times what counts as being at it.
const PUSH: f64 = 4.0;
/// Stands for the size of sides that are both 0.
const LEAST_SIZE: f64 = 1e-200;
/// The shares of slides that feed one another are adjusted in turn so many times. A speed below the next part of the
/// drifts then counts as 0.
const ADJUSTMENTS: usize = 200;
const STILL: f64 = 1e-9;

/// The drifts when guards are read at these levels.
pub type DriftsAt<'f> = &'f mut dyn FnMut(&[f64]) -> Result<Vec<f64>, Diagnostic>;

/// Some levels that slide along a threshold.
struct Slide<'g> {
    gap: &'g Gap,
    /// The levels on its other side, and what that does to the drifts.
    probe: Vec<f64>,
    change: Vec<f64>,
    share: f64,
}

/// The levels, with each comparison that is at its threshold pushed past it by the level that moves it most. Moving
/// them all on by a moment would not do: one that is long enough for a slow level takes a quick one past other
/// thresholds.
pub fn pushed(levels: &[f64], gaps: &[Gap], drifts: &[f64]) -> Vec<f64> {
    let mut pushes = vec![0.0_f64; levels.len()];
    for gap in gaps.iter().filter(|gap| gap.is_closed(levels)) {
        let speed = gap.speed(drifts);
        let along = |term: &&(usize, f64)| term.1 * drifts[term.0] * speed.signum();
        let Some(mover) = gap.terms.iter().max_by(|a, b| along(a).total_cmp(&along(b))) else { continue };
        if speed.abs() > STILL * along(&mover) {
            pushes[mover.0] = pushes[mover.0].max(PUSH * gap.rounding(levels).max(LEAST_SIZE) / mover.1.abs());
        }
    }
    (0..levels.len()).map(|fluid| levels[fluid] + pushes[fluid].copysign(drifts[fluid])).collect()
}

/// `probe` is just past the thresholds, on the sides to which the levels were heading.
pub fn drifts(levels: &[f64], gaps: &[Gap], mut probe: Vec<f64>, drifts_at: DriftsAt) -> Result<Vec<f64>, Diagnostic> {
    let closed: Vec<&Gap> = gaps.iter().filter(|gap| gap.is_closed(levels)).collect();
    let groups = groups(&closed, levels.len());
    let (mut base, mut slides) = (drifts_at(&probe)?, Vec::new());
    // A group that turns to its other side for good changes the drifts for all, so they are then looked at again.
    for _ in 0..=groups.len() {
        let (turned, mut has_turned) = (pushed(levels, gaps, &base), false);
        slides.clear();
        for group in &groups {
            let own = || closed.iter().copied().filter(|gap| gap.terms.iter().any(|term| group.contains(&term.0)));
            let turns = |gap: &&Gap| ![0, side(gap, &probe, levels)].contains(&side(gap, &turned, levels));
            let Some(gap) = own().find(turns) else { continue };
            let mut other = probe.clone();
            group.iter().for_each(|&fluid| other[fluid] = turned[fluid]);
            let drifts = drifts_at(&other)?;
            if gap.speed(&drifts) * gap.speed(&base) > 0.0 {
                (probe, base, has_turned) = (other, drifts, true);
                break;
            }
            let change = drifts.iter().zip(&base).map(|(other, own)| other - own).collect();
            slides.push(Slide { gap, probe: other, change, share: 0.0 });
        }
        if !has_turned {
            break;
        }
    }
    if slides.is_empty() {
        return Ok(base);
    }
    let mixed = mix(&base, &mut slides);
    if is_read_rightly(levels, &closed, &probe, &slides, &mixed)
        && (slides.len() == 1 || adds_up(&probe, &base, &slides, drifts_at)?)
    {
        return Ok(mixed);
    }
    Err(Diagnostic::no_answer("several fluid levels are held at thresholds that depend on one another")
        .help("give the comparisons some hysteresis, with a place that remembers which way they last went"))
}

/// -1, 0 or 1.
fn side(gap: &Gap, probe: &[f64], levels: &[f64]) -> i8 {
    let moved: f64 = gap.terms.iter().map(|&(fluid, factor)| factor * (probe[fluid] - levels[fluid])).sum();
    if moved.abs() > gap.rounding(levels) { moved.signum() as i8 } else { 0 }
}

/// The levels that these comparisons tie together.
fn groups(closed: &[&Gap], fluids: usize) -> Vec<Vec<usize>> {
    let mut leaders: Vec<usize> = (0..fluids).collect();
    for pair in closed.iter().flat_map(|gap| gap.terms.windows(2)) {
        let (kept, joined) = (leaders[pair[0].0], leaders[pair[1].0]);
        leaders.iter_mut().filter(|leader| **leader == joined).for_each(|leader| *leader = kept);
    }
    let members = |leader: usize| Vec::from_iter((0..fluids).filter(|&fluid| leaders[fluid] == leader));
    (0..fluids).map(members).filter(|group| !group.is_empty()).collect()
}

/// With each slide's share of its other side such that it stands still.
fn mix(base: &[f64], slides: &mut [Slide]) -> Vec<f64> {
    let mut mixed = base.to_vec();
    for _ in 0..if slides.len() == 1 { 1 } else { ADJUSTMENTS } {
        let mut has_moved = false;
        for slide in slides.iter_mut() {
            let share = (slide.share - slide.gap.speed(&mixed) / slide.gap.speed(&slide.change)).clamp(0.0, 1.0);
            mixed.iter_mut().zip(&slide.change).for_each(|(drift, change)| *drift += (share - slide.share) * change);
            has_moved |= (share - std::mem::replace(&mut slide.share, share)).abs() > f64::EPSILON;
        }
        if !has_moved {
            break;
        }
    }
    for (fluid, drift) in mixed.iter_mut().enumerate() {
        let size = slides.iter().map(|slide| slide.change[fluid].abs()).fold(base[fluid].abs(), f64::max);
        *drift = if drift.abs() > SAME_FLOW * size { *drift } else { 0.0 };
    }
    mixed
}

/// Whether each comparison that moves on does so on a side where it was read.
fn is_read_rightly(levels: &[f64], closed: &[&Gap], probe: &[f64], slides: &[Slide], mixed: &[f64]) -> bool {
    let size = |fluid: usize| slides.iter().map(|slide| slide.change[fluid].abs()).sum::<f64>() + mixed[fluid].abs();
    closed.iter().all(|gap| {
        let (speed, scale) = (gap.speed(mixed), gap.terms.iter().map(|term| term.1.abs() * size(term.0)).sum::<f64>());
        let agrees = |probe: &[f64]| f64::from(side(gap, probe, levels)) * speed > 0.0;
        let is_mixed =
            |slide: &&Slide| side(gap, &slide.probe, levels) != side(gap, probe, levels) && slide.share > 0.0;
        match slides.iter().find(is_mixed) {
            _ if speed.abs() <= STILL * scale => true,
            Some(slide) => slide.share == 1.0 && agrees(&slide.probe),
            None => agrees(probe),
        }
    })
}

/// Whether the changes that the slides make alone are what they make together.
fn adds_up(probe: &[f64], base: &[f64], slides: &[Slide], drifts_at: DriftsAt) -> Result<bool, Diagnostic> {
    let moved = |fluid: usize| slides.iter().map(|slide| slide.probe[fluid]).find(|&other| other != probe[fluid]);
    let together = drifts_at(&Vec::from_iter((0..probe.len()).map(|fluid| moved(fluid).unwrap_or(probe[fluid]))))?;
    Ok(together.iter().enumerate().all(|(fluid, together)| {
        let terms = || slides.iter().map(|slide| slide.change[fluid]).chain([base[fluid], -together]);
        terms().sum::<f64>().abs() <= STILL * terms().map(f64::abs).sum::<f64>()
    }))
}
