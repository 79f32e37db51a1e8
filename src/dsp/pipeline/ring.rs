//! The frames that have been analysed and wait to be rendered.

pub struct Ring<T> {
    slots: Vec<T>,
    newest: usize,
}

impl<T: Clone> Ring<T> {
    /// A frame is the oldest `depth` hops after it was the newest.
    pub fn new(start: &T, depth: usize) -> Self {
        Self { slots: vec![start.clone(); depth + 1], newest: 0 }
    }

    /// Makes room for a frame. It begins as the last one, since silence keeps an earlier estimate.
    pub fn advance(&mut self) {
        let next = self.oldest_index();
        if let Ok([last, next]) = self.slots.get_disjoint_mut([self.newest, next]) {
            next.clone_from(last);
        }
        self.newest = next;
    }

    pub fn newest(&mut self) -> &mut T {
        &mut self.slots[self.newest]
    }

    pub fn oldest(&mut self) -> &mut T {
        let index = self.oldest_index();
        &mut self.slots[index]
    }

    pub fn all(&mut self) -> impl Iterator<Item = &mut T> {
        self.slots.iter_mut()
    }

    fn oldest_index(&self) -> usize {
        (self.newest + 1) % self.slots.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_goes_on_from_the_last_and_comes_out_as_late_as_the_ring_is_deep() {
        for (depth, expected) in [(0, [1, 2, 3, 4]), (2, [0, 0, 1, 2])] {
            let mut ring = Ring::new(&0, depth);
            let rendered = [(); 4].map(|()| {
                ring.advance();
                *ring.newest() += 1;
                *ring.oldest()
            });
            assert_eq!(rendered, expected);
        }
    }
}
