"""A function with its derived rules, as an operation of PyTorch's autograd."""

import torch

from ..traced.arguments import _operands
from ..traced.closures import _listed, _separated, _slopes
from ..traced.faults import _no_derivative, _no_second_derivative
from .dynamo import _is_exported
from .primitives import _constant, _copy, _full
from .tracing import _anywhere, _is_traced, _layers, _poison, _replayed, _untraceable

_BEFORE_2_7 = torch.__version__ < "2.7"


def _operation(value, vjp, jvp, names, args, active, kinds=()):
    """Apply the function whose modes these are. `active` has the positions of the arguments with derivatives."""
    if not torch.compiler.is_dynamo_compiling():
        return _applied(value, vjp, jvp, names, args, active, kinds)
    if _is_exported():
        return value(*args)
    return torch.compiler.disable(_applied)(value, vjp, jvp, names, args, active, kinds)


def _applied(value, vjp, jvp, names, args, active, kinds):
    value, vjp, jvp, names, args, active = _operands((value, vjp, jvp), names, args, active, kinds)
    keeps = torch.is_grad_enabled() and any(x.requires_grad for i in active for x in _layers(args[i]))
    call = _Call(vjp if keeps else lambda *args: (value(*args), None), vjp, jvp, names, active)
    # Before PyTorch 2.7, the backward pass of a vmap fails at a cotangent that is None.
    call.needs_zeros = keeps and _BEFORE_2_7 and any(_layers(x)[0].ndim > x.ndim for x in args)
    outputs = _Operation.apply(call, *args)
    return outputs[: call.count] if call.is_tuple else outputs[0]


class _Call:
    """One application of a function: its rules, and what the forward pass has learnt."""

    def __init__(self, forward, vjp, jvp, names, active):
        self.forward, self.vjp, self.jvp, self.names, self.active = forward, vjp, jvp, names, active
        self.count, self.is_tuple, self.rebuild, self.needs_zeros = 0, False, None, False

    def refuse_constants(self, wanted):
        for index, name in enumerate(self.names):
            if wanted[index] and index not in self.active:
                raise _no_derivative(name)

    def pulled_back(self, pullback, cotangents):
        return pullback(tuple(cotangents) if self.is_tuple else cotangents[0])

    def gradients(self, *tensors):
        """From the arguments and the cotangents alone."""
        return self.pulled_back(self.vjp(*tensors[: len(self.names)])[1], tensors[len(self.names) :])

    def tangents(self, *tensors):
        """From the arguments and their tangents."""
        return _slopes(*self.jvp(tensors[: len(self.names)], tensors[len(self.names) :]))


class _Operation(torch.autograd.Function):
    """The values come first among the outputs. The rest is what the pullback keeps, such as factorizations."""

    generate_vmap_rule = True

    @staticmethod
    def forward(call, *args):
        value, pullback = _replayed(call.forward, *args)
        kept, call.rebuild = _separated(pullback)
        call.count, call.is_tuple = len(_listed(value)), isinstance(value, tuple)
        # With copies of the values, a caller may change them in place.
        return (*map(_copy, _listed(value)), *map(_constant, kept))

    @staticmethod
    def setup_context(ctx, inputs, output):
        ctx.call, *args = inputs
        ctx.shapes = [value.shape for value in output[: ctx.call.count]]
        ctx.set_materialize_grads(ctx.call.needs_zeros and any(ctx.needs_input_grad))
        ctx.save_for_backward(*args, *output[ctx.call.count :])
        ctx.save_for_forward(*args, *output[ctx.call.count :])

    @staticmethod
    def backward(ctx, *cotangents):
        call, saved = ctx.call, ctx.saved_tensors
        call.refuse_constants(ctx.needs_input_grad[1:])
        args, kept = saved[: len(call.names)], list(map(_constant, saved[len(call.names) :]))
        like = args[call.active[0]]
        cotangents = [_full(shape, 0, like) if c is None else c for shape, c in zip(ctx.shapes, cotangents)]

        def from_kept(*tensors):
            start = len(args) + call.count
            pullback = call.rebuild(tensors[start:]) or call.vjp(*tensors[: len(args)])[1]
            return call.pulled_back(pullback, tensors[len(args) : start])

        gradients = _Derivative.apply(from_kept, call.gradients, len(args) + call.count, *args, *cotangents, *kept)
        return None, *map(dict(zip(call.active, gradients)).get, range(len(args)))

    @staticmethod
    def jvp(ctx, _, *tangents):
        call, saved = ctx.call, ctx.saved_tensors
        call.refuse_constants([t is not None and x.is_floating_point() for t, x in zip(tangents, saved)])
        tensors = [*saved[: len(tangents)], *_filled([(tangents[i], saved[i]) for i in call.active])]
        slopes = _Derivative.apply(call.tangents, call.tangents, len(tensors), *tensors)
        kept = saved[len(tangents) :]
        return *slopes, *(torch.zeros_like(x) if x.is_floating_point() or x.is_complex() else None for x in kept)


