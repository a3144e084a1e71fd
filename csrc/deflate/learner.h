/* Learns the habits of any deflater. Each token is a few yes-or-no answers about the matches that the plain data
 * offers, and context trees predict the answers.
 *
 * Follows deflate.md, "The learned matcher". A walk along a chain tests `d - 1 < limit`. That is the specification's
 * "near enough", 0 < d <= limit, in one comparison: a d of 0 wraps round to the largest word. */
#ifndef CTWI_LEARNER_H
#define CTWI_LEARNER_H
#include "coding/forest.h"
#include "deflate/chains.h"
#include "streams/corrections.h"

enum { MOST_OFFERS = 8, LINKS = 2 * WINDOW, SHORT_CHAIN = 16, QUESTION_CONTEXTS = 8, MOST_RANKS = 256 };
/* Questions 0 to 4, and then what a token adds to the history. */
enum { IS_MATCH, IS_OFFER, IS_ABOVE, IS_SOURCE, LENGTH_BIT, QUESTIONS };
enum { AFTER_LITERAL, AFTER_REFUSAL, AFTER_LONGEST, AFTER_OFFER, AFTER_OTHER };

typedef struct {
    uint32_t length, distance, steps;
} offer;

/* The matches at one position that are longer than every nearer one. offers[0] is an empty one, below them all. */
typedef struct {
    uint32_t at;
    int count;
    offer offers[MOST_OFFERS + 1];
} offer_list;

/* A table of chains, and the number of bytes that its positions share. */
typedef struct {
    chains chains;
    uint32_t key;
} rung;

enum { LADDER_RUNGS = 4 };
static const uint32_t LADDER_KEYS[LADDER_RUNGS] = {3, 4, 6, 8};

typedef struct {
    ctwi_deflate_plan plan;
    ctwi_tree tree;
    forest forest;
    rung rungs[LADDER_RUNGS]; /* by rising key */
    int top;
    const uint8_t *plain;
    uint8_t *marks; /* for each recent position, where it lay in its token */
    uint32_t start, end, inserted, history, last_distance, until_pricing;
    offer_list here, next;
    symbol_counts seen;
    uint8_t length_prices[MOST_SYMBOLS], distance_prices[32];
    counter unoffered, lengths[256];
    number_model distance;
} learner;

static void add_rung(learner *m, uint32_t key, arena *memory) {
    rung *r = &m->rungs[++m->top];
    r->key = key;
    chains_lay_out(&r->chains, key == 4 ? 16 : 15, LINKS, memory);
}

/* The tables, and the settings of deflate.md, "Questions". The mask 0x2A marks contexts 1, 3 and 5 as children. */
static bool learner_lay_out(learner *m, const ctwi_deflate_plan *plan, arena *memory) {
    float *nodes = NULL;
    m->tree = (ctwi_tree){
        0.4f, 255, 16, 0.02f, 0.006f, 0.002f, MIN(MAX(bit_length((uint32_t)plan->streams.plain_size), 12), 18)};
    m->plain = plan->streams.plain, m->plan = *plan;
    m->top = -1;
    if (plan->matcher == CTWI_LADDER) {
        for (int i = 0; i < LADDER_RUNGS; i++)
            add_rung(m, LADDER_KEYS[i], memory);
    } else {
        if (plan->shortest == SHORTEST)
            add_rung(m, 3, memory);
        add_rung(m, 4, memory);
    }
    ARENA_TAKE(memory, m->marks, LINKS);
    return (!plan->trees || nodes_lay_out(&nodes, &m->tree, memory)) &&
           forest_lay_out(&m->forest, &m->tree, nodes, QUESTION_CONTEXTS, 0x2A, QUESTIONS, NULL, memory);
}

static void learner_start(learner *m, uint32_t start, uint32_t end) {
    m->start = m->inserted = start, m->end = end, m->next.at = UINT32_MAX;
}

