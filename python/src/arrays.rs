//! Arrays, to and from NumPy.

use caw_gpu::Array;
use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::{exceptions::PyMemoryError, prelude::*};

use crate::errors::exception;

pub type Floats<'py> = Bound<'py, PyArrayDyn<f32>>;

/// A copy, which the task can read while Python goes on.
pub fn from_python(name: &str, given: &Bound<'_, PyAny>) -> PyResult<Array> {
    let floats = given.py().import("caw_gpu._arrays")?.call_method1("as_floats", (name, given))?;
    let floats: PyReadonlyArrayDyn<'_, f32> = floats.extract()?;
    let mut values = Vec::new();
    let too_large = |_| {
        PyMemoryError::new_err(format!("there is no memory for a copy of {name}; give it as a .npy file"))
    };
    values.try_reserve_exact(floats.len()).map_err(too_large)?;
    match floats.as_array().as_slice() {
        Some(in_order) => values.extend_from_slice(in_order),
        None => values.extend(floats.as_array().iter()),
    }
    Array::new(floats.shape(), values).map_err(exception)
}

/// What rounding took from each value, if that may matter.
pub fn remainders(given: &Bound<'_, PyAny>) -> PyResult<Option<Array>> {
    let remainders = given.py().import("caw_gpu._arrays")?.call_method1("remainders", (given,))?;
    (!remainders.is_none()).then(|| from_python("frames", &remainders)).transpose()
}

/// NumPy takes over the values.
pub fn to_python(py: Python<'_>, array: Array) -> PyResult<Floats<'_>> {
    let shape = array.shape().to_vec();
    PyArray1::from_vec(py, array.into_values()).reshape(shape)
}
