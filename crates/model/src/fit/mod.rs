//! Numerical fitting: least squares, Levenberg-Marquardt and the networks.

pub mod least_squares;
pub mod network;
pub mod normal;

#[cfg(test)]
mod tests;
