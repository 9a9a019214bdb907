def scores(W: tensor[p, g, k], levels: index[N, p]):
    """Each of an image's p pixels has one of g grey levels, and looks up its vote for each of k classes."""
    return sum(W[arange(p), levels], axis=1)

def loss(W: tensor[p, g, k], levels: index[N, p], labels: index[N]):
    """The cross-entropy of the scores, with a penalty on large votes."""
    Z = scores(W, levels)
    return sum(logsumexp(Z, axis=1) - Z[arange(N), labels]) + 0.5 * sum(W**2)
