//! One sector's shape: rings, of which an odd number lie around any place inside it.

/// How many lines are laid across a shape to see that it is sound.
const LINES: usize = 32;
/// Real files have slivers where rings touch. More than this share is a broken shape.
const TOLERANCE: f64 = 0.01;
/// A shape that fills less of its rings' boxes would take too many tries to hit.
const MIN_FILL: f64 = 1e-5;

pub(crate) struct Ring {
    pub corners: Vec<[f64; 2]>,
    pub is_hole: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub low: [f64; 2],
    pub high: [f64; 2],
}

pub(crate) struct Shape {
    /// In the file's order, each with its box.
    pub rings: Vec<(Box<[[f64; 2]]>, Bounds)>,
    pub bounds: Bounds,
    /// In the square of the file's unit.
    pub area: f64,
}

impl Bounds {
    pub(crate) fn around(corners: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let empty = Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] };
        corners.into_iter().fold(empty, |Self { low, high }, [x, y]| Self {
            low: [low[0].min(x), low[1].min(y)],
            high: [high[0].max(x), high[1].max(y)],
        })
    }

    pub(crate) fn size(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    pub(crate) fn area(&self) -> f64 {
        self.size(0) * self.size(1)
    }

    pub(crate) fn contains(&self, place: [f64; 2]) -> bool {
        (0..2).all(|axis| (self.low[axis]..=self.high[axis]).contains(&place[axis]))
    }
}

impl Shape {
    pub(crate) fn new(rings: Vec<Ring>) -> Result<Self, String> {
        if rings.is_empty() {
            return Err("it has no polygon".into());
        }
        if rings
            .iter()
            .any(|ring| ring.corners.len() < 4 || ring.corners.first() != ring.corners.last())
        {
            return Err("a ring is not closed, or has fewer than three corners".into());
        }
        let signed: Vec<f64> = rings.iter().map(|ring| signed_area(&ring.corners)).collect();
        let area: f64 = rings
            .iter()
            .zip(&signed)
            .map(|(ring, area)| if ring.is_hole { -area.abs() } else { area.abs() })
            .sum();
        let turns: Vec<i32> = rings
            .iter()
            .zip(&signed)
            .map(|(ring, &area)| if (area > 0.0) != ring.is_hole { -1 } else { 1 })
            .collect();
        let boxed = |ring: Ring| {
            let bounds = Bounds::around(ring.corners.iter().copied());
            (ring.corners.into_boxed_slice(), bounds)
        };
        let rings: Vec<_> = rings.into_iter().map(boxed).collect();
        let bounds = Bounds::around(rings.iter().flat_map(|(_, bounds)| [bounds.low, bounds.high]));
        let shape = Self { rings, bounds, area };

        let boxes: f64 = shape.rings.iter().map(|(_, bounds)| bounds.area()).sum();
        match () {
            _ if !area.is_finite() => Err("a coordinate is not a number".into()),
            _ if shape.crosses_itself(&turns) => Err("its rings cross or overlap".into()),
            _ if area <= MIN_FILL * boxes => Err("it has no area".into()),
            _ => Ok(shape),
        }
    }

    pub(crate) fn contains(&self, [x, y]: [f64; 2]) -> bool {
        let near =
            self.rings.iter().filter(|(_, bounds)| (bounds.low[1]..=bounds.high[1]).contains(&y));
        let edges = near.flat_map(|(corners, _)| corners.windows(2));
        edges.filter(|edge| crossing(edge, y).is_some_and(|at| x < at)).count() % 2 == 1
    }

    /// Where its edges cross the lines y = `first` + n × `step`: n, x, the ring, and whether the
    /// edge rises. Sorted by line, and then from west to east.
    pub(crate) fn crossings(&self, first: f64, step: f64) -> Vec<(usize, f64, usize, bool)> {
        let mut found = Vec::new();
        for (ring, (corners, _)) in self.rings.iter().enumerate() {
            let line_above = |[_, y]: [f64; 2]| ((y - first) / step + 1.0) as usize;
            let mut from = line_above(corners[0]);
            for edge in corners.windows(2) {
                let (to, [[x0, y0], [x1, y1]]) = (line_above(edge[1]), [edge[0], edge[1]]);
                let x_at =
                    |line: usize| x0 + (first + line as f64 * step - y0) * (x1 - x0) / (y1 - y0);
                found.extend(
                    (from.min(to)..from.max(to)).map(|line| (line, x_at(line), ring, to > from)),
                );
                from = to;
            }
        }
        found.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        found
    }

    /// Along any line, a sound shape is wound around once or not at all. `turns` is what a
    /// rising edge of each ring adds to that.
    fn crosses_itself(&self, turns: &[i32]) -> bool {
        let step = self.bounds.size(1) / LINES as f64;
        if step <= 0.0 {
            return false;
        }
        let (mut winding, mut sound, mut unsound) = (0, 0.0, 0.0);
        for pair in self.crossings(self.bounds.low[1] + step / 2.0, step).windows(2) {
            let (_, x, ring, rises) = pair[0];
            winding += if rises { turns[ring] } else { -turns[ring] };
            match winding {
                0 => {}
                1 => sound += pair[1].1 - x,
                _ => unsound += pair[1].1 - x,
            }
        }
        unsound > TOLERANCE * sound
    }
}

/// Where an edge crosses the line at `y`.
fn crossing(edge: &[[f64; 2]], y: f64) -> Option<f64> {
    let ([x0, y0], [x1, y1]) = (edge[0], edge[1]);
    ((y0 > y) != (y1 > y)).then(|| x0 + (y - y0) * (x1 - x0) / (y1 - y0))
}

/// Positive for a ring that runs anticlockwise.
fn signed_area(corners: &[[f64; 2]]) -> f64 {
    let base = corners[0][0];
    corners
        .windows(2)
        .map(|edge| (edge[0][0] + edge[1][0] - 2.0 * base) * (edge[1][1] - edge[0][1]))
        .sum::<f64>()
        / 2.0
}
