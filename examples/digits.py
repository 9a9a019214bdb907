"""Classifies handwritten digits by a table of votes, which each pixel indexes with its grey level.

Data: Alpaydin and Kaynak, Optical Recognition of Handwritten Digits, as shipped with scikit-learn.
"""

import numpy as np
from pictures import HERE, OUTPUT, panels, save
from scipy.optimize import minimize
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import OneHotEncoder

import matcalc

LEVELS = 5


def main(images=1400, output=OUTPUT):
    model = matcalc.compile(HERE / "digits.mc", modes="value, grad")
    pixels, digits = load_digits(return_X_y=True)
    levels = pixels.astype(int) * LEVELS // 17
    train, test, labels, answers = train_test_split(levels, digits, train_size=images, stratify=digits, random_state=0)
    shape, history = (train.shape[1], LEVELS, 10), []

    def objective(w):
        value, (gradient,) = model.loss_value_and_grad(w.reshape(shape), train, labels)
        return value, gradient.ravel()

    def report(intermediate_result):
        W = intermediate_result.x.reshape(shape)
        history.append(np.mean(model.scores(W, test).argmax(axis=1) == answers))
        if len(history) % 20 == 1:
            loss = intermediate_result.fun
            print(f"  step {len(history):3}   loss {loss:10.4f}   right {history[-1]:.1%}", flush=True)

    print(f"{len(train):,} images to learn from, and {len(test):,} held out")
    options = {"ftol": 1e-14, "gtol": 1e-7}
    W = minimize(objective, np.zeros(np.prod(shape)), jac=True, method="L-BFGS-B", callback=report, options=options).x
    W = W.reshape(shape)

    # The same model is a logistic regression on one column for each pair of a pixel and a level.
    columns = OneHotEncoder(categories=[range(LEVELS)] * shape[0]).fit_transform(train)
    peer = LogisticRegression(fit_intercept=False, solver="newton-cg", tol=1e-10).fit(columns, labels)
    gap = np.abs(W - peer.coef_.T.reshape(shape)).max()
    print(f"{history[-1]:.1%} of the held-out images are right. The votes differ from scikit-learn's by {gap:.1e}.")

    figure, (left, right) = panels(2)
    left.plot(history)
    left.set(title="Held-out images that are right", xlabel="step")
    ink = np.pad((W[:, -1] - W[:, 0]).T.reshape(2, 5, 8, 8), [(0, 0), (0, 0), (1, 1), (1, 1)], constant_values=np.nan)
    right.imshow(np.block([list(row) for row in ink]), cmap="RdBu_r", vmin=-1.5, vmax=1.5)
    right.set(title="Where ink votes for 0 to 9 (red) or against", xticks=[], yticks=[])
    save(figure, output / "digits.png")
    return history, gap


if __name__ == "__main__":
    main()
