"""The uncertainty set from a history: variances, accuracies, the width and the budgets."""
