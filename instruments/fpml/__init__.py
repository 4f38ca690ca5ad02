"""Read FpML 5 and the exchange's clearing report as rows of Kopeck's own tables."""
