/* A call from Python, and its loops that the cores share. */

#define EXPORTED __attribute__((visibility("default")))

/* Python fills this once for each set of shapes. `numbers` has the sizes, and then each array's stride between items. */
typedef struct {
    idx tuple_offset, data_offset, threads;
    void (*share_out)(int threads, idx pieces, void (*work)(void *, idx), void *context);
    void (*gemm)(const char *, const char *, const int *, const int *, const int *, const void *, const void *,
                 const int *, const void *, const int *, const void *, void *, const int *);
    idx items, numbers[];
} call_facts;

/* The entries of a NumPy array in a Python tuple. */
INLINE void *data_of(const call_facts *call, const char *tuple, int at) {
    return *(void **)(((char *const *)(tuple + call->tuple_offset))[at] + call->data_offset);
}

#define IS_ALIGNED(p, type) ((__UINTPTR_TYPE__)(p) % sizeof(type) == 0)

#define SIZE(name, at) (SIZE_##name ? SIZE_##name : call->numbers[at])

/* Whether a matrix lies in memory by columns. */
#define BY_COLUMNS(at) (COLUMN_MAJOR >> (at) & 1)

/* C = A B, with a factor stored as its transpose if it is `turned`. Fortran sees each matrix transposed. */
static int by_gemm(const call_facts *call, int m, int n, int k, int a_turned, int b_turned,
                   const scalar *A, const scalar *B, scalar *C) {
    const scalar one = 1, zero = 0;
    const int lda = a_turned ? m : k, ldb = b_turned ? k : n;
    call->gemm(b_turned ? "T" : "N", a_turned ? "T" : "N", &n, &m, &k, &one, B, &ldb, A, &lda, &zero, C, &n);
    return 0;
}
#define blas_product(...) by_gemm(call, __VA_ARGS__)

/* A loop is cut into pieces by its sizes alone, so that the number of threads changes no result. */
typedef struct {
    idx rows, granule, pieces;
} cuts_made;

/* `work` is in cycles. Each piece has totals of its own, with `held` entries in all, so they must be worth more. */
INLINE cuts_made cut_up(idx rows, double work, double held, int is_along) {
    idx pieces = 1;
    while (pieces < 32 && 2 * pieces * (65536 + 64 * pieces * pieces * held) <= work) pieces *= 2;
    const idx granule = rows >= 16 * pieces ? 16 : is_along ? 1 : LANES;
    return (cuts_made){rows, granule, least(pieces, (rows + granule - 1) / granule)};
}

#define cut_items(count, work) cut_up(count, (double)(count) * (work), 0, 0)

/* A loop over sizes that are all known, and so small, is one piece, and becomes part of its caller. */
#define IS_ONE_PIECE(known) (ITEMS || !TUNED || (known))

#define cut_rows(known, rows, ...) (IS_ONE_PIECE(known) ? (cuts_made){rows, 1, 1} : cut_up(rows, __VA_ARGS__))

/* The room for a piece's total, which shares no line of the cache with the next. */
#define PADDED(count) (ITEMS || !TUNED ? (count) : ((count) + 31) / 16 * 16)

typedef int pass_function(const call_facts *call, void *const *given, idx start, idx stop, idx piece);
#define PASS_FUNCTION pass_function *

typedef struct {
    const call_facts *call;
    PASS_FUNCTION function;
    void *const *given;
    cuts_made cuts;
    int doubt;
} pass_facts;

static void run_piece(void *context, idx piece) {
    pass_facts *pass = context;
    const cuts_made cuts = pass->cuts;
    const idx granules = (cuts.rows + cuts.granule - 1) / cuts.granule;
    const idx start = granules * piece / cuts.pieces * cuts.granule;
    const idx stop = least(cuts.rows, granules * (piece + 1) / cuts.pieces * cuts.granule);
    if (pass->function(pass->call, pass->given, start, stop, piece)) __atomic_store_n(&pass->doubt, 1, __ATOMIC_RELAXED);
}

static int run_pieces(const call_facts *call, PASS_FUNCTION function, void *const *given, cuts_made cuts) {
    pass_facts pass = {call, function, given, cuts, 0};
    if (call->share_out && cuts.pieces > 1) call->share_out((int)call->threads, cuts.pieces, run_piece, &pass);
    else each(piece, 0, cuts.pieces) run_piece(&pass, piece);
    return pass.doubt;
}

#define run_pass(known, function, cuts, ...) \
    if (IS_ONE_PIECE(known) ? function(call, (void *const[]){__VA_ARGS__}, 0, (cuts).rows, 0) \
                            : run_pieces(call, function, (void *const[]){__VA_ARGS__}, cuts)) return DOUBT

/* Joins the pieces' totals in pairs. The last round writes the result. */
#define join_pieces(cuts, parts, count, total, joined) \
    for (idx gap_ = 1, room_ = PADDED(count); gap_ == 1 || gap_ < (cuts).pieces; gap_ *= 2) \
        for (idx piece_ = 0; piece_ < (cuts).pieces; piece_ += 2 * gap_) { \
            __auto_type first_ = (parts) + piece_ * room_; \
            if (piece_ + gap_ >= (cuts).pieces) { \
                if (!piece_) each(at_, 0, count) (total)[at_] = first_[at_]; \
                continue; \
            } \
            __auto_type into_ = 2 * gap_ < (cuts).pieces ? first_ : (total); \
            IN_VECTORS each(at_, 0, count) into_[at_] = joined(first_[at_], first_[gap_ * room_ + at_]); \
        }
