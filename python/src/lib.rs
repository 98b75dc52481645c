//! The native part of the Python package. All that users see is in `sluff/`, which calls this.
//!
//! No call waits for long, and none holds the GIL while it does, so Python keeps its signals and its other threads.

mod answer;
mod arrow;
mod federation;
mod options;
mod rows;
mod rules;
mod sources;
mod terms;

use pyo3::prelude::*;
use std::process::ExitCode;

/// Terms are made on one thread and freed on another, which the system's allocator is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the `sluff` command, and gives its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    let code = py.detach(|| sluff_cli::main(arguments));
    (0..=u8::MAX).find(|status| ExitCode::from(*status) == code).unwrap_or(1)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<answer::Answer>()?;
    module.add_class::<federation::Federation>()?;
    module.add_class::<rules::Rules>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(rules::parse_facts, module)?)?;
    module.add_function(wrap_pyfunction!(rules::read_facts, module)?)?;
    module.add_function(wrap_pyfunction!(rules::representatives, module)?)?;
    module.add_function(wrap_pyfunction!(rules::schema_facts, module)?)
}
