//! Cooperating hosts: the server, and the joins that a mediator has them carry out.

mod bed;
mod command;
mod failures;
mod joins;
mod messages;
mod sparql;