/* The hash of the first `key` of these bytes. The shift up drops the others. */
INLINE uint32_t hash_of(uint64_t bytes, uint32_t key) {
    if (key <= 4)
        return key == 3 ? ((uint32_t)bytes << 8) * 0x9E3779B1u >> 17 : (uint32_t)bytes * 0x9E3779B1u >> 16;
    return (uint32_t)((bytes << (64 - 8 * key)) * 0x9E3779B97F4A7C15u >> 49);
}

/* With zeros beyond the end. */
INLINE uint64_t eight_bytes(const learner *m, uint32_t at) {
    if (!UNLIKELY(m->end - at < 8))
        return load_64(m->plain + at);
    uint8_t bytes[8] = {0};
    memcpy(bytes, m->plain + at, m->end - at);
    return load_64(bytes);
}

/* back(i, d) in deflate.md, "Chains". Links hold only 16 bits, so the difference is taken modulo 2^16. */
INLINE uint32_t follow_link(const chains *c, uint32_t at, uint32_t distance) {
    return (uint16_t)(at - c->links[(at - distance) % LINKS]);
}

/* Insert the positions up to and including `at`. Three bytes must remain from there. */
INLINE void learner_insert(learner *m, uint32_t at) {
    for (uint32_t i = m->inserted; i <= at; i++) {
        const uint64_t bytes = eight_bytes(m, i);
        if (m->plan.matcher == CTWI_LADDER) {
            UNROLL for (int r = 0; r < LADDER_RUNGS; r++)
                chains_insert(&m->rungs[r].chains, hash_of(bytes, LADDER_KEYS[r]), i, LINKS - 1);
        } else {
            if (m->top)
                chains_insert(&m->rungs[0].chains, hash_of(bytes, 3), i, LINKS - 1);
            chains_insert(&m->rungs[m->top].chains, hash_of(bytes, 4), i, LINKS - 1);
        }
    }
    m->inserted = MAX(m->inserted, at + 1);
}

INLINE void add_offer(offer_list *list, offer o) {
    if (list->count == MOST_OFFERS)
        memmove(list->offers + 1, list->offers + 2, (size_t)--list->count * sizeof(offer));
    list->offers[++list->count] = o;
}

/* deflate.md, "Offers", step 3. A longer match holds every key of the best so far, so it lies on the chains of them
 * all. Follow the one that leaps furthest: that of the first key may link nearly every position of a flat image. */
static void find_far_offers(learner *m, uint32_t at, offer_list *list) {
    const uint32_t most = MIN(m->end - at, LONGEST), limit = MIN(at - m->start, WINDOW);
    const uint8_t *here = m->plain + at;
    const chains *links = &m->rungs[m->top].chains;
    const uint32_t key = m->rungs[m->top].key;
    offer best = list->offers[list->count];
    for (int steps = m->plan.deep; best.length >= key && best.length < most && best.distance < WINDOW;) {
        uint32_t offset = best.length + 1 - key, length = 0;
        uint32_t d = at + offset + NO_LINK - links->heads[hash_of(eight_bytes(m, at + offset), key)];
        for (uint32_t i = 0; i + key <= best.length && i <= best.distance; i += 1 + best.length / 32) {
            /* Taking 1 off before the modulo turns 0 into 65536, and leaves the rest. */
            const uint32_t next = (follow_link(links, at + i, best.distance) - 1) % LINKS + 1;
            if (next > d)
                d = next, offset = i;
        }
        /* Only for speed: a longer match must agree in the four bytes that end just past the best. */
        const uint32_t tail = load_32(here + best.length - 3);
        for (; d - 1 < limit && steps-- > 0; d = d < WINDOW ? follow_link(links, at + offset, d) : 0)
            if (load_32(here - d + best.length - 3) == tail &&
                (length = common_length(here, here - d, most)) > best.length)
                break;
        if (length <= best.length)
            return;
        add_offer(list, best = (offer){length, d, WINDOW});
    }
}

/* deflate.md, "Offers", step 1. Adds the offers that are too short for the rung above. Returns false if it has seen
 * that there is no longer one. A longer match would lie on this chain too, so the later steps would then find nothing
 * and may be skipped. */
