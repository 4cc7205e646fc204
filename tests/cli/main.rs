//! Tests of the program as its users run it. They form one binary, which links once.

mod automata;
mod bad_input;
mod bad_requests;
mod bench;
mod card;
mod disturbances;
mod factored;
mod files;
mod fit;
mod forecast;
mod intervals;
mod kernels;
mod memories;
mod mpi;
mod paths;
mod pictures;
mod rules;
mod run;
mod samples;
mod saved_models;
mod signals;
mod support;
mod systems;
mod trust;
mod warnings;
