//! The choices that a fit leaves to its user.

use pvtherm_model::fit::network::Trainer;

#[derive(Clone, Copy)]
pub struct Options {
    pub seed: u64,
    /// For the wind-free network; the other always uses Levenberg-Marquardt.
    pub surface_trainer: Trainer,
    pub with_networks: bool,
}