INLINE bool find_short_offers(const learner *m, const rung *r, uint32_t at, offer_list *list) {
    const uint32_t above = r[1].key, most = MIN(m->end - at, sizeof(uint64_t)), limit = MIN(at - m->start, WINDOW);
    const uint8_t *here = m->plain + at;
    uint32_t best = r->key - 1;
    for (uint32_t steps = 0, d = 0; steps < SHORT_CHAIN && best + 1 < above; steps++) {
        /* The chain ends unless 0 < d <= limit. A d of 0 wraps round, and so fails the same test. */
        if (d >= WINDOW || (d = follow_link(&r->chains, at, d)) - 1 >= limit)
            return false;
        const uint32_t length = common_length(here, here - d, most);
        if (length >= above)
            break;
        if (length > best)
            add_offer(list, (offer){best = length, d, 0});
    }
    return true;
}

/* deflate.md, "Offers": the list for one position. */
static void find_offers(learner *m, uint32_t at, offer_list *list) {
    const uint32_t most = MIN(m->end - at, LONGEST), limit = MIN(at - m->start, WINDOW);
    const uint8_t *here = m->plain + at;
    list->at = at, list->count = 0, list->offers[0] = (offer){SHORTEST - 1, 0, 0};
    if (most < SHORTEST)
        return;
    learner_insert(m, at);
    const rung *top = &m->rungs[m->top];
    for (const rung *r = m->rungs; r < top; r++)
        if (!find_short_offers(m, r, at, list))
            return;
    /* Step 2. Comparing the four bytes that end just past the best is only for speed. */
    uint32_t best = top->key - 1;
    const uint32_t nice = MIN((uint32_t)m->plan.nice, most);
    for (uint32_t steps = 0, link = at, d = 0; steps < (uint32_t)m->plan.chain && best < nice && d < WINDOW; steps++) {
        link = top->chains.links[link % LINKS], d = (uint16_t)(at - link);
        if (d - 1 >= limit)
            return;
        if (UNLIKELY(load_32(here + best - 3) == load_32(here - d + best - 3))) {
            const uint32_t length = common_length(here, here - d, most);
            if (length > best)
                add_offer(list, (offer){best = length, d, steps});
        }
    }
    if (m->plan.deep)
        find_far_offers(m, at, list);
}

/* deflate.md, "Prices", for one alphabet. Returns its total. */
static uint32_t price_symbols(uint32_t *counts, int symbols, uint8_t *prices) {
    uint32_t total = 0;
    for (int s = 0; s < symbols; s++)
        total += counts[s];
    for (int s = 0; s < symbols; s++) {
        prices[s] = (uint8_t)(4 * log2_of((float)(2 * total + (uint32_t)symbols) / (float)(2 * counts[s] + 1)) + 0.5f);
        counts[s] -= total > 8192 ? counts[s] / 4 : 0;
    }
    return total;
}

/* Deflaters weigh a match by the codes that they expect, so estimate those from the recent tokens. */
static void learner_reprice(learner *m) {
    price_symbols(m->seen.distances, 32, m->distance_prices);
    const uint32_t total = price_symbols(m->seen.lengths, MOST_SYMBOLS, m->length_prices);
    m->until_pricing = MIN(total / 2 + 32, 2048);
}

/* cost(offer), in quarters of a bit. */
INLINE int match_price(const learner *m, uint32_t length, uint32_t distance) {
    const coded_value a = spell_length(length), b = spell_distance(distance);
    return m->length_prices[a.symbol] + m->distance_prices[b.symbol] + 4 * (int)(a.count + b.count);
}

/* saving(offer). What a match saves over literals, of which the first 16 count. */
INLINE int match_saving(const learner *m, uint32_t at, offer o) {
    int literals = 0;
    for (uint32_t i = 0; i < MIN(o.length, 16); i++)
        literals += m->length_prices[m->plain[at + i]];
    return o.distance ? literals - match_price(m, o.length, o.distance) : 0;
}

/* This and the next four are the helpers of deflate.md, "Questions". Exact for small numbers, and then four steps to a
 * doubling. */
INLINE uint32_t coarse(uint32_t x) {
    const uint32_t drop = (uint32_t)bit_length(x | 4) - 3;
    return 4 * drop + (x >> drop);
}

