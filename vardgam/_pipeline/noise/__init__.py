"""Models of the noise that are fitted around that of the mean: AR(1), and a variance model."""
