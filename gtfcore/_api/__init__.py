"""One public function a file: read the input, call a solver, make the result."""
