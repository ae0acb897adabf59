"""Roads, travellers and policies: frozen, validated once, and unaware of files and solvers."""