INLINE uint32_t within(int x, int bound) { return (uint32_t)(MIN(MAX(x, -bound), bound) + bound); }
INLINE uint32_t scale_of(uint32_t x) { return (uint32_t)bit_length(x); }
INLINE uint32_t pack(uint32_t a, uint32_t b, uint32_t c, uint32_t d) { return a | b << 8 | c << 16 | d << 24; }

/* stir(h, v). */
INLINE uint32_t mix_word(uint32_t hash, uint32_t item) {
    hash = (hash + item) * 0x9E3779B1u;
    return (hash ^ hash >> 15) * 0x85EBCA6Bu;
}

/* Contexts 1, 3 and 5 are the children of those before them. */
static bool ask_trees(learner *m, corrections *c, uint32_t question, counter *gate,
                      const uint32_t contexts[QUESTION_CONTEXTS], bool answer) {
    const forest *f = &m->forest;
    per_context hashes = {0};
    for (uint32_t d = 0; d < QUESTION_CONTEXTS; d++)
        hashes.word[d] =
            mix_word(f->deepens >> d & 1 ? hashes.word[d - 1] : (8 * question + d + 1) * 0x2545F491u, contexts[d]);
    const float prior = (float)(int32_t)counter_probability(*gate) / CODER_ONE;
    return forest_code(f, &c->cod, gate, &hashes, (int)question, prior, answer, c->decoding);
}

/* deflate.md, "Questions": the gate, or else the trees. Without trees the contexts are not used, and the compiler drops
 * the work of making them. */
INLINE bool ask(learner *m, corrections *c, uint32_t question, uint32_t gate_context,
                const uint32_t contexts[QUESTION_CONTEXTS], bool answer, const bool trees) {
    counter *gate = forest_gate(&m->forest, mix_word(question << 28, gate_context));
    if (!trees || forest_is_certain(&m->forest, gate))
        return counter_code(gate, &c->cod, answer, c->decoding);
    return ask_trees(m, c, question, gate, contexts, answer);
}

/* deflate.md, "A token", question 0. A lazy deflater weighs the best match here, a, against the best one at the next
 * byte, b. So the contexts hold their lengths, distances, savings and steps. */
INLINE bool ask_is_match(learner *m, corrections *c, uint32_t at, bool answer, const bool trees) {
    const offer a = m->here.offers[m->here.count], b = m->next.offers[m->next.count];
    const int saving = match_saving(m, at, a), gain = match_saving(m, at + 1, b) - saving;
    const uint32_t size = coarse(a.length), ahead = b.distance ? 1 + within((int)b.length - (int)a.length, 6) : 0;
    const uint32_t far = scale_of(a.distance), further = scale_of(b.distance), last = m->history & 7;
    const uint32_t contexts[] = {pack(MIN(size, 12), ahead, 0, 0),
                                 pack(far, further, 0, 0),
                                 pack(within(saving / 4, 12), ahead > 6, 0, 0),
                                 pack(within(gain / 4, 12), last, 0, 0),
                                 pack(ahead, last, 0, 0),
                                 pack(scale_of(a.steps), scale_of(b.steps), size > 8, 0),
                                 pack(MIN(size, 8), m->plain[at], m->plain[at + 1], m->plain[at + 2]),
                                 pack(size, ahead, m->history & 63, m->marks[(at - a.distance) % LINKS])};
    return ask(m, c, IS_MATCH, pack(MIN(size, 9), ahead, last == AFTER_REFUSAL, far / 4), contexts, answer, trees);
}

