//! The normal equations of a weighted least-squares problem.

use nalgebra::{DMatrix, DVector};

#[derive(Clone, Debug)]
pub struct Normal {
    size: usize,
    /// XᵀWX; only the lower triangle is filled.
    matrix: Vec<f64>,
    vector: Vec<f64>,
}

impl Normal {
    pub fn new(size: usize) -> Self {
        Self { size, matrix: vec![0.0; size * size], vector: vec![0.0; size] }
    }

    #[inline]
    pub fn add(&mut self, terms: &[f64], target: f64, weight: f64) {
        for (row, (&term, sums)) in terms.iter().zip(self.matrix.chunks_exact_mut(self.size)).enumerate() {
            if term != 0.0 {
                let weighted = term * weight;
                self.vector[row] += weighted * target;
                sums[..=row].iter_mut().zip(terms).for_each(|(sum, other)| *sum += weighted * other);
            }
        }
    }

    /// Pulls one unknown towards `target`.
    pub fn add_prior(&mut self, index: usize, target: f64, weight: f64) {
        self.matrix[index * (self.size + 1)] += weight;
        self.vector[index] += weight * target;
    }

    pub fn diagonal(&self, index: usize) -> f64 {
        self.matrix[index * (self.size + 1)]
    }

    fn full(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.size, self.size, |row, column| self.matrix[row.max(column) * self.size + row.min(column)])
    }

    /// `None` if the data does not determine every unknown.
    pub fn solve(&self) -> Option<Vec<f64>> {
        let solution = self.full().cholesky()?.solve(&DVector::from_column_slice(&self.vector));
        solution.iter().all(|value| value.is_finite()).then(|| solution.as_slice().to_vec())
    }

    /// (XᵀWX)⁻¹, or `None` if some combination of the terms is all but zero.
    pub(super) fn inverse(&self) -> Option<DMatrix<f64>> {
        let inverse = self.full().cholesky()?.inverse();
        (0..self.size).all(|index| inverse[(index, index)] * self.diagonal(index) < 1e9).then_some(inverse)
    }
}
