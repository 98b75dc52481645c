//! Cooperating hosts: the server, and the joins that a mediator has them carry out.

pub mod bed;
mod failures;
mod joins;
mod messages;
mod sparql;
