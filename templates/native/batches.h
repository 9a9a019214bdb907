/* A batch of small items, one in each lane. */

/* An item's entries lie together, and the items `stride` apart. A stride of 0 repeats one item. */
INLINE void take_items(struct lanes_ on, vec *restrict into, const scalar *from, idx item, idx stride, idx count) {
    if (IS_FULL(on)) each(at, 0, count) into[at] = load_lanes((struct lanes_){0, LANES}, from, item * stride + at, stride);
    else each(at, 0, unknown_size(count)) into[at] = load_lanes(on, from, item * stride + at, stride);
}

INLINE void give_items(struct lanes_ on, const vec *restrict from, scalar *into, idx item, idx count) {
    if (IS_FULL(on)) each(at, 0, count) store_lanes((struct lanes_){0, LANES}, into, item * count + at, count, from[at]);
    else each(at, 0, unknown_size(count)) store_lanes(on, into, item * count + at, count, from[at]);
}
