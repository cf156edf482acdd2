"""From images to a dictionary: training sets, atoms, examples, gradients and the optimiser."""
