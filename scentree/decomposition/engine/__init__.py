"""What the methods of cutting planes share. It takes arrays, and knows nothing of lattices."""
