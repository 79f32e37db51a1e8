//! The frames that have been analysed and wait to be rendered.

use crate::dsp::common::copy_first;

pub struct Ring<T> {
    /// From the oldest to the newest, which is at `depth`. Those after it are spare.
    slots: Vec<T>,
    depth: usize,
}

impl<T: Clone> Ring<T> {
    /// It starts 0 deep.
    pub fn new(start: &T, most_depth: usize) -> Self {
        Self { slots: vec![start.clone(); most_depth + 1], depth: 0 }
    }

    /// A frame is the oldest `depth` hops after it was the newest. All become copies of the newest.
    pub fn set_depth(&mut self, depth: usize) {
        self.slots.swap(0, self.depth);
        self.depth = depth;
        copy_first(self.all());
    }

    /// Makes room for a frame. It begins as the last one, since silence keeps an earlier estimate.
    pub fn advance(&mut self) {
        self.all().rotate_left(1);
        if let [.., last, next] = self.all() {
            next.clone_from(last);
        }
    }

    pub fn newest(&mut self) -> &mut T {
        &mut self.slots[self.depth]
    }

    /// With those after it.
    pub fn oldest(&mut self) -> (&mut T, &[T]) {
        let (oldest, later) = self.all().split_at_mut(1);
        (&mut oldest[0], later)
    }

    pub fn all(&mut self) -> &mut [T] {
        &mut self.slots[..=self.depth]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_goes_on_from_the_last_and_comes_out_as_late_as_the_ring_is_deep() {
        let mut ring = Ring::new(&0, 2);
        for (depth, expected) in [(0, [1, 2, 3, 4]), (2, [4, 4, 5, 6]), (0, [9, 10, 11, 12])] {
            ring.set_depth(depth);
            let rendered = [(); 4].map(|()| {
                ring.advance();
                *ring.newest() += 1;
                *ring.oldest().0
            });
            assert_eq!(rendered, expected);
        }
    }
}
