"""Mathematics: share matrices, optimisers, exact rates and bounds."""