/* deflate.md, "A token", question 4. A length from `least` to `most` that no offer has. */
INLINE uint32_t code_odd_length(learner *m, corrections *c, uint32_t least, uint32_t most, uint32_t length,
                                const bool trees) {
    const uint32_t top = most;
    for (uint32_t node = 1; least < most;) {
        /* The two greatest lengths are each asked about alone. After that, the range is halved. */
        const uint32_t middle =
            top - most < 2 && most == top + 1 - (uint32_t)bit_length(node) ? most : (least + most + 1) / 2;
        const uint32_t contexts[] = {pack(node & 255, 0, 0, 0),
                                     top,
                                     pack(middle & 255, most - least, 0, 0),
                                     m->history & 63,
                                     pack(top - middle, top - most, 0, 0),
                                     coarse(top),
                                     pack(node & 255, top & 255, 0, 0) ^ m->last_distance << 16,
                                     pack(within((m->length_prices[spell_length(middle).symbol] -
                                                  m->length_prices[spell_length(middle - 1).symbol]) /
                                                     2,
                                                 8),
                                          coarse(most - least), 0, 0)};
        const bool upper =
            ask(m, c, LENGTH_BIT, pack(node & 255, scale_of(top), 0, 0), contexts, length >= middle, trees);
        least = upper ? middle : least, most = upper ? most : middle - 1, node = 2 * node + upper;
    }
    return least;
}

/* deflate.md, "A token", under The length: questions 1 and 2. Goes down the offers. Returns the length, and notes in
 * the history what kind it was. */
INLINE uint32_t code_length(learner *m, corrections *c, uint32_t at, uint32_t length, const bool trees) {
    const offer_list *list = &m->here;
    const offer top = list->offers[list->count], b = m->next.offers[m->next.count];
    const uint32_t last = m->history & 7, ahead = within((int)b.length - (int)top.length, 6);
    for (int i = list->count; i > 0; i--) {
        const offer o = list->offers[i], below = list->offers[i - 1];
        const uint32_t rank = (uint32_t)MIN(list->count - i, 2), size = coarse(o.length),
                       gap = coarse(o.length - below.length);
        const uint32_t far = scale_of(o.distance), nearer = scale_of(below.distance),
                       mark = m->marks[(at - o.distance) % LINKS];
        const int dearer =
            below.distance ? match_price(m, o.length, o.distance) - match_price(m, below.length, below.distance) : 99;
        const uint32_t contexts[] = {pack(rank, coarse(o.steps), 0, 0),
                                     pack(coarse(below.length), last, 0, 0),
                                     pack(rank, MIN(gap, 8), within(dearer / 4, 12), 0),
                                     pack(size, ahead, 0, 0),
                                     pack(rank, mark, 0, 0),
                                     pack(size, m->history & 63, 0, 0),
                                     pack(rank, far, nearer, gap),
                                     pack(rank, o.length & 255, far, o.distance == m->last_distance)};
        const uint32_t gate = pack(rank + 4 * (i == 1), scale_of(o.steps), scale_of(o.length), mark);
        if (ask(m, c, IS_OFFER, gate, contexts, length == o.length, trees)) {
            m->history = m->history << 3 | (rank ? AFTER_OFFER : AFTER_LONGEST);
            return o.length;
        }
        if (o.length - below.length > 1 &&
            ask(m, c, IS_ABOVE, gate, contexts, length > below.length && length < o.length, trees)) {
            length = code_odd_length(m, c, below.length + 1, o.length - 1, length, trees);
            m->history = m->history << 3 | AFTER_OTHER;
            return length;
        }
    }
    m->history = m->history << 3 | AFTER_OTHER;
    return SHORTEST + code_symbol(c, m->lengths, length - SHORTEST, 8);
}

/* deflate.md, "A token", under The distance: question 3. Goes through the matches that are long enough, nearest
 * first. */
