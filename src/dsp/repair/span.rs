//! The samples that are being repaired: the present frame, and one hop before it.

use educe::Educe;

/// Hops in the span. The first has gone out, so only the other two may change.
pub const HOPS: usize = 3;

#[derive(Educe)]
#[educe(Clone)]
pub struct Span {
    /// The input, less its hum and what has been taken out.
    samples: Vec<f32>,
    /// What has been taken out. It is exactly zero wherever nothing was repaired.
    taken: Vec<f32>,
}

impl Span {
    pub fn new(hop: usize) -> Self {
        Self { samples: vec![0.0; HOPS * hop], taken: vec![0.0; HOPS * hop] }
    }

    pub fn hop(&self) -> usize {
        self.samples.len() / HOPS
    }

    pub fn samples(&self) -> &[f32] {
        &self.samples
    }

    pub fn taken(&self) -> &[f32] {
        &self.taken
    }

    /// Moves on by as many samples as `input` has. `hum` ends where they end.
    pub fn push(&mut self, input: &[f32], hum: Option<&[f32]>) {
        let kept = self.samples.len() - input.len();
        self.samples.copy_within(input.len().., 0);
        self.taken.copy_within(input.len().., 0);
        self.samples[kept..].copy_from_slice(input);
        self.taken[kept..].fill(0.0);
        let hum = hum.unwrap_or_default().iter().rev();
        self.samples[kept..].iter_mut().rev().zip(hum).for_each(|(sample, hum)| *sample -= hum);
    }

    /// Starts anew from a frame.
    pub fn restart(&mut self, frame: &[f32], hum: Option<&[f32]>) {
        self.samples.fill(0.0);
        self.taken.fill(0.0);
        self.push(frame, hum);
    }

    /// Becomes one sample in each `stride` of `whole`.
    pub fn thin_from(&mut self, whole: &Self, stride: usize) {
        for (own, all) in [(&mut self.samples, &whole.samples), (&mut self.taken, &whole.taken)] {
            own.iter_mut().zip(all.iter().step_by(stride)).for_each(|(own, x)| *own = *x);
        }
    }

    pub fn take(&mut self, at: usize, amount: f32) {
        self.samples[at] -= amount;
        self.taken[at] += amount;
    }
}
