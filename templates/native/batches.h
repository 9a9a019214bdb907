/* A batch of small items, one in each lane. */

/* An item's entries lie together, and the items `stride` apart. A stride of 0 repeats one item. */
INLINE void take_items(struct lanes_ on, vec *restrict into, const scalar *from, idx item, idx stride, idx count) {
    const struct lanes_ every = {0, LANES};
    if (IS_FULL(on) && stride) each(at, 0, count) into[at] = load_lanes(every, from, item * count + at, count);
    else if (!stride) each(at, 0, count) into[at] = from[at] - (vec){0};
    else each(at, 0, count) into[at] = load_some(on, from, item * count + at, count);
}

INLINE void give_items(struct lanes_ on, const vec *restrict from, scalar *into, idx item, idx count) {
    const struct lanes_ every = {0, LANES};
    if (IS_FULL(on)) each(at, 0, count) store_lanes(every, into, item * count + at, count, from[at]);
    else each(at, 0, count) store_some(on, into, item * count + at, count, from[at]);
}
