"""Threads for the C kernels. Modules load the same library, and so share one pool."""

import ctypes
import functools

from .cache import _built

_POOL_SOURCE = r"""
#define _GNU_SOURCE
#include <stdint.h>

typedef void work_function(void *context, int64_t piece);

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)

static int ran_together(int threads, int64_t pieces, work_function *work, void *context) { return 0; }
#else
#define EXPORTED __attribute__((visibility("default")))

#include <fenv.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <time.h>

enum { MOST_THREADS = 64, SPIN_NANOSECONDS = 100000, STACK_BYTES = 8 << 20 };

/* Each piece of each job has a ticket, and no ticket is used twice. So a worker that is late cannot claim a piece of a
   job that is over, and a job lasts as long as a claimed piece is not counted as done. Share 0 is the caller's. */
struct __attribute__((aligned(128))) share {
    _Atomic int64_t next, end;
    atomic_int asleep;
    pthread_mutex_t lock;
    pthread_cond_t alarm;
};

static struct {
    atomic_int busy, threads;
    int workers, refused;
    work_function *work;
    void *context;
    int64_t first_ticket;
    fenv_t mode;
    _Alignas(128) _Atomic int64_t done; /* over all jobs */
    struct share shares[MOST_THREADS];
} pool;

static int64_t nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * (int64_t)1000000000 + now.tv_nsec;
}

/* Whether the counter left `seen` within the time for spinning. */
static int moves_soon(_Atomic int64_t *counter, int64_t seen) {
    for (int64_t start = nanoseconds(); nanoseconds() - start < SPIN_NANOSECONDS;)
        for (int i = 0; i < 32; i++) {
            if (*counter != seen) return 1;
#if defined(__x86_64__)
            __builtin_ia32_pause();
#elif defined(__aarch64__)
            __asm__ volatile("yield");
#endif
        }
    return 0;
}

/* Run what is left of thread `me`'s own share, and then of the others. */
static void drain(int me) {
    int64_t count = 0;
    for (int i = 0, threads = pool.threads; i < threads; i++) {
        struct share *share = &pool.shares[(me + i) % threads];
        /* Read after `end`, `pool.threads` is that of the ticket's job. */
        for (int64_t ticket; ticket = share->next, ticket < share->end && me < pool.threads;)
            if (atomic_compare_exchange_weak(&share->next, &ticket, ticket + 1)) {
                if (count++ == 0 && me) fesetenv(&pool.mode);
                pool.work(pool.context, ticket - pool.first_ticket);
            }
    }
    if (count) pool.done += count;
}

static void *serve(void *own) {
    struct share *share = own;
    for (;;) {
        int64_t seen = share->end;
        drain(share - pool.shares);
        if (moves_soon(&share->end, seen)) continue;
        pthread_mutex_lock(&share->lock);
        share->asleep = 1;
        while (share->end == seen) pthread_cond_wait(&share->alarm, &share->lock);
        share->asleep = 0;
        pthread_mutex_unlock(&share->lock);
    }
    return 0;
}

static void wake(struct share *share) {
    if (!share->asleep) return;
    pthread_mutex_lock(&share->lock); /* Once it is free, the worker either waits or has seen the job. */
    pthread_mutex_unlock(&share->lock);
    pthread_cond_signal(&share->alarm);
}

static int started(struct share *share) {
    pthread_attr_t attributes;
    if (pthread_mutex_init(&share->lock, 0) || pthread_cond_init(&share->alarm, 0) || pthread_attr_init(&attributes))
        return 0;
    /* Signals are for Python's threads, but for those by which a thread learns of its own fault. */
    sigset_t blocked, before;
    sigfillset(&blocked);
    int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL};
    for (int i = 0; i < 4; i++) sigdelset(&blocked, faults[i]);
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    pthread_t thread;
    int failed = pthread_attr_setstacksize(&attributes, STACK_BYTES) ||
                 pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED) ||
                 pthread_create(&thread, &attributes, serve, share);
    pthread_sigmask(SIG_SETMASK, &before, 0);
    pthread_attr_destroy(&attributes);
    return !failed;
}

/* The child of a fork has none of the other threads. */
static void forget_workers(void) { memset(&pool, 0, sizeof pool); }

static __attribute__((constructor)) void watch_forks(void) { pool.refused = pthread_atfork(0, 0, forget_workers); }

static int ran_together(int threads, int64_t pieces, work_function *work, void *context) {
    if (threads > MOST_THREADS) threads = MOST_THREADS;
    if (threads > pieces) threads = pieces;
    if (threads < 2 || atomic_exchange(&pool.busy, 1)) return 0;
    while (pool.workers < threads - 1 && !pool.refused)
        if (started(&pool.shares[pool.workers + 1])) pool.workers++;
        else pool.refused = 1;
    if (threads > pool.workers + 1) threads = pool.workers + 1;

    int64_t ticket = pool.first_ticket = pool.done;
    pool.work = work;
    pool.context = context;
    pool.threads = threads;
    fegetenv(&pool.mode);
    for (int i = 0; i < threads; i++) {
        pool.shares[i].next = ticket;
        pool.shares[i].end = ticket += pieces / threads + (i < pieces % threads);
    }
    for (int i = 1; i < threads; i++) wake(&pool.shares[i]);
    drain(0);
    /* A worker that takes long may be waiting for this core. */
    for (int64_t done; (done = pool.done) != ticket;)
        if (!moves_soon(&pool.done, done)) sched_yield();
    pool.busy = 0;
    return 1;
}
#endif

EXPORTED void share_out(int threads, int64_t pieces, work_function *work, void *context) {
    if (!ran_together(threads, pieces, work, context))
        for (int64_t piece = 0; piece < pieces; piece++) work(context, piece);
}
"""


@functools.cache
def _pool():
    """The address of `share_out`, which runs each piece once, on up to `threads` threads, the caller's included."""
    return ctypes.cast(_built(_POOL_SOURCE, ()).share_out, ctypes.c_void_p).value
