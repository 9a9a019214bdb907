/* Loops, and memory as the lanes of a vector see it. */

/* In a build with ITEMS, each lane holds an item of a batch, and no loop is in lanes. A scatter adds in `wide`. */
#if ITEMS
typedef vec real;
typedef vec wide;
#else
typedef scalar real;
typedef double wide;
#endif

typedef idx idx_vector __attribute__((vector_size(LANES * sizeof(idx))));

/* A loop in lanes hides these two with its own. The lanes that are `on` are those from lo up to hi. */
static real lane_model_;
static const struct lanes_ { idx lo, hi; } on = {0, 1};
#define lane __typeof__(lane_model_)
#define WIDTH ((idx)(sizeof(lane_model_) / sizeof(real)))
#define BY_WIDTH(name) __builtin_choose_expr(WIDTH > 1, name##_lanes, name##_alone)
#define lane_idx __typeof__(__builtin_choose_expr(WIDTH > 1, (idx_vector){0}, (idx)0))

/* Whether lanes pay for a loop over a size. A size that the build does not know is 0. */
#define FILLS(size) ((size) % LANES == 0 || (size) >= 4 * LANES)

#define once_with(type, name) for (type name, *once_ = &name; once_; once_ = 0)

#define lanes_if(pays) once_with(__typeof__(__builtin_choose_expr(TUNED && (pays), (vec){0}, (real){0})), lane_model_)

#define with_on(...) \
    for (struct lanes_ chosen_ = __VA_ARGS__, on = chosen_; chosen_.lo < chosen_.hi; chosen_.hi = chosen_.lo)

INLINE idx least(idx a, idx b) { return a < b ? a : b; }

#define each(i, start, stop) for (idx i = (start); i < (stop); i++)

#define each_in_lanes(i, start, stop, pays) \
    lanes_if(pays) for (idx i = (start); i < (stop); i += WIDTH) with_on({0, WIDTH > 1 ? least(WIDTH, (stop) - i) : 1})

/* A sum gathers the terms of one block, and then carries that part to its total. */
enum { BLOCK = 32 };

