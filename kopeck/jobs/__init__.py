"""The public functions, one module a job. Import them from `kopeck`."""
