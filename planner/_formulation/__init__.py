"""Between the heat system and the solver: write a window as a program, and read it back."""