def _filled(pairs):
    return [torch.zeros_like(like) if t is None else t for t, like in pairs]


class _Derivative(torch.autograd.Function):
    """A derived rule. `fast` may read saved results after the first `count` tensors; `plain` recomputes them.

    Only `plain` is differentiated, so that no saved result passes for a constant.
    """

    generate_vmap_rule = True

    @staticmethod
    def forward(fast, plain, count, *tensors):
        return _unshared(fast(*tensors), tensors)

    @staticmethod
    def setup_context(ctx, inputs, output):
        _, ctx.plain, ctx.count, *tensors = inputs
        ctx.save_for_backward(*tensors[: ctx.count])
        ctx.save_for_forward(*tensors[: ctx.count])

    @staticmethod
    def backward(ctx, *cotangents):
        wanted = [i for i in range(ctx.count) if ctx.needs_input_grad[3 + i]]
        found = dict(zip(wanted, _linearized(ctx.plain, ctx.saved_tensors, wanted)[1](cotangents)))
        return None, None, None, *map(found.get, range(len(ctx.needs_input_grad) - 3))

    @staticmethod
    def jvp(ctx, _fast, _plain, _count, *tangents):
        plain, count = ctx.plain, ctx.count
        moving = [i for i, x in enumerate(ctx.saved_tensors) if x.is_floating_point()]

        def slopes(*tensors):
            # Forward mode cannot be nested here, so the pullback is transposed instead.
            values, pullback = _linearized(plain, tensors[:count], moving)
            return torch.func.vjp(pullback, tuple(map(torch.zeros_like, values)))[1](tensors[count:])[0]

        tensors = [*ctx.saved_tensors, *_filled((tangents[i], ctx.saved_tensors[i]) for i in moving)]
        return _Derivative.apply(slopes, slopes, len(tensors), *tensors)


def _unshared(results, tensors):
    """Copy any result that is an input or another result."""
    seen = [*tensors, *results]
    return tuple(_copy(x) if x._is_view() or sum(x is y for y in seen) > 1 else x for x in results)


def _linearized(function, tensors, wanted):
    """A function's values, and their pullback to the tensors at some positions."""

    def partial(*chosen):
        replaced = dict(zip(wanted, chosen))
        return function(*(replaced.get(i, x) for i, x in enumerate(tensors)))

    return torch.func.vjp(partial, *(tensors[i] for i in wanted))


def _with_rule(value, x, slope, pullback):
    """`value`, as a function of x with the derivative `slope(x, dx)`, whose transpose is `pullback(x, cotangent)`."""
    return _Ruled.apply(_constant(value), x, slope, pullback)


class _Ruled(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(value, x, slope, pullback):
        return value + _poison(x).sum() if _is_traced() else _copy(value)

    @staticmethod
    def setup_context(ctx, inputs, output):
        _, x, ctx.slope, ctx.pullback = inputs
        ctx.save_for_backward(x)
        ctx.save_for_forward(x)

    @staticmethod
    def backward(ctx, cotangent):
        return None, ctx.pullback(*ctx.saved_tensors, cotangent), None, None

    @staticmethod
    def jvp(ctx, _value, dx, _slope, _pullback):
        def slopes(x, dx, slope=ctx.slope):
            return (slope(x, dx),)

        return _Derivative.apply(slopes, slopes, 2, *ctx.saved_tensors, dx)[0]


def _opaque(x, subject):
    """x, which must not be differentiated."""
    return _Opaque.apply(x, subject)


class _Opaque(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(x, subject):
        return x + _poison(x) if _is_traced() else _copy(x)

    @staticmethod
    def setup_context(ctx, inputs, output):
        ctx.subject = inputs[1]

    @staticmethod
    def backward(ctx, *_):
        raise _no_second_derivative(ctx.subject)

    jvp = backward


def _callback(function, args, batch, shapes):
    """`function(traced, *arrays)` on the host. It gets arrays of one batch shape, to which vmap may add."""
    if _anywhere(args[0].isnan()) is None:
        raise _untraceable("a `via` callable or a Schur form")
    return _Callback.apply(function, False, *args)


class _Callback(torch.autograd.Function):
    @staticmethod
    def forward(function, traced, *args):
        results = function(traced, *(x.numpy(force=True) for x in args))
        return tuple(torch.from_numpy(result).to(args[0].device) for result in results)

    @staticmethod
    def setup_context(ctx, inputs, output):
        pass

    @staticmethod
    def backward(ctx, *_):
        raise _no_second_derivative("a function that runs on the host")

    jvp = backward

    @staticmethod
    def vmap(info, in_dims, function, traced, *args):
        pairs = zip(args, in_dims[2:])
        args = [x.expand(info.batch_size, *x.shape) if axis is None else x.movedim(axis, 0) for x, axis in pairs]
        return _Callback.apply(function, True, *args), 0
