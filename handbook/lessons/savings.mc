def balance(deposits: vector[T], r: const[positive]):
    b = 0
    for a in deposits:
        b = r * b + a
    return b