INLINE uint32_t code_distance(learner *m, corrections *c, uint32_t at, uint32_t length, uint32_t distance,
                              const bool trees) {
    const rung *r = &m->rungs[m->top];
    while (r > m->rungs && r->key > length)
        r--;
    const chains *links = &r->chains;
    const uint8_t *here = m->plain + at;
    const uint32_t limit = MIN(at - m->start, WINDOW), size = coarse(length), kind = m->history & 7;
    uint32_t d = follow_link(links, at, 0), rank = 0, before = 0;
    for (int i = m->here.count; i > 0 && m->here.offers[i].length >= length; i--)
        d = m->here.offers[i].distance;
    for (uint32_t steps = 0; steps < (uint32_t)m->plan.chain + MOST_RANKS && rank < MOST_RANKS && d - 1 < limit;
         steps++) {
        if (here[length - 1] == (here - d)[length - 1] && common_length(here, here - d, length) == length) {
            const uint32_t mark = m->marks[(at - d) % LINKS], far = spell_distance(d).symbol, place = MIN(rank, 2);
            const uint32_t exact = length == MIN(m->end - at, LONGEST) ? 2 : here[length] != (here - d)[length];
            const uint32_t again = d == m->last_distance, next_to = d - before <= 8;
            const uint32_t contexts[] = {pack(place, mark, exact, 0),
                                         pack(size, kind, 0, 0),
                                         pack(place, again, exact, next_to),
                                         pack(far, kind, 0, 0),
                                         pack(coarse(rank), exact, 0, 0),
                                         pack(scale_of(d - before), m->history >> 3 & 7, 0, 0),
                                         d << 2 | place,
                                         pack(place, m->distance_prices[far] / 2, exact, length == SHORTEST)};
            if (ask(m, c, IS_SOURCE, pack(place + 4 * again, mark, exact, kind), contexts, d == distance, trees))
                return d;
            rank++, before = d;
        }
        d = d < WINDOW ? follow_link(links, at, d) : 0;
    }
    return code_number(c, &m->distance, distance);
}

/* deflate.md, "A token". Returns 0 for a token that cannot be. */
INLINE token learner_code_token(learner *m, corrections *c, uint32_t at, token t, const bool trees) {
    if (m->next.at == at)
        m->here = m->next;
    else
        find_offers(m, at, &m->here);
    if (m->here.count && m->here.offers[m->here.count].length < (uint32_t)m->plan.lazy)
        find_offers(m, at + 1, &m->next);
    else
        m->next.count = 0, m->next.offers[0] = m->here.offers[0];
    if (!(m->here.count ? ask_is_match(m, c, at, t != LITERAL, trees) : code_flag(c, &m->unoffered, t != LITERAL))) {
        m->history = m->history << 3 | (m->here.count ? AFTER_REFUSAL : AFTER_LITERAL);
        m->marks[at % LINKS] = 0;
        return LITERAL;
    }
    const uint32_t length = code_length(m, c, at, token_length(t), trees);
    if (length > m->end - at)
        return 0;
    const uint32_t distance = code_distance(m, c, at, length, token_distance(t), trees),
                   size = 4 * scale_of(length + 254 * (length == LONGEST));
    /* A distance of 0 wraps round, and fails too. */
    if (distance - 1 >= WINDOW)
        return 0;
    /* A mark holds the match's size, where 258 counts as 512, and whether the byte is first, last, near an end or
     * inside. */
    for (uint32_t i = 0; i < length; i++)
        m->marks[(at + i) % LINKS] = (uint8_t)(size + (i == 0                     ? 0
                                                       : i + 1 == length          ? 1
                                                       : i < 4 || i + 4 >= length ? 2
                                                                                  : 3));
    if (length > (uint32_t)m->plan.insert)
        m->inserted = at + length - (m->plan.lazy > 0);
    m->last_distance = distance;
    return match_token(length, distance);
}

/* Code `count` tokens, or fewer if the data ends. Returns how many, or -1. */
static int learner_code_tokens(learner *m, corrections *c, uint32_t *at, token *tokens, int count,
                               symbol_counts *counts) {
    int done = 0;
    for (; done < count && *at < m->end; *at += token_length(tokens[done++])) {
        /* The timer of deflate.md, "Prices". It wraps at 0, but is then set anew. */
        if (!m->until_pricing--) {
            learner_reprice(m);
            if (!corrections_are_sound(c))
                return -1;
        }
        const token t = tokens[done] = m->plan.trees ? learner_code_token(m, c, *at, tokens[done], true)
                                                     : learner_code_token(m, c, *at, tokens[done], false);
        if (!t || (m->plan.trial_tokens && !--m->plan.trial_tokens))
            return -1;
        count_token(&m->seen, t, m->plain[*at]);
        if (c->decoding)
            count_token(counts, t, m->plain[*at]);
    }
    return done;
}

#endif
