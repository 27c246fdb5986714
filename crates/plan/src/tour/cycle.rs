//! A closed tour that can be changed by exchanging two edges at a time, with undo.

#[derive(Clone)]
pub(super) struct Cycle {
    pub order: Vec<usize>,
    /// The index of each point in `order`.
    pub place: Vec<usize>,
    /// The start and length of each section that was reversed since the last call of `keep`.
    reversed: Vec<(usize, usize)>,
    /// The effort spent so far, counted in moves of points. Unlike elapsed time, this measure is
    /// the same on every computer.
    pub work: u64,
}

impl Cycle {
    pub(super) fn new(order: Vec<usize>) -> Self {
        let mut place = vec![0; order.len()];
        order.iter().enumerate().for_each(|(index, &point)| place[point] = index);
        Self { order, place, reversed: Vec::new(), work: 0 }
    }

    pub(super) fn next(&self, point: usize, forward: bool) -> usize {
        let (place, last) = (self.place[point], self.order.len() - 1);
        self.order[match forward {
            true if place == last => 0,
            true => place + 1,
            false => place.checked_sub(1).unwrap_or(last),
        }]
    }

    /// Returns whether `point` lies on the path from `from` to `to`, including both ends.
    pub(super) fn is_between(&self, from: usize, point: usize, to: usize, forward: bool) -> bool {
        let [from, point, to] = if forward { [from, point, to] } else { [to, point, from] }
            .map(|point| self.place[point]);
        if from <= to { from <= point && point <= to } else { from <= point || point <= to }
    }

    /// Replaces the edges a–b and c–d with a–c and b–d. The two old edges must have the same
    /// direction in the tour.
    pub(super) fn exchange_edges(&mut self, a: usize, b: usize, c: usize, d: usize) {
        let count = self.order.len();
        let (from, to) = if self.next(a, true) == b { (b, c) } else { (a, d) };
        let (start, length) =
            (self.place[from], (self.place[to] + count - self.place[from]) % count + 1);
        // Reversing the rest of the cycle gives the same tour, so the shorter part is reversed.
        let stretch = if 2 * length > count {
            ((start + length) % count, count - length)
        } else {
            (start, length)
        };
        self.reverse(stretch);
        self.reversed.push(stretch);
    }

    pub(super) fn commit(&mut self) {
        self.reversed.clear();
    }

    pub(super) fn undo(&mut self) {
        while let Some(stretch) = self.reversed.pop() {
            self.reverse(stretch);
        }
    }

    fn reverse(&mut self, (start, length): (usize, usize)) {
        let count = self.order.len();
        let wrap = |index: usize| if index >= count { index - count } else { index };
        for step in 0..length / 2 {
            let (left, right) = (wrap(start + step), wrap(start + length - 1 - step));
            self.order.swap(left, right);
            (self.place[self.order[left]], self.place[self.order[right]]) = (left, right);
        }
        self.work += length as u64 / 2;
    }
}
