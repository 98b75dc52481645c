//! What reasoning changes in a logical plan. All else that it adds is inside the relations of single triple patterns.

mod existentials;
mod unfolding;

pub use existentials::{Rewritten, with_existentials};
pub use unfolding::{Unfolding, with_unfoldings};
