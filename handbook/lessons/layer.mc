def layer(W: matrix[m, n], x: vector[n]):
    h = tanh(W @ x)
    return h
