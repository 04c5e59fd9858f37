"""FDM-CMA, LDA and OMP."""
