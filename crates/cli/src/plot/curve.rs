//! The points of a curve, thinned as they come to what a picture can show.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::problem::{EMPTY, hull};

/// A point, as `[x, y]`.
pub type Point = [f64; 2];

/// A curve is thinned when it has this many points, to at most half as many.
const MOST_POINTS: usize = 1 << 17;
/// A curve with fewer points than this is drawn as it is.
const FEW_POINTS: usize = 1 << 13;
/// Thinning divides each axis into this many cells, each smaller than a pixel.
const CELLS: usize = 1500;
/// Larger values are left out, as their differences would overflow.
const LARGEST: f64 = 1e300;
/// Dots are thinned less than curves, since each shows by itself.
const DOTS_PER_POINT: usize = 8;

/// How the points of a curve are drawn, which decides which of them can go.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A line whose x is time, and so monotonic.
    Graph,
    /// Any other lines.
    Path,
    /// A dot for each.
    Dots,
}

impl Kind {
    fn most_points(self) -> usize {
        if self == Self::Dots { DOTS_PER_POINT * MOST_POINTS } else { MOST_POINTS }
    }
}

/// Points joined by lines, or dots. `None` is a gap.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Curve(Vec<Option<Point>>);

impl Curve {
    /// Adds a point, or a gap if it is not finite.
    pub fn add(&mut self, point: Point, kind: Kind) {
        let point = Some(point).filter(|point| point.iter().all(|value| value.abs() < LARGEST));
        if self.0.last() != Some(&point) {
            self.0.push(point);
        }
        if self.0.len() >= kind.most_points() {
            self.thin(kind);
        }
    }

    /// Drops what the picture will not show.
    pub fn finish(&mut self, kind: Kind) {
        if self.0.len() > FEW_POINTS || kind == Kind::Dots {
            self.thin(kind);
        }
    }

    /// All its points.
    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.0.iter().flatten().copied()
    }

    /// The stretches between gaps.
    pub fn strokes(&self) -> impl Iterator<Item = impl Iterator<Item = Point>> {
        self.0.split(Option::is_none).map(|stroke| stroke.iter().flatten().copied())
    }

    /// The least and the greatest value along an axis.
    pub fn extent(&self, axis: usize) -> [f64; 2] {
        self.points().fold(EMPTY, |extent, point| hull(extent, [point[axis]; 2]))
    }

    fn thin(&mut self, kind: Kind) {
        let extents = [self.extent(0), self.extent(1)];
        for cells in (0..).map(|halvings| CELLS >> halvings).take_while(|&cells| cells > 0) {
            let scales = extents.map(|[low, high]| cells as f64 / (high - low).max(f64::MIN_POSITIVE * 1e6));
            let locate = |point: Point| [0, 1].map(|axis| (point[axis] - extents[axis][0]) * scales[axis]);
            self.0 = match kind {
                Kind::Graph => self.envelope(locate),
                Kind::Path => self.first_visits(cells + 1, locate),
                Kind::Dots => self.first_dots(locate),
            };
            if self.0.len() <= kind.most_points() / 2 {
                return;
            }
        }
    }

    /// Keeps the first dot in each cell.
    fn first_dots(&self, locate: impl Fn(Point) -> Point) -> Vec<Option<Point>> {
        let mut visited = FxHashSet::default();
        self.points()
            .filter(|&point| visited.insert(locate(point).map(|place| place as u16)))
            .map(Some)
            .collect()
    }

    /// Keeps the first, lowest, highest and last point in each column of cells. They cover the same pixels.
    fn envelope(&self, locate: impl Fn(Point) -> Point) -> Vec<Option<Point>> {
        let (mut kept, mut column) = (Vec::new(), Vec::new());
        for (at, &point) in self.0.iter().enumerate() {
            column.extend(point);
            let place = |point: Point| locate(point)[0] as usize;
            let next = self.0[at + 1..].iter().flatten().next();
            if !column.is_empty() && next.is_none_or(|&next| place(next) != place(column[0])) {
                let by_height = |a: &usize, b: &usize| column[*a][1].total_cmp(&column[*b][1]);
                let all = 0..column.len();
                let mut chosen = [
                    all.clone().next(),
                    all.clone().min_by(by_height),
                    all.clone().max_by(by_height),
                    all.last(),
                ];
                chosen.sort_unstable();
                kept.extend(chosen.map(|index| index.map(|index| column[index])));
                column.clear();
            } else if column.is_empty() {
                kept.push(None);
            }
        }
        kept.dedup();
        kept
    }

    /// Keeps only the segments that cross a cell which no earlier segment has crossed.
    fn first_visits(&self, side: usize, locate: impl Fn(Point) -> Point) -> Vec<Option<Point>> {
        /// A segment shorter than this many cells is merged with the next.
        const SHORTEST: f64 = 3.0;
        let (mut visited, mut kept, mut pen) = (vec![false; side * side], Vec::new(), None);
        for &point in &self.0 {
            let (Some(from), Some(to)) = (pen, point) else {
                pen = point;
                continue;
            };
            let (start, end) = (locate(from), locate(to));
            let length = (end[0] - start[0]).abs().max((end[1] - start[1]).abs());
            if length < SHORTEST {
                continue;
            }
            let mut is_new = false;
            for step in 1..=length as usize {
                let cell =
                    |axis: usize| (start[axis] + (end[axis] - start[axis]) * (step as f64 / length)) as usize;
                is_new |= !std::mem::replace(
                    &mut visited[cell(0).min(side - 1) * side + cell(1).min(side - 1)],
                    true,
                );
            }
            if is_new {
                join(&mut kept, pen, point);
            }
            pen = point;
        }
        // Keep the last point, so that the next one to be added is joined to it.
        join(&mut kept, pen, self.0.last().copied().flatten());
        kept
    }
}

fn join(points: &mut Vec<Option<Point>>, from: Option<Point>, to: Option<Point>) {
    if points.last() != Some(&from) {
        points.extend([None, from]);
    }
    points.push(to);
}
