//! A host's buses, and the memory that it passes for them.

use std::ptr::null_mut;

/// Channels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub input: usize,
    pub sidechain: usize,
    pub output: usize,
}

impl Layout {
    pub fn all() -> impl Iterator<Item = Self> {
        let tracks = [(2, 2), (1, 1), (1, 2)].into_iter();
        tracks.flat_map(|(input, output)| [1, 2].map(|sidechain| Self { input, sidechain, output }))
    }
}

/// Which memory the outputs are written to.
#[derive(Clone, Copy, Debug)]
pub enum Wiring {
    Apart,
    /// Output n is input n, counting on through the sidechain.
    InPlace,
    /// The same, counting back from the last input.
    Reversed,
}

impl Wiring {
    pub const ALL: [Self; 3] = [Self::Apart, Self::InPlace, Self::Reversed];
}

/// One block.
pub struct Buffers {
    /// The input's channels, the sidechain's, and then spare ones.
    memory: Vec<Vec<f32>>,
    /// Indices into that for the input, the sidechain and the output.
    buses: [Vec<usize>; 3],
}

impl Buffers {
    /// With no sidechain channels there is no such bus. An empty channel is passed as null.
    pub fn new<T: AsRef<[f32]>>(
        input: &[T],
        sidechain: &[T],
        outputs: usize,
        wiring: Wiring,
    ) -> Self {
        let mut memory =
            Vec::from_iter(input.iter().chain(sidechain).map(|one| one.as_ref().to_vec()));
        let count = memory.len();
        memory.resize(count + outputs, vec![0.5; memory[0].len()]);
        let output = match wiring {
            Wiring::Apart => (count..count + outputs).collect(),
            Wiring::InPlace => (0..outputs).collect(),
            Wiring::Reversed => (0..count.max(outputs)).rev().take(outputs).collect(),
        };
        Self { memory, buses: [(0..input.len()).collect(), (input.len()..count).collect(), output] }
    }

    pub fn samples(&self) -> usize {
        self.memory[0].len()
    }

    /// The channels of the input, the sidechain and the output.
    pub fn pointers(&mut self) -> [Vec<*mut f32>; 3] {
        let samples = self.samples();
        let start =
            |one: &mut Vec<f32>| if one.len() < samples { null_mut() } else { one.as_mut_ptr() };
        let starts = Vec::from_iter(self.memory.iter_mut().map(start));
        self.buses.each_ref().map(|bus| bus.iter().map(|&index| starts[index]).collect())
    }

    pub fn output(self) -> Vec<Vec<f32>> {
        self.buses[2].iter().map(|&index| self.memory[index].clone()).collect()
    }
}