#define blocks(i, start, stop) \
    for (idx i##_from_ = (start), i##_to_, i##_first_ = 1; \
         i##_from_ < (stop) && (i##_to_ = least(i##_from_ + BLOCK, (stop)), 1); i##_from_ = i##_to_, i##_first_ = 0)

#define each_of_block(i) for (idx i = i##_from_; i < i##_to_; i++)

/* The last steps, which do not fill the lanes, are a block of their own. */
INLINE idx block_end(idx from, idx stop, idx width) {
    return stop - from < width ? stop : from + least(BLOCK, (stop - from) / width) * width;
}

#define blocks_in_lanes(i, start, stop, pays) \
    lanes_if(pays) for (idx i##_from_ = (start), i##_to_, i##_first_ = 1; \
         i##_from_ < (stop) && (i##_to_ = block_end(i##_from_, (stop), WIDTH), 1); i##_from_ = i##_to_, i##_first_ = 0) \
        with_on({0, WIDTH > 1 ? least(WIDTH, i##_to_ - i##_from_) : 1})

#define each_of_block_in_lanes(i) for (idx i = i##_from_; i < i##_to_; i += WIDTH)

#define plus(a, b) ((a) + (b))

/* An addition must wait for the last. So a long sum of short steps gathers in four variables by turns. */
#define with_spares(part, size, width) \
    const int part##_turns_ = TUNED && ((size) == 0 || (size) >= 12 * (width)); \
    lane part##_1_ = part, part##_2_ = part, part##_3_ = part

#define rotate(part) \
    if (part##_turns_) { \
        const lane first_ = part; \
        part = part##_1_, part##_1_ = part##_2_, part##_2_ = part##_3_, part##_3_ = first_; \
    }

#define join_spares(part, joined) \
    if (part##_turns_) part = joined(joined(part, part##_1_), joined(part##_2_, part##_3_))

#define carry_sum(i, total, lost, part) \
    _Generic((total), vec: add_block_vec, default: add_block_one)(&(total), &(lost), part, i##_first_)

#define carry_max(i, total, part) \
    (total = i##_first_ ? (part) : _Generic((total), vec: maximum_vec, default: maximum_one)(total, part))

#define carry_min(i, total, part) \
    (total = i##_first_ ? (part) : _Generic((total), vec: minimum_vec, default: minimum_one)(total, part))

/* Fresh memory costs a fault for each page, so a large array asks Linux for large pages, as NumPy's do. */
static __attribute__((noinline, malloc)) void *allocate_(__SIZE_TYPE__ bytes) {
    char *memory = __builtin_malloc(bytes);
#ifdef __linux__
    extern int madvise(void *, __SIZE_TYPE__, int);
    enum { huge_pages = 14 };
    const __SIZE_TYPE__ skipped = -(__UINTPTR_TYPE__)memory & 0xffff;
    if (memory && bytes >= 1 << 22) madvise(memory + skipped, bytes - skipped, huge_pages);
#endif
    return memory;
}

/* An array that lasts until its block ends. A build that is not tuned does so little work that the stack holds all.
   Else an odd number of entries there keeps arrays in different sets of the cache. */
#if !TUNED
#define scratch(type, name, count) type name[count]
#else
INLINE void release_(void **memory) { if (*memory) __builtin_free(*memory); }
#define scratch(type, name, count) \
    type name##_small_[67]; \
    void *name##_heap_ __attribute__((cleanup(release_))) = 0; \
    if ((count) > 67 && !(name##_heap_ = allocate_((count) * sizeof(type) + 128))) return DOUBT; \
    type *restrict const name = \
        (count) > 67 ? (type *)((char *)name##_heap_ + (-(__UINTPTR_TYPE__)name##_heap_ & 127)) : name##_small_
#endif

/* A scatter's total may be large, so it is set aside and begun anew only after several steps for each of its entries.
   In float32 it is wide enough without that. */
#if TUNED && !SINGLE && !ITEMS
#define with_reserve(total, count, start, stop) \
    idx total##_since_ = (start); \
    scratch(double, total##_kept_, (stop) - (start) > 4 * (count) ? 2 * (count) : 1)
#define set_aside(i, total, count, start, stop) \
    if (i##_to_ < (stop) && i##_to_ - total##_since_ >= 4 * (count)) { \
        each(at_, 0, count) { \
            add_block_one(total##_kept_ + 2 * at_, total##_kept_ + 2 * at_ + 1, total[at_], total##_since_ == (start)); \
            total[at_] = 0; \
        } \
        total##_since_ = i##_to_; \
    }
#define take_back(total, count, start) \
    if (total##_since_ != (start)) each(at_, 0, count) total[at_] += total##_kept_[2 * at_]
#else
#define with_reserve(...)
#define set_aside(...)
#define take_back(...)
#endif

#define IS_FULL(on) __builtin_expect((on).hi - (on).lo == LANES, 1)

/* Each lane's number; for a lane that is off, that of the nearest which is on. */
#define NEAREST(l, on) ((l) < (on).lo ? (on).lo : (l) < (on).hi ? (l) : (on).hi - 1)

#define ALL_LANES(l) _Pragma("GCC unroll 16") for (int l = 0; l < LANES; l++)

#define LANES_ON(l, on) STEP_BY_STEP for (idx l = (on).lo; l < (on).hi; l++)

INLINE idx_vector numbers_lanes(void) {
    idx_vector found = {0};
    ALL_LANES(l) found[l] = l;
    return found;
}
INLINE idx numbers_alone(void) { return 0; }
#define LANE_NUMBER (BY_WIDTH(numbers)())

#define spread_idx(i) ((i) + (lane_idx){0})

/* Those of the lanes in which bound + rate * lane is not negative. */
INLINE struct lanes_ narrowed(struct lanes_ on, idx bound, idx rate) {
    if (rate == 1) return (struct lanes_){on.lo > -bound ? on.lo : -bound, on.hi};
    if (rate == -1) return (struct lanes_){on.lo, least(on.hi, bound + 1)};
    while (on.lo < on.hi && bound + rate * on.lo < 0) on.lo++;
    while (on.lo < on.hi && bound + rate * (on.hi - 1) < 0) on.hi--;
    return on;
}

/* The step of a stencil, twice. In the interior, where `INSIDE` is 1, the compiler knows the outcome of each guard. */
#define inside_or_at_edge(is_inside, ...) \
    if (TUNED && __builtin_expect(on.hi == WIDTH && (is_inside), 1)) { \
        enum { INSIDE = 1 }; \
        const struct lanes_ on = {0, WIDTH}; \
        __VA_ARGS__ \
    } else { \
        enum { INSIDE = 0 }; \
        __VA_ARGS__ \
    }

INLINE vec only_lanes(struct lanes_ on, vec x, scalar other) {
    if (IS_FULL(on)) return x;
    vec_bits l = __builtin_convertvector(numbers_lanes(), vec_bits);
    return pick_vec((l >= (scalar_bits)on.lo) & (l < (scalar_bits)on.hi), x, other - (vec){0});
}
INLINE real only_alone(struct lanes_ on, real x, scalar other) { return x; }
#define only_on(x, other) BY_WIDTH(only)(on, x, other)

#define FOLDED(name, other, combined) \
    INLINE real name##_lanes(struct lanes_ on, vec x) { \
        x = only_lanes(on, x, other); \
        scalar parts[LANES]; \
        ALL_LANES(l) parts[l] = x[l]; \
        _Pragma("GCC unroll 4") for (int half = LANES / 2; half; half /= 2) \
            _Pragma("GCC unroll 8") for (int l = 0; l < half; l++) { \
                scalar a = parts[l], b = parts[l + half]; \
                parts[l] = combined; \
            } \
        return parts[0] - (real){0}; \
    } \
    INLINE real name##_alone(struct lanes_ on, real x) { return x; }

FOLDED(summed, 0, a + b)
#define sum_of_lanes(x) BY_WIDTH(summed)(on, x)

FOLDED(highest, -INF, maximum_one(a, b))
#define max_of_lanes(x) BY_WIDTH(highest)(on, x)

FOLDED(lowest, INF, minimum_one(a, b))
#define min_of_lanes(x) BY_WIDTH(lowest)(on, x)

#define give_up_unless(holds) if (unlikely(any(only_on(holds, 1) == 0))) return DOUBT

/* The entries p[place], where the place depends on the lane l. No lane that is off touches memory of its own. */
#define FETCHED(type, entry) \
    type found = {0}; \
    if (IS_FULL(on)) { \
        ALL_LANES(l) found[l] = entry; \
    } else { \
        type copy; \
        STEP_BY_STEP for (idx slot = 0; slot < LANES; slot++) { \
            const idx l = NEAREST(slot, on); \
            ((volatile __typeof__(found[0]) *)&copy)[slot] = entry; \
        } \
        found = copy; \
    } \
    return found

#define WRITTEN(statement) \
    if (IS_FULL(on)) { \
        ALL_LANES(l) statement; \
    } else { \
        LANES_ON(l, on) statement; \
    }

#define TWO_LANES(p, at, stride) p[at], p[at + stride]
#define FOUR_LANES(p, at, stride) TWO_LANES(p, at, stride), TWO_LANES(p, at + 2 * stride, stride)
#define EIGHT_LANES(p, at, stride) FOUR_LANES(p, at, stride), FOUR_LANES(p, at + 4 * stride, stride)
#if LANES == 2
#define EVERY_LANE TWO_LANES
#elif LANES == 4
#define EVERY_LANE FOUR_LANES
#elif LANES == 8
#define EVERY_LANE EIGHT_LANES
#else
#define EVERY_LANE(p, at, stride) EIGHT_LANES(p, at, stride), EIGHT_LANES(p, at + 8 * stride, stride)
#endif

static __attribute__((noinline, cold, pure)) vec load_some(struct lanes_ on, const scalar *p, idx at, idx stride) {
    vec found = {0};
    for (idx l = 0; l < LANES; l++) found[l] = p[at + NEAREST(l, on) * stride];
    return found;
}
INLINE vec load_lanes(struct lanes_ on, const void *array, idx at, idx stride) {
    const scalar *p = array;
    if (!IS_FULL(on)) return load_some(on, p, at, stride);
    if (stride == 1) return *(const row_piece *)(p + at);
    return (vec){EVERY_LANE(p, at, stride)};
}
INLINE real load_alone(struct lanes_ on, const real *p, idx at, idx stride) { return p[at]; }
#define load(...) BY_WIDTH(load)(on, __VA_ARGS__)

static __attribute__((noinline, cold)) void store_some(struct lanes_ on, scalar *p, idx at, idx stride, vec x) {
    LANES_ON(l, on) p[at + l * stride] = x[l];
}
INLINE void store_lanes(struct lanes_ on, void *array, idx at, idx stride, vec x) {
    scalar *p = array;
    if (!IS_FULL(on)) store_some(on, p, at, stride, x);
    else if (stride == 1) *(row_piece *)(p + at) = x;
    else ALL_LANES(l) p[at + l * stride] = x[l];
}
INLINE void store_alone(struct lanes_ on, real *p, idx at, idx stride, real x) { p[at] = x; }
#define store(...) BY_WIDTH(store)(on, __VA_ARGS__)

#define GATHER(name, element, lanes, entry, alone) \
    INLINE lanes name##_lanes(struct lanes_ on, const element *p, idx_vector at) { FETCHED(lanes, entry); } \
    INLINE __typeof__(alone) name##_alone(struct lanes_ on, const void *p, idx at)

GATHER(gather, void, vec, ((const scalar *)p)[at[l]], real) { return ((const real *)p)[at]; }
#define gather(...) BY_WIDTH(gather)(on, __VA_ARGS__)

GATHER(gather_wide, void, vec, ((const double *)p)[at[l]], real) { return ((const wide *)p)[at]; }
#define gather_wide(...) BY_WIDTH(gather_wide)(on, __VA_ARGS__)

GATHER(gather_idx, idx, idx_vector, p[at[l]], idx) { return ((const idx *)p)[at]; }
#define gather_idx(...) BY_WIDTH(gather_idx)(on, __VA_ARGS__)

GATHER(gather_mask, char, vec, p[at[l]] != 0, real) { return R(((const char *)p)[at] != 0) - (real){0}; }
#define gather_mask(...) BY_WIDTH(gather_mask)(on, __VA_ARGS__)

/* From an array in which each lane has entries of its own. */
GATHER(gather_own, vec, vec, p[at[l]][l], real) { return ((const real *)p)[at]; }
#define gather_own(...) BY_WIDTH(gather_own)(on, __VA_ARGS__)

GATHER(gather_own_idx, idx_vector, idx_vector, p[at[l]][l], idx) { return ((const idx *)p)[at]; }
#define gather_own_idx(...) BY_WIDTH(gather_own_idx)(on, __VA_ARGS__)

#define SCATTER(name, lanes, statement, alone) \
    INLINE void name##_lanes(struct lanes_ on, void *p, idx_vector at, lanes x) { WRITTEN(statement); } \
    INLINE void name##_alone(struct lanes_ on, alone *p, idx at, alone x)

SCATTER(scatter_idx, idx_vector, ((idx *)p)[at[l]] = x[l], idx) { p[at] = x; }
#define scatter_idx(...) BY_WIDTH(scatter_idx)(on, __VA_ARGS__)

SCATTER(add_at, vec, ((scalar *)p)[at[l]] += x[l], real) { p[at] += x; }
#define add_at(...) BY_WIDTH(add_at)(on, __VA_ARGS__)

SCATTER(add_at_wide, vec, ((double *)p)[at[l]] += x[l], wide) { p[at] += x; }
#define add_at_wide(...) BY_WIDTH(add_at_wide)(on, __VA_ARGS__)

SCATTER(add_at_own, vec, ((vec *)p)[at[l]][l] += x[l], real) { p[at] += x; }
#define add_at_own(...) BY_WIDTH(add_at_own)(on, __VA_ARGS__)

typedef double wide_piece __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));

INLINE vec load_wide_lanes(struct lanes_ on, const void *array, idx at, idx stride) {
    const double *p = array;
    if (stride == 1 && IS_FULL(on)) return __builtin_convertvector(*(const wide_piece *)(p + at), vec);
    FETCHED(vec, p[at + l * stride]);
}
INLINE real load_wide_alone(struct lanes_ on, const wide *p, idx at, idx stride) { return p[at]; }
#define load_wide(...) BY_WIDTH(load_wide)(on, __VA_ARGS__)

INLINE idx_vector load_idx_lanes(struct lanes_ on, const idx *p, idx at, idx stride) {
    FETCHED(idx_vector, p[at + l * stride]);
}
INLINE idx load_idx_alone(struct lanes_ on, const idx *p, idx at, idx stride) { return p[at]; }
#define load_idx(...) BY_WIDTH(load_idx)(on, __VA_ARGS__)

INLINE vec_bits flags_of(struct lanes_ on, const char *p, idx at, idx stride) { FETCHED(vec_bits, p[at + l * stride]); }
INLINE vec load_mask_lanes(struct lanes_ on, const char *p, idx at, idx stride) {
    return pick_vec(flags_of(on, p, at, stride) == 0, (vec){0}, 1 - (vec){0});
}
INLINE real load_mask_alone(struct lanes_ on, const char *p, idx at, idx stride) { return R(p[at] != 0) - (real){0}; }
#define load_mask(...) BY_WIDTH(load_mask)(on, __VA_ARGS__)

INLINE void add_wide_lanes(struct lanes_ on, void *array, idx at, idx stride, vec x) {
    double *p = array;
    if (stride == 1 && IS_FULL(on)) *(wide_piece *)(p + at) += __builtin_convertvector(x, wide_piece);
    else WRITTEN(p[at + l * stride] += x[l]);
}
INLINE void add_wide_alone(struct lanes_ on, wide *p, idx at, idx stride, real x) { p[at] += x; }
#define add_wide(...) BY_WIDTH(add_wide)(on, __VA_ARGS__)

INLINE vec as_real_lanes(idx_vector i) { return __builtin_convertvector(i, vec); }
INLINE real as_real_alone(idx i) { return R(i) - (real){0}; }
#define as_real(i) BY_WIDTH(as_real)(i)

INLINE idx_vector as_index_lanes(vec x) { return __builtin_convertvector(x, idx_vector); }
INLINE idx as_index_alone(scalar x) { return (idx)x; }
#define as_index(x) BY_WIDTH(as_index)(x)

/* Python's quotient and remainder, for a positive divisor. These serve both for one index and for lanes of them. */
#define floor_divide(i, n) ({ __auto_type i_ = (i); i_ / (idx)(n) + (i_ % (idx)(n) >> 63); })

#define wrapped(i, n) ({ __auto_type i_ = (i); i_ + (i_ >> 63 & (idx)(n)); })

#define modulo(i, n) wrapped((i) % (idx)(n), n)

#define same(i, j) (((i) == (j)) & 1)

#define within(i, n) ({ const idx at_ = (i); if (unlikely(at_ < 0 || at_ >= (n))) return DOUBT; at_; })

INLINE int outside_lanes(struct lanes_ on, idx_vector at, idx n) {
    const idx_vector signs = at | (n - 1 - at);
    idx found = 0;
    WRITTEN(found |= signs[l]);
    return found < 0;
}
INLINE int outside_alone(struct lanes_ on, idx at, idx n) { return at < 0 || at >= n; }
#define lanes_within(i, n) \
    ({ const lane_idx at_ = (i); if (unlikely(BY_WIDTH(outside)(on, at_, n))) return DOUBT; at_; })
