"""The controllers that `mpc` is compared with."""
